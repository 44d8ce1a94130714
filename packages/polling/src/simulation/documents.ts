import type { Budget } from '../scheduling/index.ts';
import { NOT_DUE } from '../scheduling/strategy.ts';
import { SimulatedCache, schedulerFor } from './cache.ts';
import { differenceOf, distanceOf, type Version } from './version.ts';

export interface Snapshots {
  readonly urls: readonly string[];
  /** For each snapshot, a version of each document. One that could not be reached is empty. */
  readonly versions: readonly (readonly Version[])[];
}

export interface DocumentExperiment {
  /** A share is of the snapshot's triples. */
  readonly budget: Budget;
  /** `single-step` starts every step from a perfect cache. */
  readonly mode: 'iterative' | 'single-step';
  /** How many snapshots are known in full: at least 1, and fewer than there are. */
  readonly history: number;
}

/** The cache against the source, after a step's fetches. */
export interface Accuracy {
  readonly precision: number;
  readonly recall: number;
  /** The triples that the cache has and should not, and those that it lacks. */
  readonly stale: number;
}

/** The accuracy is the mean over the steps, and so are `used`, the triples fetched, and `budget`. */
export interface DocumentResult extends Accuracy {
  readonly strategy: string;
  readonly f1: number;
  readonly effectivity: number;
  readonly fetches: number;
  readonly used: number;
  /** `used` may be more: no later step repays the overrun of the last one, or of a single step. */
  readonly budget: number;
  readonly steps: readonly Accuracy[];
}

const sizeOf = (versions: readonly Version[]): number => versions.reduce((sum, { members }) => sum + members.length, 0);

function accuracyOf(copies: readonly Version[], source: readonly Version[]): Accuracy {
  let extra = 0;
  let missing = 0;
  copies.forEach((copy, index) => {
    const { removed, added } = differenceOf(copy, source[index] as Version);
    extra += removed;
    missing += added;
  });
  return {
    precision: 1 - extra / Math.max(1, sizeOf(copies)),
    recall: 1 - missing / Math.max(1, sizeOf(source)),
    stale: extra + missing,
  };
}

/** The experiments of Dividino, Gottron and Scherp. */
export function simulateDocuments(
  { urls, versions }: Snapshots,
  strategy: string,
  { budget, mode, history }: DocumentExperiment,
): DocumentResult {
  let source: readonly Version[] = [];
  const scheduler = schedulerFor('documents', strategy, (_, index) => {
    const version = source[index] as Version;
    const stale = distanceOf(cache.copies[index] as Version, version);
    return stale === 0 ? NOT_DUE : stale / Math.max(1, version.members.length);
  });
  const cache: SimulatedCache = new SimulatedCache(scheduler, urls);
  const steps: Accuracy[] = [];
  let granted = 0;
  for (const [round, snapshot] of versions.entries()) {
    source = snapshot;
    if (round >= history) {
      // Every strategy gets the same amount, whatever sizes it believes in.
      const amount = 'share' in budget ? budget.share * sizeOf(source) : budget.amount;
      const isAll = 'share' in budget && budget.share >= 1;
      const before = cache.used;
      cache.refresh(round, source, isAll ? budget : { amount });
      granted += isAll ? Math.max(amount, cache.used - before) : amount;
      steps.push(accuracyOf(cache.copies, source));
    }
    if (round < history || mode === 'single-step') cache.load(round, source);
  }

  const mean = (key: keyof Accuracy): number => steps.reduce((sum, step) => sum + step[key], 0) / steps.length;
  const precision = mean('precision');
  const recall = mean('recall');
  return {
    strategy,
    precision,
    recall,
    f1: precision + recall === 0 ? 0 : (2 * precision * recall) / (precision + recall),
    effectivity: cache.effectivity,
    fetches: cache.fetches,
    stale: mean('stale'),
    used: cache.used / steps.length,
    budget: granted / steps.length,
    steps,
  };
}
