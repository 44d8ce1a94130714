// What is known about the variables in the solutions of a part of a query, without listing the solutions.
import { isVariable, type Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { intersection, keyOf, type TermSet, union } from './triple-filter.ts';

export interface Binding {
  /** Has each value that the variable may take, and perhaps others. */
  readonly terms: TermSet;
  /** Whether every solution binds it. */
  readonly isCertain: boolean;
}

/** Has each variable that is in scope. */
export type Bindings = ReadonlyMap<Variable, Binding>;

/** A solution that binds one of these variables to a term outside its set makes no difference to the answer. */
export type Constraints = ReadonlyMap<Variable, TermSet>;

export const UNKNOWN: Binding = { terms: undefined, isCertain: false };

export const termsFor = (slot: Variable | Term, constraints: Constraints): TermSet =>
  isVariable(slot) ? constraints.get(slot) : new Set([keyOf(slot)]);

export function tightened(constraints: Constraints, more: Iterable<readonly [Variable, TermSet]>): Constraints {
  const all = new Map(constraints);
  for (const [variable, terms] of more) all.set(variable, intersection(terms, all.get(variable)));
  return all;
}

/** What another part's solution has to satisfy to be compatible with one of these. */
export const constraintsOf = (bindings: Bindings): Constraints =>
  new Map([...bindings].flatMap(([variable, { terms, isCertain }]) => (isCertain && terms ? [[variable, terms]] : [])));

export const only = <Value>(
  map: ReadonlyMap<Variable, Value>,
  isKept: (variable: Variable) => boolean,
): Map<Variable, Value> => new Map([...map].filter(([variable]) => isKept(variable)));

const mapped = (bindings: Bindings, change: (binding: Binding, variable: Variable) => Binding): Bindings =>
  new Map([...bindings].map(([variable, binding]) => [variable, change(binding, variable)]));

export const narrowed = (bindings: Bindings, constraints: Constraints): Bindings =>
  mapped(bindings, ({ terms, isCertain }, variable) => ({
    terms: intersection(constraints.get(variable), terms),
    isCertain,
  }));

export const optional = (bindings: Bindings): Bindings =>
  mapped(bindings, ({ terms }) => ({ terms, isCertain: false }));

export function joined(left: Bindings, right: Bindings): Bindings {
  const all = new Map(left);
  for (const [variable, one] of right) {
    const other = left.get(variable);
    if (!other) all.set(variable, one);
    else if (one.isCertain !== other.isCertain) all.set(variable, one.isCertain ? one : other);
    else if (one.isCertain) all.set(variable, { terms: intersection(one.terms, other.terms), isCertain: true });
    else all.set(variable, { terms: union([one.terms, other.terms]), isCertain: false });
  }
  return all;
}

export function united(branches: readonly Bindings[]): Bindings {
  const variables = new Set(branches.flatMap((branch) => [...branch.keys()]));
  return new Map(
    [...variables].map((variable) => {
      const found = branches.flatMap((branch) => branch.get(variable) ?? []);
      const isCertain = found.length === branches.length && found.every((binding) => binding.isCertain);
      return [variable, { terms: union(found.map(({ terms }) => terms)), isCertain }];
    }),
  );
}
