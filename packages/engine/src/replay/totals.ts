import type { Malformed } from '@sluice/rdf';
import type { LogEntry } from '@sluice/store';
import type { Commit } from '../evaluation/evaluation.ts';
import { nearMissWarning, NO_NEAR_MISSES, sumOfNearMisses } from '../evaluation/near-misses.ts';

const REPORTED_LINES = 20;

/** Adds up a replay's commits for its summary, and reports its first malformed lines and its near misses. */
export class ReplayTotals {
  readonly sums = { changesets: 0, removed: 0, added: 0 };
  commits = 0;
  nearMisses = NO_NEAR_MISSES;
  readonly #interesting = new Map<number, { interestingRemoved: number; interestingAdded: number }>();
  readonly #warn: (message: string) => void;
  #malformed = 0;
  #reported = { nearMisses: 0, malformed: REPORTED_LINES };

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  readonly onMalformed = ({ file, line, reason }: Malformed): void => {
    if (++this.#malformed <= REPORTED_LINES) this.#warn(`${file}, line ${line}: skipped: ${reason}`);
  };

  /** Reports the counts that have grown since the last call, and returns whether there were any. Call it however the run ends. */
  reportRest(): boolean {
    const { nearMisses, malformed } = this.#reported;
    const hasNearMisses = this.nearMisses.count > nearMisses;
    const hasMalformed = this.#malformed > malformed;
    if (hasNearMisses) this.#warn(nearMissWarning(this.nearMisses));
    if (hasMalformed) this.#warn(`${this.#malformed - malformed} more lines were skipped.`);
    this.#reported = { nearMisses: this.nearMisses.count, malformed: Math.max(malformed, this.#malformed) };
    return hasNearMisses || hasMalformed;
  }

  count({ changesets, removed, added, entries, nearMisses }: Commit): void {
    this.commits++;
    this.nearMisses = sumOfNearMisses(this.nearMisses, nearMisses);
    if (changesets === 0) return;
    this.sums.changesets += changesets;
    this.sums.removed += removed;
    this.sums.added += added;
    for (const [subscription, entry] of entries) this.countEntry(subscription, entry);
  }

  countEntry(subscription: number, { removed, added }: LogEntry): void {
    const sum = this.interestingOf(subscription);
    sum.interestingRemoved += removed;
    sum.interestingAdded += added;
    this.#interesting.set(subscription, sum);
  }

  interestingOf(subscription: number): { interestingRemoved: number; interestingAdded: number } {
    return this.#interesting.get(subscription) ?? { interestingRemoved: 0, interestingAdded: 0 };
  }
}
