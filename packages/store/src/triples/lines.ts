import { type Term, type Triple, tripleOf } from '@sluice/rdf';
import { type Search, splitAt, type TripleSet } from './storage.ts';

const PAGE_TRIPLES = 2000;
const PAGE_CHARACTERS = 1_000_000;

/**
 * The triples of a set that is sorted by subject, as N-Triples lines, in order and a bounded page at a time. They start
 * with `prefix`, and come after the triple `after`. `objectOf` gives the object of a third text that holds more.
 */
export function* linePages(
  set: TripleSet,
  { prefix = '', after = '', searches }: { prefix?: string; after?: Triple; searches?: readonly Search[] },
  objectOf: (third: string) => Term = (third) => third,
): Generator<Triple[]> {
  const start = after || prefix;
  const [subject, rest] = splitAt(start, ' ');
  const [predicate, objectStart] = splitAt(rest, ' ');
  // The start may reach past the object, into the line's end.
  const from = [subject, predicate, objectStart.replace(/ \.?$/, '')] as const;
  const isOneSubject = prefix.includes(' ');
  let page: Triple[] = [];
  let size = 0;
  let last: readonly [Term, Term, Term] | undefined;
  let hasEnded = false;
  for (const found of set.pages(from, isOneSubject, searches)) {
    for (const terms of found) {
      const object = objectOf(terms[2]);
      if (last?.[2] === object && last[1] === terms[1] && last[0] === terms[0]) continue;
      last = [terms[0], terms[1], object];
      const triple = tripleOf(...last);
      if (after !== '' && triple === after) continue;
      if (prefix !== '' && !triple.startsWith(prefix)) {
        if (triple < prefix) continue;
        hasEnded = true;
        break;
      }
      page.push(triple);
      size += triple.length;
    }
    if (hasEnded) break;
    if (page.length < PAGE_TRIPLES && size < PAGE_CHARACTERS) continue;
    yield page;
    page = [];
    size = 0;
  }
  if (page.length > 0) yield page;
}
