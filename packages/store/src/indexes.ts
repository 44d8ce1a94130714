import { interned } from '@sluice/base';
import type { Term } from '@sluice/rdf';

export type FurtherOrder = 'byObject' | 'byPredicate';

export const FURTHER_ORDERS: readonly FurtherOrder[] = ['byObject', 'byPredicate'];

const EVERY_PREDICATE = '*';

/** Says which predicates' triples are stored by object or by predicate, as well as by subject. */
export class Indexes {
  readonly #predicates = { byObject: new Set<Term>(), byPredicate: new Set<Term>() };

  /** From the text that `toString` gave. */
  static parse(text: string): Indexes {
    const { o = [], p = [] } = JSON.parse(text) as { o?: Term[]; p?: Term[] };
    const indexes = new Indexes();
    for (const predicate of o) indexes.need('byObject', predicate);
    for (const predicate of p) indexes.need('byPredicate', predicate);
    return indexes;
  }

  /** Without a predicate, all triples are to be stored in that order. */
  need(order: FurtherOrder, predicate: Term = EVERY_PREDICATE): void {
    this.#predicates[order].add(interned(predicate));
  }

  covers(order: FurtherOrder, predicate: Term = EVERY_PREDICATE): boolean {
    const predicates = order === 'byObject' ? this.#predicates.byObject : this.#predicates.byPredicate;
    return predicates.size > 0 && (predicates.has(predicate) || predicates.has(EVERY_PREDICATE));
  }

  /** Whether that order has every triple here that it has in `other`. */
  includes(other: Indexes, order: FurtherOrder): boolean {
    return [...other.#predicates[order]].every((predicate) => this.covers(order, predicate));
  }

  toString(): string {
    const { byObject, byPredicate } = this.#predicates;
    return JSON.stringify({ o: [...byObject].sort(), p: [...byPredicate].sort() });
  }
}
