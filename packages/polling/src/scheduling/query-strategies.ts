// The strategies of Knuth, Hartig and Sack. Where the lowest rank goes first, the priority is minus its logarithm.
import { MIN_COST } from './budget.ts';
import { ageOf, byFeature, decayingSum, jaccard, NOT_DUE, type Strategy } from './strategy.ts';

interface Decay {
  /** The paper's λ. */
  readonly decay: number;
}

const logarithm = (seconds: number): number => Math.log(Math.max(MIN_COST.queries, seconds));

export const shortestJobFirst = ({ decay }: Decay): Strategy =>
  byFeature((history, round) => decay * ageOf(history, round) - logarithm(history.cost));

export const longestJobFirst = ({ decay }: Decay): Strategy =>
  byFeature((history, round) => decay * ageOf(history, round) + logarithm(history.cost));

export const changeRate = ({ decay }: Decay): Strategy =>
  decayingSum(({ removed, added }) => (removed + added > 0 ? 1 : -1), decay);

export const dynamicsJaccard = ({ decay }: Decay): Strategy => decayingSum(jaccard, decay);

/** A query is due when its time to live is up, and the most overdue goes first. */
const timeToLive = (max: number, afterChange: (ttl: number) => number): Strategy => ({
  ...byFeature((history, round) => {
    const overdue = ageOf(history, round) - (history.memory[0] ?? 1);
    return overdue < 0 ? NOT_DUE : overdue;
  }),
  initialMemory: [1],
  learn(memory, { removed, added }) {
    const ttl = memory[0] ?? 1;
    memory[0] = removed + added > 0 ? afterChange(ttl) : Math.min(max, 2 * ttl);
  },
});

export const ttl = ({ max }: { max: number }): Strategy => timeToLive(max, (old) => Math.max(1, Math.floor(old / 2)));

export const ttlReset = ({ max }: { max: number }): Strategy => timeToLive(max, () => 1);
