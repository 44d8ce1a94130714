import { SluiceError } from '@sluice/rdf';
import type { Solution } from './sparql.ts';

/** Rows are told apart by this many hexadecimal digits of a hash of their terms. */
const DIGITS = 8;
const HASHES = 16 ** DIGITS;
const FILL = 0.7;

export interface Page {
  readonly rows: Solution[];
  /** Where the next page starts, if there is one. */
  readonly next: number | undefined;
}

export interface Paging {
  /** Resolves to nothing if the endpoint says that its result is incomplete. */
  select(query: string): Promise<Solution[] | undefined>;
  /** A result with fewer rows than this is whole. See {@link capOf}. */
  readonly cap: number;
}

/** How many rows, up to 10,000, the endpoint gives for a query that has more. It need not say that it cuts them. */
export async function capOf(select: Paging['select']): Promise<number> {
  const hundred = Array.from({ length: 100 }, (_, number) => number).join(' ');
  const rows = await select(`SELECT ?a ?b WHERE { VALUES ?a { ${hundred} } VALUES ?b { ${hundred} } }`);
  if (rows && rows.length > 1) return rows.length;
  throw new SluiceError('endpoint-unreadable', 'The endpoint does not answer a query with VALUES, which Sluice needs.');
}

const digitsOf = (hash: number): string => `"${hash.toString(16).padStart(DIGITS, '0')}"`;

export interface RangeReader {
  /** The pattern's rows that pass these filters, or nothing if they cannot all be had in one result. */
  read(filters: string): Promise<Solution[] | undefined>;
  /** About the most rows that one result can have. It may change along the way. */
  cap(): number;
  /** The error for rows that cannot be had even from the smallest range. */
  unreadable(): SluiceError;
}

/**
 * All rows of a pattern, in ranges of their hash. That needs neither `OFFSET` nor an order of strings, and a row that
 * is there all along is in exactly one page, whatever else changes meanwhile.
 */
export async function* rangesOf(reader: RangeReader, variables: readonly string[], from = 0): AsyncGenerator<Page> {
  const hash = `MD5(CONCAT("", ${variables.map((name) => `COALESCE(STR(${name}), "")`).join(', ')}))`;
  for (let width = HASHES; from < HASHES;) {
    const to = Math.min(from + width, HASHES);
    const bounds = [from > 0 && `${hash} >= ${digitsOf(from)}`, to < HASHES && `${hash} < ${digitsOf(to)}`];
    const rows = await reader.read(bounds.map((bound) => (bound ? ` FILTER(${bound})` : '')).join(''));
    if (rows) {
      width = Math.ceil((to - from) * Math.min(4, (FILL * reader.cap()) / rows.length));
      from = to;
      yield { rows, next: to < HASHES ? to : undefined };
    } else if (to - from > 1) {
      width = Math.ceil((to - from) / 8);
    } else {
      throw reader.unreadable();
    }
  }
}

/** {@link rangesOf} for an endpoint whose cap is known. The pattern is asked for with each query. */
export function pagesOf(
  { select, cap }: Paging,
  variables: readonly string[],
  pattern: () => string,
  from = 0,
): AsyncGenerator<Page> {
  async function read(filters: string): Promise<Solution[] | undefined> {
    const rows = await select(`SELECT DISTINCT ${variables.join(' ')} WHERE { ${pattern()}${filters} } LIMIT ${cap}`);
    return rows && rows.length < cap ? rows : undefined;
  }
  const unreadable = (): SluiceError =>
    new SluiceError(
      'endpoint-unreadable',
      'The endpoint cuts even the smallest result short. Raise its limits on rows and time, or use a dump.',
    );
  return rangesOf({ read, cap: () => cap, unreadable }, variables, from);
}
