import type { Term, Terms } from '@sluice/rdf';

/** Returns true to stop the search. */
export type Visit = (terms: Terms) => boolean;

export type Match = (
  subject: Term | undefined,
  predicate: Term | undefined,
  object: Term | undefined,
  visit: Visit,
) => boolean;

/** Memos are only ever a saving, so all are dropped when they have this many entries together. */
const MEMO_LIMIT = 250_000;

/** The kept triples as they were before some edits, or as they are after. */
export class Snapshot {
  /** Visits the triples that have the given terms. Returns whether a visit stopped it. */
  readonly match: Match;
  readonly isAfter: boolean;
  /** The snapshot on the other side of the edits. */
  other: Snapshot = this;
  readonly #memos = new Map<object, Map<string, unknown>>();
  #remembered = 0;

  constructor(match: Match, isAfter: boolean) {
    this.match = match;
    this.isAfter = isAfter;
  }

  /** What `owner` has remembered about this snapshot, if that is still known. */
  recall<Value>(owner: Memo<Value>, key: string): Value | undefined {
    return this.#memos.get(owner)?.get(key) as Value | undefined;
  }

  remember<Value>(owner: Memo<Value>, key: string, value: Value): Value {
    if (++this.#remembered > MEMO_LIMIT) {
      this.#memos.clear();
      this.#remembered = 0;
    }
    let memo = this.#memos.get(owner);
    if (!memo) this.#memos.set(owner, (memo = new Map<string, unknown>()));
    memo.set(key, value);
    return value;
  }
}

/** An empty object that names a memo, and the type of its values. */
export interface Memo<Value> {
  readonly value?: Value;
}

export const keyOf = (values: readonly Term[]): string =>
  values.length === 1 ? (values[0] as Term) : values.join('\n');
