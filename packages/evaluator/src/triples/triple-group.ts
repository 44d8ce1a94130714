import type { Term, Terms } from '@sluice/rdf';
import type { Visit } from './snapshot.ts';

/** A group of up to this many triples is scanned, and gets no index. */
const MAX_SCANNED = 40;

const fits = (terms: Terms, subject?: Term, predicate?: Term, object?: Term): boolean =>
  (predicate === undefined || predicate === terms[1]) &&
  (object === undefined || object === terms[2]) &&
  (subject === undefined || subject === terms[0]);

function visitFitting(
  triples: readonly Terms[],
  subject: Term | undefined,
  predicate: Term | undefined,
  object: Term | undefined,
  visit: Visit,
): boolean {
  for (const terms of triples) if (fits(terms, subject, predicate, object) && visit(terms)) return true;
  return false;
}

/**
 * A list of triples in memory that can be matched against a pattern. Indexes are built when a look-up first needs them.
 */
export class TripleGroup {
  readonly triples: Terms[];
  readonly #groups: (Map<Term, TripleGroup> | undefined)[] = [];

  constructor(triples: Terms[]) {
    this.triples = triples;
  }

  match(subject: Term | undefined, predicate: Term | undefined, object: Term | undefined, visit: Visit): boolean {
    if (this.triples.length > MAX_SCANNED) {
      if (subject !== undefined) return this.#by(0).get(subject)?.match(undefined, predicate, object, visit) ?? false;
      if (predicate !== undefined)
        return this.#by(1).get(predicate)?.match(undefined, undefined, object, visit) ?? false;
      if (object !== undefined)
        return (
          this.#by(2)
            .get(object)
            ?.triples.some((terms) => visit(terms)) ?? false
        );
    }
    return visitFitting(this.triples, subject, predicate, object, visit);
  }

  #by(position: 0 | 1 | 2): Map<Term, TripleGroup> {
    let groups = this.#groups[position];
    if (groups) return groups;
    groups = new Map();
    this.#groups[position] = groups;
    let term: Term | undefined;
    let group: TripleGroup | undefined;
    for (const terms of this.triples) {
      if (terms[position] !== term) group = groups.get((term = terms[position]));
      if (group) group.triples.push(terms);
      else groups.set(terms[position], (group = new TripleGroup([terms])));
    }
    return groups;
  }
}
