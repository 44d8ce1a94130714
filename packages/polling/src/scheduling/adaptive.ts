// Estimates how fast each item changes, and ranks by the staleness that a fetch would prevent, for its cost.
import { MIN_COST } from './budget.ts';
import type { History, Visit } from './history.ts';
import { ageOf, dice, decayFactor, type Item, sinceFetch, type Strategy } from './strategy.ts';

/** An exponentially weighted average of the change per round. */
interface Average {
  readonly halfLife: number;
  /** The weight of its prior, in rounds of evidence. The prior is the next broader average. */
  readonly prior: number;
}

/**
 * The change seen and the rounds watched, for the recent and the usual average; and an emptied document's last size.
 */
type Memory = [recentChange: number, recentRounds: number, usualChange: number, usualRounds: number, lost: number];

interface Model {
  readonly recent: Average;
  readonly usual: Average;
  /** The share of the item that the visit found changed. */
  readonly change: (visit: Visit) => number;
  /** The gain of a fetch for each triple or second that it costs, given the gain of the item as a whole. */
  readonly worth: (gain: number, history: History, age: number) => number;
}

/** By this age, the estimate has gone half the way back from the recent rate to the usual one. */
const BURST_ROUNDS = 6;
/** The mean rate of all items overstates the typical one. */
const TYPICAL_SHARE = 0.5;
/** Keeps the rate above zero when no item has changed yet. */
const MIN_RATE = 1e-6;
/** The weight of an item that no interest uses. */
const MIN_WEIGHT = 0.1;
/** An item that has waited this many times as long as fetching everything would take goes before all others. */
const OVERDUE_FACTOR = 20;

const memoryOf = (history: History): Readonly<Memory> => history.memory as Memory;

/**
 * The staleness that is saved by fetching at this age rather than one round later, from now on (the Whittle index):
 * Σ j·p·(1 − p)^(j − 1) up to the age. This form needs no power, and is exact at age 1 and in both limits.
 */
function gainOf(rate: number, age: number): number {
  const triangle = (age * (age + 1)) / 2;
  return (rate * triangle) / (1 + rate * rate * (triangle - 1));
}

/** The prior rate for an item without a history, estimated from all items so that a cold start learns quickly. */
function typicalRate(items: readonly Item[]): number {
  let sum = 0;
  let watched = 0;
  for (const { history } of items) {
    if (!history) continue;
    const memory = memoryOf(history);
    if (memory[3] === 0) continue;
    sum += memory[2] / memory[3];
    watched++;
  }
  return MIN_RATE + (TYPICAL_SHARE * sum) / Math.max(1, watched);
}

function adaptive({ recent, usual, change, worth }: Model): Required<Strategy> {
  const recentDecay = decayFactor(Math.LN2 / recent.halfLife);
  const usualDecay = decayFactor(Math.LN2 / usual.halfLife);

  function rateOf(memory: Readonly<Memory>, typical: number, age: number): number {
    const usually = (memory[2] + usual.prior * typical) / (memory[3] + usual.prior);
    const recently = (memory[0] + recent.prior * usually) / (memory[1] + recent.prior);
    return usually + (recently - usually) / (1 + (age - 1) / BURST_ROUNDS);
  }

  return {
    initialMemory: [0, 0, 0, 0, 0] satisfies Memory,

    learn(numbers, visit) {
      const memory = numbers as Memory;
      const changed = change(visit);
      // What changed was watched for half the interval, on average: after that, further changes to it do not show.
      const watched = visit.interval - (changed * (visit.interval - 1)) / 2;
      const recentKept = recentDecay(visit.interval);
      const usualKept = usualDecay(visit.interval);
      memory[0] = memory[0] * recentKept + changed;
      memory[1] = memory[1] * recentKept + watched;
      memory[2] = memory[2] * usualKept + changed;
      memory[3] = memory[3] * usualKept + watched;
    },

    rank({ items, round, roundsForAll }) {
      const typical = typicalRate(items);
      const overdue = OVERDUE_FACTOR * Math.max(1, roundsForAll);
      return (history, index) => {
        if (ageOf(history, round) > overdue) return Number.MAX_VALUE;
        const age = Math.max(1, sinceFetch(history, round));
        const gain = history.lastFetch === null ? age : gainOf(rateOf(memoryOf(history), typical, age), age);
        const weight = Math.max(MIN_WEIGHT, items[index]?.weight ?? 1);
        return (weight * worth(gain, history, age)) / (1 + history.failures);
      };
    },
  };
}

/** A result is stale as a whole, however little of it changed. */
export const adaptiveForQueries = (): Strategy =>
  adaptive({
    recent: { halfLife: 4, prior: 8 },
    usual: { halfLife: 500, prior: 20 },
    change: ({ removed, added }) => (removed + added > 0 ? 1 : 0),
    worth: (gain, { cost }) => gain / Math.max(MIN_COST.queries, cost),
  });

/** An emptied document costs next to nothing, and is likely to come back, though less so the longer it stays away. */
function worthOfDocument(gain: number, history: History, age: number): number {
  const lost = memoryOf(history)[4];
  // A document that has triples gains and costs in proportion to its size, so the size cancels out.
  if (lost === 0) return gain;
  const emptyFor = (history.lastFetch ?? 0) - (history.lastChange ?? 0);
  return lost * gainOf(1 / (2 + emptyFor), age);
}

export function adaptiveForDocuments(): Strategy {
  const strategy = adaptive({
    recent: { halfLife: 1.5, prior: 3 },
    usual: { halfLife: 25, prior: 4 },
    change: dice,
    worth: worthOfDocument,
  });
  return {
    ...strategy,
    learn(memory, visit) {
      const { size, removed, added } = visit;
      // Vanishing and coming back say nothing of how fast the content changes.
      const isOutage = removed + added > 0 && (size === 0 || size + removed === added);
      if (isOutage) memory[4] = removed;
      else strategy.learn(memory, visit);
    },
  };
}
