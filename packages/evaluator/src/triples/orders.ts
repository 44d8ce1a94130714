import { type Term, type Terms, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples, SortedKeys } from '@sluice/store';

/** A sort order of triples. Triples that share the order's first terms are stored next to each other. */
export interface Order {
  readonly positions: readonly (0 | 1 | 2)[];
  /** The prefix of every key, which tells apart the orders that share the index table. */
  readonly mark: string;
  keysIn(kept: KeptTriples): SortedKeys;
  termsOf(key: string): Terms;
}

// The interned strings of `sharedTermsOf`. They are module-level because every reader of triples shares them, and that is
// safe: they are bounded, and decide only which of two equal strings is returned.
const predicates = new Map<Term, Term>();
let lastSubject = ' ';

/** Like `termsOf`, but interns predicates and repeated subjects, since identical strings compare and hash fastest. */
export function sharedTermsOf(triple: Triple): Terms {
  const afterSubject = triple.indexOf(' ');
  const afterPredicate = triple.indexOf(' ', afterSubject + 1);
  const subject = triple.slice(0, afterSubject);
  if (subject !== lastSubject) lastSubject = subject;
  const written = triple.slice(afterSubject + 1, afterPredicate);
  let predicate = predicates.get(written);
  if (predicate === undefined) {
    if (predicates.size > 10_000) predicates.clear();
    // A copy, since a slice would keep its whole triple in memory.
    predicate = Buffer.from(written).toString();
    predicates.set(predicate, predicate);
  }
  return [lastSubject, predicate, triple.slice(afterPredicate + 1, -2)];
}

export const BY_SUBJECT: Order = {
  positions: [0, 1, 2],
  mark: '',
  keysIn: (kept) => kept.triples,
  termsOf: sharedTermsOf,
};

export const BY_OBJECT: Order = {
  positions: [2, 1, 0],
  mark: 'o',
  keysIn: (kept) => kept.index,
  termsOf(key) {
    // Only an object can hold a space.
    const beforeSubject = key.lastIndexOf(' ', key.length - 3);
    const beforePredicate = key.lastIndexOf(' ', beforeSubject - 1);
    return [
      key.slice(beforeSubject + 1, -2),
      key.slice(beforePredicate + 1, beforeSubject),
      key.slice(1, beforePredicate),
    ];
  },
};

export const BY_PREDICATE: Order = {
  positions: [1, 0, 2],
  mark: 'p',
  keysIn: (kept) => kept.index,
  termsOf(key) {
    const [predicate, subject, object] = termsOf(key.slice(1));
    return [subject, predicate, object];
  },
};

const keyOf = ({ mark, positions }: Order, terms: Terms): string =>
  `${mark}${positions.map((position) => terms[position]).join(' ')} .`;

const EVERY_PREDICATE = '*';
const FURTHER_ORDERS = [BY_OBJECT, BY_PREDICATE];

/**
 * Says which predicates' triples are also stored by object or by predicate. Operators call `need` while they are
 * compiled, so only what some plan looks up that way is indexed. `establish` then makes the stored index match.
 */
export class Indexes {
  readonly #predicates = new Map<Order, Set<Term>>(FURTHER_ORDERS.map((order) => [order, new Set()]));

  /** What a cohort's index holds now. */
  static of(kept: KeptTriples): Indexes {
    const indexes = new Indexes();
    const lists = JSON.parse(kept.indexed ?? '{}') as Record<string, Term[] | undefined>;
    for (const order of FURTHER_ORDERS) for (const predicate of lists[order.mark] ?? []) indexes.need(order, predicate);
    return indexes;
  }

  need(order: Order, predicate: Term = EVERY_PREDICATE): void {
    this.#predicates.get(order)?.add(predicate);
  }

  covers(order: Order, predicate: Term = EVERY_PREDICATE): boolean {
    const predicates = this.#predicates.get(order);
    return (
      predicates !== undefined && predicates.size > 0 && (predicates.has(predicate) || predicates.has(EVERY_PREDICATE))
    );
  }

  /** The index keys of these triples. */
  keysOf(triples: readonly Terms[]): string[] {
    return FURTHER_ORDERS.flatMap((order) =>
      triples.filter((terms) => this.covers(order, terms[1])).map((terms) => keyOf(order, terms)),
    );
  }

  /** Builds the cohort's index again if it was made for other plans. */
  establish(kept: KeptTriples): void {
    const description = JSON.stringify(
      Object.fromEntries([...this.#predicates].map(([order, predicates]) => [order.mark, [...predicates].sort()])),
    );
    if (kept.indexed === description) return;
    kept.index.clear();
    for (const page of kept.triples.pages()) kept.index.addAll(this.keysOf(page.map(termsOf)));
    kept.indexed = description;
  }
}
