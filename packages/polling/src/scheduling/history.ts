import { type Profile, setDistance } from './profile.ts';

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
      /** Given for a document whose triples were read. If omitted, the last profile stays. */
      readonly profile?: Profile;
    };

/** A successful fetch, compared with the one before it. */
export interface Visit {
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
  /** A query's recent times, newest first. */
  seconds: number[];
  profile: Profile | null;
  /** The strategy that `memory` belongs to. The memory is reset when the strategy changes. */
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

const sorted = new Float64Array(TIMES_KEPT);

/** An insertion sort in place: a simulation asks for tens of millions of medians. */
function median(times: readonly number[]): number {
  let length = 0;
  for (const time of times) {
    let at = length++;
    for (; at > 0 && (sorted[at - 1] as number) > time; at--) sorted[at] = sorted[at - 1] as number;
    sorted[at] = time;
  }
  return ((sorted[(length - 1) >> 1] as number) + (sorted[length >> 1] as number)) / 2;
}

function recordTime(history: History, seconds: number): void {
  // `concat` allocates exactly, whereas `push` would leave unused capacity in every history.
  if (history.seconds.length < TIMES_KEPT) history.seconds = history.seconds.concat(seconds);
  const times = history.seconds;
  for (let at = times.length - 1; at > 0; at--) times[at] = times[at - 1] as number;
  times[0] = seconds;
  history.cost = median(times);
}

/** Updates everything but the strategy's memory. Returns a visit if there are two successful fetches to compare. */
export function recordOutcome(history: History, outcome: Outcome): Visit | undefined {
  const { lastFetch, profile: before } = history;
  history.lastAttempt = outcome.round;
  if (outcome.seconds !== undefined) recordTime(history, outcome.seconds);
  if (!outcome.available) {
    history.failures++;
    return undefined;
  }
  const { round, size, removed, added, profile } = outcome;
  history.failures = 0;
  history.lastFetch = round;
  history.size = size;
  if (history.seconds.length === 0) history.cost = size;
  if (profile) history.profile = profile;
  if (lastFetch === null) return undefined;
  const isChanged = removed + added > 0;
  if (isChanged) history.lastChange = round;
  const reshaped = isChanged && before && profile ? setDistance(before, profile) : 0;
  return { interval: Math.max(1, round - lastFetch), size, removed, added, reshaped };
}
