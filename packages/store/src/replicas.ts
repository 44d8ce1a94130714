import { type Term, type Terms, termsOf, type Triple } from '@sluice/rdf';
import { linePages } from './triples/lines.ts';
import type { TripleSet, TripleStorage } from './triples/storage.ts';
import { taggedWith, tagsOf, withoutTag } from './triples/tags.ts';

const asTerms = (triple: Triple | Terms): Terms => (typeof triple === 'string' ? termsOf(triple) : triple);

/** The subscriptions' replicas, with each derivation of each triple. A triple stays until its last derivation is removed. */
export class Replicas {
  readonly #storage: TripleStorage;

  constructor(storage: TripleStorage) {
    this.#storage = storage;
  }

  has(subscription: number, triple: Triple | Terms): boolean {
    return tagsOf(this.#setOf(subscription), asTerms(triple), 1).length > 0;
  }

  /** The triples that start with `prefix`, in the order of their UTF-8 bytes, a bounded page at a time. */
  pages(subscription: number, prefix = ''): Generator<Triple[]> {
    return linePages(this.#setOf(subscription), { prefix }, withoutTag);
  }

  /**
   * Pages with every triple that has the predicate and the object, as far as given, of one of `wanted`, and perhaps with
   * others. It reads the whole replica, but in about half the time of `pages` if few are wanted.
   */
  search(subscription: number, wanted: readonly { predicate?: Term; object?: Term }[]): Generator<Triple[]> {
    const searches = wanted.map(({ predicate, object }) => ({
      second: predicate,
      thirdStart: object === undefined ? '' : `${object}\t`,
    }));
    return linePages(this.#setOf(subscription), { searches }, withoutTag);
  }

  /** Returns whether the derivation is new. */
  derive(subscription: number, triple: Triple | Terms, derivation: string): boolean {
    return this.#setOf(subscription).add(taggedWith(asTerms(triple), derivation));
  }

  /** Returns whether the derivation was there. */
  retract(subscription: number, triple: Triple | Terms, derivation: string): boolean {
    return this.#setOf(subscription).remove(taggedWith(asTerms(triple), derivation));
  }

  clear(subscription: number): void {
    this.#setOf(subscription).clear();
  }

  #setOf(subscription: number): TripleSet {
    return this.#storage.set('replica', subscription);
  }
}
