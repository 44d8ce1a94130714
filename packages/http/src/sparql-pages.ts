import type { SluiceError } from '@sluice/base';
import type { Solution } from './sparql.ts';

/** Pages are ranges over this many hexadecimal digits of a hash of each row's terms. */
const DIGITS = 8;
const HASHES = 16 ** DIGITS;
/** Ranges are sized to fill this share of the endpoint's row limit. */
const FILL = 0.7;

export interface Page {
  readonly rows: Solution[];
  /** Where the next page starts, if there is one. */
  readonly next: number | undefined;
}

const digitsOf = (hash: number): string => `"${hash.toString(16).padStart(DIGITS, '0')}"`;

export interface RangeReader {
  /** The pattern's rows that pass these filters, or `undefined` if they do not fit in one result. */
  read(filters: string): Promise<Solution[] | undefined>;
  /** The endpoint's approximate row limit. It may change between calls. */
  cap(): number;
  /** The error to throw when even the smallest range does not fit. */
  unreadable(): SluiceError;
}

/**
 * Pages through all rows of a pattern by ranges of their hash. That needs neither `OFFSET` nor an order of strings, and
 * a row that exists throughout is in exactly one page, whatever else changes meanwhile.
 */
export async function* pagesByHashRange(
  reader: RangeReader,
  variables: readonly string[],
  from = 0,
): AsyncGenerator<Page> {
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
