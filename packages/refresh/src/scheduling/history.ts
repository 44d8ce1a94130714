import type { Profile } from './profile.ts';

/** What one attempt to refresh a document or a query showed. Rounds are whole numbers that only grow. */
export type Outcome =
  | { readonly round: number; readonly available: false; readonly seconds?: number }
  | {
      readonly round: number;
      readonly available: true;
      /** How long a query took. A document has none: it costs its size. */
      readonly seconds?: number;
      /** The triples or rows that the copy has now. */
      readonly size: number;
      /** Against the last good copy. The first fetch is no change, whatever these say. */
      readonly removed: number;
      readonly added: number;
      /** A document's, when its triples were read. Left out, the last one stands. */
      readonly profile?: Profile;
    };

/** A successful fetch, compared with the one before it. */
export interface Visit {
  readonly round: number;
  /** The rounds between the two fetches: at least 1. */
  readonly interval: number;
  readonly size: number;
  readonly removed: number;
  readonly added: number;
  /** The Jaccard distance between the two versions' dynamic characteristic sets. */
  readonly reshaped: number;
}

/** All that a strategy knows of one item. It is plain JSON, and every list in it is bounded. */
export interface History {
  /** The round of the last attempt, good or not. */
  lastAttempt: number;
  /** Failed attempts since the last good one. */
  failures: number;
  /** The round of the last good fetch. */
  lastFetch: number | null;
  /** The round of the last fetch that found a change. */
  lastChange: number | null;
  size: number;
  /** What the next fetch should cost: a document's size, or the median of a query's recent times. */
  cost: number;
  seconds: number[];
  profile: Profile | null;
  /** The strategy that `memory` belongs to. Another one starts afresh. */
  strategy: string;
  memory: number[];
}

const TIMES_KEPT = 5;

export const emptyHistory = (): History => ({
  lastAttempt: 0,
  failures: 0,
  lastFetch: null,
  lastChange: null,
  size: 0,
  cost: 0,
  seconds: [],
  profile: null,
  strategy: '',
  memory: [],
});

export function recordTime(history: History, seconds: number): void {
  const times = history.seconds;
  if (times.length === TIMES_KEPT) times.shift();
  times.push(seconds);
  const sorted = times.toSorted((a, b) => a - b);
  history.cost = ((sorted[(sorted.length - 1) >> 1] ?? 0) + (sorted[sorted.length >> 1] ?? 0)) / 2;
}
