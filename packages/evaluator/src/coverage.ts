// Decides whether the triples that some plans keep include all that another plan needs. It may say no wrongly, never yes.
import { type ExpressionAtom, isVariable, type KeptPattern, type Plan, type Variable } from '@sluice/interests';
import { type Term, termsOf, type Triple } from '@sluice/rdf';
import { ShapeIndex, shapeOf } from './triples/shape-index.ts';

type Slot = Variable | Term;

/** The slot of `narrow` that stands where `wide` has each variable, unless some triple could match only `narrow`. */
function slotsFor(wide: KeptPattern, narrow: KeptPattern): Map<Slot, Slot> | undefined {
  const slots = new Map<Slot, Slot>();
  for (const position of [0, 1, 2] as const) {
    const slot = wide.pattern[position];
    const other = narrow.pattern[position];
    if ((isVariable(slot) ? (slots.get(slot) ?? other) : slot) !== other) return undefined;
    slots.set(slot, other);
  }
  return slots;
}

function keyOf({ expression, arguments: variables, result }: ExpressionAtom, slots?: Map<Slot, Slot>): string {
  const renamed = (slot: Slot) => slots?.get(slot) ?? slot;
  return JSON.stringify([expression, variables.map(renamed), result && isVariable(result) ? renamed(result) : result]);
}

/** A condition of the wider pattern counts as met only if the narrower one has that very condition. */
function includes(wide: KeptPattern, narrow: KeptPattern): boolean {
  const slots = slotsFor(wide, narrow);
  if (!slots) return false;
  return wide.conditions.every((condition) => narrow.conditions.some((own) => keyOf(own) === keyOf(condition, slots)));
}

/** The test of whether these plans, together, keep every triple that another plan keeps. */
export function coverageOf(plans: Iterable<Plan>): (plan: Plan) => boolean {
  const patterns = [...plans].flatMap(({ kept }) => kept);
  return ({ kept }) => kept.every((narrow) => patterns.some((wide) => includes(wide, narrow)));
}

/** A quick test that passes every triple which one of the plans keeps, and few others. */
export function mayBeKeptBy(plans: Iterable<Plan>): (triple: Triple) => boolean {
  const shapes = new ShapeIndex<true>();
  for (const { kept } of plans) for (const { pattern } of kept) shapes.add(shapeOf(pattern), true);
  return (triple) => shapes.matching(termsOf(triple)).length > 0;
}
