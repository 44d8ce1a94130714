// What the rest of the store knows of how triples are stored. There is an implementation for each format of the state.
import type { Term, Terms, Triple } from '@sluice/rdf';

/** Returns true to stop the search. */
export type Visit = (terms: Terms) => boolean;

/** Stands for those with this second text, if it is given, and a third that starts so. */
export interface Search {
  readonly second?: Term;
  readonly thirdStart: string;
}

/**
 * A set of three texts each, sorted by their UTF-8 bytes. The second should be one of few, such as a predicate. The
 * first two have no control characters.
 */
export interface TripleSet {
  has(terms: Terms): boolean;
  /** Returns whether it is new. */
  add(terms: Terms): boolean;
  /** Adds different ones, none of which is there. It is fastest if those with one first text are together. */
  addNew(triples: readonly Terms[]): void;
  /** Returns whether it was there. */
  remove(terms: Terms): boolean;
  /**
   * Visits those that have these texts, and a third that starts with `thirdStart`, in any order. Returns whether a visit
   * stopped it. A visit must not change this set.
   */
  match(first: Term, second: Term | undefined, visit: Visit, thirdStart?: string): boolean;
  /**
   * Those from `from` on, in order, in pages of bounded size. With `isOneFirst`, some of those with another first text
   * may be left out, and with `searches` some that none of them is for. The set may change between two pages.
   */
  pages(from?: Terms, isOneFirst?: boolean, searches?: readonly Search[]): Iterable<Terms[]>;
  clear(): void;
}

/** The sets that a cohort has, and what their three texts are. The order is part of the state's format. */
export const COHORT_SETS = [
  // subject, predicate, object
  'kept',
  // object, predicate, subject
  'byObject',
  // predicate, predicate, "subject object"
  'byPredicate',
  // subject, predicate, "object TAB holder"
  'holdings',
  // holder, predicate, "subject object"
  'byHolder',
  // holder, nothing, version
  'versions',
] as const;

/** A subscription has one set, its replica: subject, predicate, "object TAB derivation". */
export type SetKind = (typeof COHORT_SETS)[number] | 'replica';

/** The sets and lists of triples of one connection. */
export interface TripleStorage {
  readonly exceedsCache?: boolean;
  /** `owner` is a cohort's id or, for a replica, a subscription's. A set that was never written is empty. */
  set(kind: SetKind, owner: number): TripleSet;
  /** Replaces one owner's set by another's, which is left empty. */
  move(kind: SetKind, from: number, to: number): void;
  /** A list as one value for a table. `label` says what it is, and must be the same when it is unpacked. */
  pack(triples: readonly Triple[], label: string): Buffer;
  unpack(stored: Buffer | string, label: string): Triple[];
  /** Does the costly part of `flush` on several cores. Nothing may be used until it has ended. */
  prepareFlush?(): Promise<void>;
  /** Writes what is only in memory. It must be called before a commit. */
  flush(): void;
  /** Must be called between two transactions, unless the first was committed by the only connection that writes. */
  forget(outcome: { isRolledBack: boolean }): void;
}

/** A holder may be any text, so it is stored with JSON's escapes. */
export const storedHolder = (holder: string): string => JSON.stringify(holder).slice(1, -1);
export const holderOf = (stored: string): string => JSON.parse(`"${stored}"`) as string;

/** Splits a text at the first such separator. */
export function splitAt(text: string, separator: string): [before: string, after: string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

export function addAll(from: TripleSet, into: TripleSet, onPage?: (size: number) => void): void {
  for (const page of from.pages()) {
    for (const terms of page) into.add(terms);
    onPage?.(page.length);
  }
}
