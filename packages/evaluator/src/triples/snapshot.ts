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
const MAX_CACHE_ENTRIES = 250_000;

/** The kept triples as they were before some edits, or as they are after. */
export class Snapshot {
  /** Visits the triples that have the given terms. Returns whether a visit stopped it. */
  readonly match: Match;
  readonly isAfter: boolean;
  /** The snapshot on the other side of the edits. */
  other: Snapshot = this;
  readonly #caches = new Map<object, Map<string, unknown>>();
  #cacheEntries = 0;

  constructor(match: Match, isAfter: boolean) {
    this.match = match;
    this.isAfter = isAfter;
  }

  /** What `owner` has remembered about this snapshot, if that is still known. */
  getCached<Value>(owner: CacheId<Value>, key: string): Value | undefined {
    return this.#caches.get(owner)?.get(key) as Value | undefined;
  }

  setCached<Value>(owner: CacheId<Value>, key: string, value: Value): Value {
    if (++this.#cacheEntries > MAX_CACHE_ENTRIES) {
      this.#caches.clear();
      this.#cacheEntries = 0;
    }
    let cache = this.#caches.get(owner);
    if (!cache) this.#caches.set(owner, (cache = new Map<string, unknown>()));
    cache.set(key, value);
    return value;
  }
}

/** An empty object that names a memo, and the type of its values. */
export interface CacheId<Value> {
  readonly value?: Value;
}

export const keyOf = (values: readonly Term[]): string =>
  values.length === 1 ? (values[0] as Term) : values.join('\n');
