// What source mode asks of an endpoint. The engine turns these questions into SPARQL.
import { codeOf } from '@sluice/base';
import type { ExpressionAtom, TripleAtom, TriplePattern, Variable } from '@sluice/interests';
import type { Shape, Term, Terms, Triple } from '@sluice/rdf';
import { type Link, renamedLink } from './links.ts';
import { renamedPattern } from './needed-bodies.ts';

/** An expression that must be true. */
export type Filter = Pick<ExpressionAtom, 'expression' | 'arguments'>;

/** Links that must match together. An answer may have more than was asked for, and never less. */
export interface Join {
  readonly links: readonly Link[];
  /** Each of these groups must have a match too. However many it has, they do not multiply the others'. */
  readonly tests?: readonly (readonly Link[])[];
  /** The values that some variables can have. */
  readonly tables: ReadonlyMap<Variable, readonly Term[]>;
  /** The variable from whose table the endpoint had best begin. */
  readonly start?: Variable | undefined;
  readonly filters: readonly Filter[];
  /** The values of a variable, or the triples of one of the links. */
  readonly wanted: Variable | TriplePattern;
  /**
   * What happens if the endpoint cannot answer. A `look-up` fails for good, and a `search` so that `isJoinDeclined` holds.
   * A `guess` only saves later questions, and has an empty answer.
   */
  readonly role: 'look-up' | 'search' | 'prefetch';
  /** Of a guess: the wanted pattern, which need not match. The answer's values are the subjects that were tried. */
  readonly optional?: TripleAtom;
}

export interface JoinResult {
  /** Of the wanted variable, or of the wanted pattern's subject. */
  readonly values: readonly Term[];
  readonly triples: readonly Triple[];
}

/** The source as it is after the latest edit: an endpoint, and what the feed has said that it may not know yet. */
export interface SourceView {
  /** Questions that are asked in one turn of the event loop share their queries. */
  ask(join: Join): Promise<JoinResult>;
  /** The triples of a shape that the endpoint may still lack. */
  added(shape: Shape): Iterable<Terms>;
  /** Whether the triple has been removed, whatever the endpoint says. */
  isGone(triple: Triple): boolean;
}

/** The endpoint cannot answer this join, but may answer simpler ones. */
export const isJoinDeclined = (error: unknown): boolean => codeOf(error) === 'join-declined';

/** The join with two variables made one, unless their tables forbid that. */
function unified(join: Join, kept: Variable, dropped: Variable): Join[] {
  const rename = (slot: string): string => (slot === dropped ? kept : slot);
  const tables = new Map(join.tables);
  const [left, right] = [tables.get(kept), tables.get(dropped)];
  const allowed = new Set(right);
  const common = left && right ? left.filter((value) => allowed.has(value)) : (left ?? right);
  if (common?.length === 0) return [];
  tables.delete(dropped);
  if (common) tables.set(kept, common);
  const { links, tests, start, filters, wanted, optional } = join;
  return [
    {
      ...join,
      tables,
      links: links.map((link) => renamedLink(link, rename)),
      tests: tests?.map((test) => test.map((link) => renamedLink(link, rename))),
      start: start && rename(start),
      filters: filters.map((filter) => ({ ...filter, arguments: filter.arguments.map(rename) })),
      wanted: typeof wanted === 'string' ? rename(wanted) : renamedPattern(wanted, rename),
      optional: optional && (renamedLink(optional, rename) as TripleAtom),
    },
  ];
}

/**
 * Joins that together have the same answer, and in which no walk can be empty. Stores differ on empty walks, and none
 * finds one at a term that only the feed knows so far. A join may be left with no links: its table is then its answer.
 */
export function withoutEmptyWalks(join: Join): Join[] {
  const index = join.links.findIndex((link) => link.kind === 'walk' && link.mayBeEmpty);
  const walk = join.links[index];
  if (walk?.kind !== 'walk') return [join];
  return [
    ...unified({ ...join, links: join.links.toSpliced(index, 1) }, walk.from, walk.to),
    { ...join, links: join.links.with(index, { ...walk, mayBeEmpty: false }) },
  ].flatMap(withoutEmptyWalks);
}

export const resultOf = (join: Join, source: Pick<SourceView, 'ask'>): Promise<JoinResult> =>
  join.links.length > 0
    ? source.ask(join)
    : Promise.resolve({ values: join.tables.get(join.wanted as Variable) ?? [], triples: [] });
