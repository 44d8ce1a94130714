import type { SluiceError } from '@sluice/base';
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
