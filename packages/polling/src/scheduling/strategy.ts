import type { History, Visit } from './history.ts';

export type Kind = 'documents' | 'queries';

export interface Item {
  /** A document's URL, or a query's id. */
  readonly name: string;
  /** Undefined until the first attempt. */
  readonly history: History | undefined;
  /** How much it matters, from 0 (no interest uses it) to 1, the default. Only `adaptive` looks at it. */
  readonly weight?: number;
}

export interface RankingInput {
  readonly items: readonly Item[];
  readonly round: number;
  /** How many rounds' budgets it would take to fetch everything once. */
  readonly roundsForAll: number;
}

/** The priority of the item at an index: the highest goes first, and equals go by age, then by index. */
export type Ranking = (history: History, index: number) => number;

/** The priority of an item that is skipped even if budget is left. */
export const NOT_DUE = -Infinity;

/** A strategy is handed histories and nothing else, so it can know only what was fetched. */
export interface Strategy {
  /** The initial value of the few numbers that the strategy keeps for each item. */
  readonly initialMemory?: readonly number[];
  /** Updates an item's numbers after a visit. */
  learn?(memory: number[], visit: Visit): void;
  rank(input: RankingInput): Ranking;
}

export const ageOf = (history: History, round: number): number => round - history.lastAttempt;

/** The rounds since the last good fetch, by which whatever was learnt from it has decayed. */
export const sinceFetch = (history: History, round: number): number =>
  round - (history.lastFetch ?? history.lastAttempt);

/** The union of two versions is the new one and what was removed. */
export const jaccard = ({ size, removed, added }: Visit): number =>
  removed + added === 0 ? 0 : Math.min(1, (removed + added) / (size + removed));

export const dice = ({ size, removed, added }: Visit): number =>
  removed + added === 0 ? 0 : Math.min(1, (removed + added) / (2 * size + removed - added));

/** Gives e^(−decay × rounds), from a table for the few values that nearly all calls ask for. */
export function decayFactor(decay: number): (rounds: number) => number {
  const table = Float64Array.from({ length: 256 }, (_, rounds) => Math.exp(-decay * rounds));
  return (rounds) => (rounds >= 0 && rounds < table.length ? (table[rounds] as number) : Math.exp(-decay * rounds));
}

/** Ranks by the sum of a measure over all visits, each weighted by e^(−decay × its age). */
export function decayingSum(measure: (visit: Visit) => number, decay: number): Strategy {
  const kept = decayFactor(decay);
  return {
    initialMemory: [0],
    learn(memory, visit) {
      memory[0] = (memory[0] ?? 0) * kept(visit.interval) + measure(visit);
    },
    rank:
      ({ round }) =>
      (history) =>
        (history.memory[0] ?? 0) * kept(sinceFetch(history, round)),
  };
}

/** Ranks by a feature of the history alone. */
export const byFeature = (feature: (history: History, round: number) => number): Strategy => ({
  rank:
    ({ round }) =>
    (history) =>
      feature(history, round),
});
