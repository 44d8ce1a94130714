// Term order: the order of ORDER BY, made total by the N-Triples spelling.
import { datatypeOf, isBlankNode, isIri, valueOf, XSD, type Term } from '@sluice/rdf';
import type { BigNumber } from 'bignumber.js';
import {
  compareCodePoints,
  compareNumbers,
  decimalOf,
  doubleOf,
  instantOf,
  isExact,
  numericTypeOf,
} from '../comunica/values.ts';

/** SPARQL fixes the first three, and leaves the order among the kinds of literal open. */
const KINDS = ['unbound', 'blank', 'iri', 'number', 'boolean', 'dateTime', 'date', 'time', 'text'] as const;

/** A term, parsed once for all its comparisons. */
export interface Rank {
  readonly term: Term | undefined;
  readonly kind: number;
  readonly magnitude: number;
  readonly text: string;
}

export function rankOf(term: Term | undefined): Rank {
  const rank = (kind: (typeof KINDS)[number], magnitude = 0, text = '') => ({
    term,
    kind: KINDS.indexOf(kind),
    magnitude,
    text,
  });
  if (term === undefined) return rank('unbound');
  const text = valueOf(term);
  if (isBlankNode(term) || isIri(term)) return rank(isIri(term) ? 'iri' : 'blank', 0, text);
  if (numericTypeOf(term) && text !== 'NaN') return rank('number', doubleOf(term));
  if (datatypeOf(term) === `${XSD}boolean` && /^(true|false|1|0)$/.test(text)) {
    return rank('boolean', Number(text === 'true' || text === '1'));
  }
  const instant = instantOf(term);
  return instant ? rank(instant.type, instant.seconds) : rank('text', 0, text);
}

const NUMBER = KINDS.indexOf('number');

/** Tells apart the long numbers that round to one double. */
function digitsOf({ term, magnitude }: Rank): BigNumber {
  const number = term as Term;
  return decimalOf(isExact(numericTypeOf(number)) ? number : `"${magnitude}"`);
}

/** Zero where ORDER BY has a tie, as between 1 and 1.0. */
export function compareValues(left: Rank, right: Rank): number {
  if (left.term === right.term) return 0;
  const order = left.kind - right.kind || compareNumbers(left.magnitude, right.magnitude);
  if (order !== 0) return order;
  if (left.kind === NUMBER) return digitsOf(left).comparedTo(digitsOf(right)) ?? 0;
  return compareCodePoints(left.text, right.text);
}

export const compareRanks = (left: Rank, right: Rank): number =>
  compareValues(left, right) || compareCodePoints(left.term ?? '', right.term ?? '');

export const inTermOrder = (terms: readonly Term[]): Term[] =>
  terms
    .map(rankOf)
    .sort(compareRanks)
    .map((rank) => rank.term as Term);
