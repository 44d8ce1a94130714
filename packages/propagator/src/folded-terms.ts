import { type Term, termsOf, type Triple, tripleOf } from '@sluice/rdf';
import type { MappedDelivery, TripleUpdate, DesiredState } from './desired-state.ts';
import { goalEntryOf } from './target.ts';
import { hasDatatype } from './values.ts';

/**
 * Some stores keep different texts as one term (Blazegraph ignores control characters, for example), so deleting a
 * triple also deletes those that fold to the same terms. This index finds the replicas' triples that a removal may have
 * deleted, so that they can be inserted again.
 *
 * One instance serves one target, and must see every update that is sent to it.
 */
export class FoldedTermIndex {
  readonly #fold: (term: Term) => Term;
  /**
   * The replicas' subjects and predicates that differ from their folded form, by that form. Built at the first removal.
   */
  #variants: Map<Term, Set<Term>> | undefined;
  /** The log entries up to which `#variants` is complete. */
  #entries = '';

  /** `fold` maps all terms that the store does not tell apart to the same term. */
  constructor(fold: (term: Term) => Term) {
    this.#fold = fold;
  }

  *withReinserts(updates: Iterable<TripleUpdate>, desired: DesiredState): Generator<TripleUpdate> {
    const entries = (entryOf: (member: MappedDelivery) => number): string =>
      desired.members.map((member) => `${member.subscription}=${entryOf(member)}`).join();
    // Another worker of a cluster may have delivered meanwhile.
    if (this.#entries !== entries(({ delivered }) => delivered)) this.#variants = undefined;
    const reinsertsFor = this.#finder(desired);
    for (const update of updates) {
      yield update;
      if (update.isInsert) this.#addVariants(update.triple);
      else for (const triple of reinsertsFor(update.triple)) yield { triple, isInsert: true, isReinsert: true };
    }
    this.#entries = entries(goalEntryOf);
  }

  #finder(desired: DesiredState): (removed: Triple) => Generator<Triple> {
    const fold = this.#fold;
    // Removals come sorted, so a subject with many objects is read once for all of them.
    let last = { pair: '', unfolded: new Map<Term, Triple[]>() };
    function unfoldedObjects(subject: Term, predicate: Term): Map<Term, Triple[]> {
      if (last.pair === subject + predicate) return last.unfolded;
      last = { pair: subject + predicate, unfolded: new Map() };
      for (const triple of desired.triplesOf(subject, predicate)) {
        const object = termsOf(triple)[2];
        const folded = fold(object);
        if (folded !== object) last.unfolded.set(folded, [...(last.unfolded.get(folded) ?? []), triple]);
      }
      return last.unfolded;
    }
    const variantsOf = (term: Term): Set<Term> => this.#variantsOf(term, desired);

    return function* (removed) {
      const terms = termsOf(removed);
      const object = fold(terms[2]);
      for (const subject of variantsOf(terms[0])) {
        for (const predicate of variantsOf(terms[1])) {
          const plain = tripleOf(subject, predicate, object);
          if (plain !== removed && desired.has(plain)) yield plain;
          yield* unfoldedObjects(subject, predicate).get(object) ?? [];
          // `DesiredState.withReinserts` has already found the equal values of the removed triple's own subject and
          // predicate.
          const isOwn = subject === terms[0] && predicate === terms[1];
          if (!isOwn && hasDatatype(removed)) yield* desired.literalsOf(subject, predicate);
        }
      }
    };
  }

  #variantsOf(term: Term, desired: DesiredState): Set<Term> {
    if (!this.#variants) {
      this.#variants = new Map();
      for (const member of desired.members) for (const triple of desired.replica(member)) this.#addVariants(triple);
    }
    const folded = this.#fold(term);
    return new Set([folded, ...(this.#variants.get(folded) ?? [])]);
  }

  #addVariants(triple: Triple): void {
    if (!this.#variants) return;
    for (const term of triple.split(' ', 2)) {
      const folded = this.#fold(term);
      if (folded !== term) this.#variants.set(folded, (this.#variants.get(folded) ?? new Set()).add(term));
    }
  }
}
