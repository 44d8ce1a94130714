import type { Term, Terms } from '@sluice/rdf';

/** Returns true to stop the search. */
export type Visit = (terms: Terms) => boolean;

export type Match = (
  subject: Term | undefined,
  predicate: Term | undefined,
  object: Term | undefined,
  visit: Visit,
) => boolean;

/** Caches only save time, so all are dropped when together they have this many entries. */
const MAX_CACHE_ENTRIES = 250_000;

/**
 * A read-only view of the kept triples, from before a portion of edits or from after it. It also holds the operators'
 * cached answers, which are valid only for these triples, and are dropped with it.
 */
export class Snapshot {
  static #created = 0;
  /** Tells it from every other, without keeping it in memory. */
  readonly id = Snapshot.#created++;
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

  /** The value that `owner` has cached for this snapshot, unless it has been dropped. */
  getCached<Value>(owner: CacheId<Value>, key: string): Value | undefined {
    return this.#caches.get(owner)?.get(key) as Value | undefined;
  }

  setCached<Value>(owner: CacheId<Value>, key: string, value: Value): Value {
    if (++this.#cacheEntries > MAX_CACHE_ENTRIES) {
      this.#caches.clear();
      this.#cacheEntries = 0;
    }
    let cache = this.#caches.get(owner);
    if (!cache) {
      cache = new Map();
      this.#caches.set(owner, cache);
    }
    cache.set(key, value);
    return value;
  }
}

/** An empty object whose identity names a cache, and whose type parameter is that of the cache's values. */
export interface CacheId<Value> {
  readonly value?: Value;
}

export const keyOf = (values: readonly Term[]): string =>
  values.length === 1 ? (values[0] as Term) : values.join('\n');
