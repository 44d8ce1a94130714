// A set can have a triple several times, each with a tag after its object: a derivation, or a holder.
import type { Term, Terms } from '@sluice/rdf';
import type { TripleSet } from './storage.ts';

export const taggedWith = ([subject, predicate, object]: Terms, tag: string): Terms => [
  subject,
  predicate,
  `${object}\t${tag}`,
];

export const withoutTag = (third: string): Term => third.slice(0, third.indexOf('\t'));

/** At most `limit` of the tags that the set has for a triple. */
export function tagsOf(set: TripleSet, terms: Terms, limit = Infinity): string[] {
  const [subject, predicate, start] = taggedWith(terms, '');
  const tags: string[] = [];
  set.match(subject, predicate, (found) => tags.push(found[2].slice(start.length)) >= limit, start);
  return tags;
}
