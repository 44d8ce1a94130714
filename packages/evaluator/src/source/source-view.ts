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
  /** Groups of links that must also have a match. They are tested with EXISTS, and so do not multiply the rows. */
  readonly tests?: readonly (readonly Link[])[];
  /** The values that some variables can have. */
  readonly tables: ReadonlyMap<Variable, readonly Term[]>;
  /** The variable from whose table the endpoint should begin. */
  readonly start?: Variable | undefined;
  readonly filters: readonly Filter[];
  /** The values of a variable, or the triples of one of the links. */
  readonly wanted: Variable | TriplePattern;
  /**
   * Decides what happens if the endpoint cannot answer. A `look-up` throws. A `search` throws an error that
   * `isJoinDeclined` recognises. A `prefetch` only saves later queries, and gets an empty result.
   */
  readonly role: 'look-up' | 'search' | 'prefetch';
  /**
   * In a prefetch: the wanted pattern, which need not match. The result's values are the subjects that were covered.
   */
  readonly optional?: TripleAtom;
}

export interface JoinResult {
  /** The values of the wanted variable, or of the wanted pattern's subject. */
  readonly values: readonly Term[];
  readonly triples: readonly Triple[];
}

/** The source as it is after the latest edit: an endpoint, corrected by the feed's edits that it may not have yet. */
export interface SourceView {
  /** Joins that are asked in one turn of the event loop share their queries. */
  ask(join: Join): Promise<JoinResult>;
  /** The triples of a shape that the endpoint may still lack. */
  added(shape: Shape): Iterable<Terms>;
  /** Whether the triple has been removed, whatever the endpoint says. */
  isGone(triple: Triple): boolean;
}

/** Whether the error means that the endpoint cannot answer this join, but may answer simpler ones. */
export const isJoinDeclined = (error: unknown): boolean => codeOf(error) === 'join-declined';

/** The join with two variables made one, unless their tables forbid that. */
function unified(join: Join, kept: Variable, dropped: Variable): Join[] {
  const rename = (slot: string): string => (slot === dropped ? kept : slot);
  const tables = new Map(join.tables);
  const left = tables.get(kept);
  const right = tables.get(dropped);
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
