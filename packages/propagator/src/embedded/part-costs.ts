// Which part of a group to read first. Any order is right, and a good one reads less.
import {
  canBeEmpty,
  type JoinedPart,
  type Path,
  type PathStep,
  type QueryGroup,
  type QueryPart,
  type TriplePattern,
} from '@sluice/interests';
import { type Constraints, only, termsFor, tightened } from './bindings.ts';
import { keyOf, passesAll, type TermSet, type TripleFilter } from './triple-filter.ts';

/** The cost of reading the triples that pass a filter. */
export type Measure = (filter: TripleFilter) => number;

type PartOfKind<Kind> = Extract<QueryPart, { kind: Kind }>;

export const isJoined = (part: QueryPart): part is JoinedPart => !['optional', 'minus', 'bind'].includes(part.kind);

export const filterOf = ([subject, predicate, object]: TriplePattern, constraints: Constraints): TripleFilter => [
  termsFor(subject, constraints),
  termsFor(predicate, constraints),
  termsFor(object, constraints),
];

/** The triples of one step from `starts`. `isBackward` walks the path from its end. */
export function stepFilter(step: PathStep, starts: TermSet, isBackward: boolean): TripleFilter {
  const predicates = step.kind === 'link' ? new Set([step.predicate]) : undefined;
  return step.inverse === isBackward ? [starts, predicates, undefined] : [undefined, predicates, starts];
}

export const insideGroup = ({ allowed }: QueryGroup, constraints: Constraints): Constraints =>
  tightened(
    constraints,
    allowed.map(([variable, terms]) => [variable, new Set(terms.map(keyOf))]),
  );

/** Which solutions a LIMIT or an OFFSET lets through depends on all the others. */
export const insideProjection = (
  { variables, isSliced }: PartOfKind<'projection'>,
  constraints: Constraints,
): Constraints => only(constraints, (variable) => !isSliced && (variables?.includes(variable) ?? true));

const sum = (costs: readonly number[]): number => costs.reduce((total, cost) => total + cost, 0);

function firstSteps(path: Path, isBackward: boolean): PathStep[] {
  if (path.kind === 'link' || path.kind === 'other') return [path];
  if ('path' in path) return firstSteps(path.path, isBackward);
  const first = path.kind === 'alternative' ? path.paths : isBackward ? path.paths.slice(-1) : path.paths.slice(0, 1);
  return first.flatMap((part) => firstSteps(part, isBackward));
}

/** The costs of the first steps from a path's start, and from its end. */
export function walkCosts(
  { from, path, to }: PartOfKind<'path'>,
  constraints: Constraints,
  measure: Measure,
): [forward: number, backward: number] {
  const costFrom = (starts: TermSet, isBackward: boolean): number => {
    if (!starts && canBeEmpty(path)) return Infinity;
    const filters = firstSteps(path, isBackward).map((step) => stepFilter(step, starts, isBackward));
    return filters.some(passesAll) ? Infinity : sum(filters.map(measure));
  };
  return [costFrom(termsFor(from, constraints), false), costFrom(termsFor(to, constraints), true)];
}

/** The cost of the first read that a part makes. It is infinite if that is of all triples. */
export function costOf(part: JoinedPart, constraints: Constraints, measure: Measure): number {
  switch (part.kind) {
    case 'triple': {
      const filter = filterOf(part.pattern, constraints);
      return passesAll(filter) ? Infinity : measure(filter);
    }
    case 'path':
      return Math.min(...walkCosts(part, constraints, measure));
    case 'values':
    case 'elsewhere':
      return 0;
    case 'union':
      return sum(part.groups.map((group) => costOf(group, constraints, measure)));
    case 'projection':
      return costOf(part.group, insideProjection(part, constraints), measure);
    case 'group': {
      if (!part.parts[0] || part.parts[0].kind === 'bind') return 0;
      const inside = insideGroup(part, constraints);
      return Math.min(...part.parts.filter(isJoined).map((inner) => costOf(inner, inside, measure)));
    }
  }
}
