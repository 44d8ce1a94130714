// The order of a set is that of UTF-8 bytes. A bound between two blocks is a text with one character for each such byte.
import type { Terms } from '@sluice/rdf';

/** Below every triple, and above every triple: UTF-8 never has this byte. */
export const LOWEST = '';
export const HIGHEST = '\xff';

/** Joins the terms of a bound. It sorts before any character that a term can go on with. */
export const SEPARATOR = '\t';

/** Where a triple, or the start of one, stands among the bounds. */
export const boundOf = (terms: readonly string[]): string => Buffer.from(terms.join(SEPARATOR)).toString('latin1');

export function commonPrefixLength(left: string, right: string): number {
  let length = 0;
  while (length < left.length && left.charCodeAt(length) === right.charCodeAt(length)) length++;
  return length;
}

/** The shortest bound that is above `left`, and not above `right`. */
export const boundBetween = (left: string, right: string): string =>
  Buffer.from(right.slice(0, commonPrefixLength(left, right) + 1), 'latin1').toString('latin1');

/** JavaScript sorts texts as UTF-8 does, unless both have such characters. */
const OUT_OF_ORDER = /[\ud800-\uffff]/;

function compareTexts(left: string, right: string): number {
  if (left === right) return 0;
  if (OUT_OF_ORDER.test(left) && OUT_OF_ORDER.test(right)) return Buffer.compare(Buffer.from(left), Buffer.from(right));
  return left < right ? -1 : 1;
}

export const compareTerms = (left: Terms, right: Terms): number =>
  compareTexts(left[0], right[0]) || compareTexts(left[1], right[1]) || compareTexts(left[2], right[2]);
