import { sleep } from '@sluice/base';
import type { Cohort } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { type Commit, type EvaluationObserver, SMALL_BATCH } from '../evaluation/evaluation.ts';
import { nearMissWarning } from '../evaluation/near-misses.ts';
import type { Pace } from '../evaluation/time-limits.ts';
import { CohortRunner, type RunnerContext } from './cohort-runner.ts';
import type { Progress } from './reading-options.ts';

/** A run with more changesets than this was catching up, and more will have come meanwhile. */
const FEW_CHANGESETS = 30;
/** About 4,000 kept triples, which take some tens of milliseconds. */
const TRANSACTION_WEIGHT = 1_000_000;
/** An isolated cohort rests this many times as long as it works. */
const REST_WHEN_ISOLATED = 4;
const CHEAP_TRANSACTIONS_TO_REJOIN = 1000;
const LOGGED_LINES_PER_RUN = 5;
/** A source that has near misses has them in most changesets. The status counts them all. */
const NEAR_MISS_WARNINGS_APART_MS = 600_000;

/** How long one evaluation may take, in milliseconds. */
export interface EvaluationLimits {
  /** In a shared cohort. An interest that needs longer is isolated. */
  readonly sharedEvaluation: number;
  /** In any cohort. An interest that needs longer is suspended. */
  readonly evaluation: number;
}

export interface ScheduledCohortOptions {
  readonly limits: EvaluationLimits;
  /** Whether there are other cohorts, of any source, to give way to. */
  isSharingWriter(): boolean;
  onTransaction(cohort: Cohort): void;
  onCommit(commit: Commit): void;
  onNewChanges(): void;
  onSplit(): void;
}

/** How one cohort is doing, as far as the state does not show it. */
export interface CohortReport {
  /** Its last run reached the end of the feed, and had little to do. */
  readonly isCurrent: boolean;
  /** When it last had everything, or else when it was scheduled. Milliseconds since 1970. */
  readonly currentAt: number;
  readonly progress: Progress | undefined;
  readonly error: string | undefined;
}

/**
 * A `CohortRunner` that shares the state's one writer with others, as in the service. It keeps the cohort's transactions
 * short, rests between them, and records how far behind the cohort is. A `SourceScheduler` decides when it runs.
 */
export class ScheduledCohort {
  readonly runner: CohortRunner;
  readonly #context: RunnerContext;
  readonly #options: ScheduledCohortOptions;
  readonly #createdAt = Date.now();
  #isCurrent = false;
  #currentAt: number | undefined;
  #committedAt = -Infinity;
  #progress: Progress | undefined;
  #error: string | undefined;
  #hasReadInitialData = false;
  /** Transactions in a row that would not have been too long for a shared cohort. */
  #cheapTransactions = 0;
  #warnedOfNearMissesAt = -Infinity;

  constructor(context: RunnerContext, cohort: number, options: ScheduledCohortOptions) {
    this.#context = context;
    this.#options = options;
    this.runner = new CohortRunner(context, cohort, {
      observerFor: (present) => this.#observerFor(present),
      onProgress: (progress) => {
        if (progress.resumedAt !== undefined && !this.#hasReadInitialData) {
          context.warn('Going on with an interrupted load. What is in already is passed over first.');
        }
        this.#progress = progress;
        this.#hasReadInitialData ||= progress.unit === 'bytes';
      },
      onNewChanges: options.onNewChanges,
      onSplit: options.onSplit,
    });
  }

  get report(): CohortReport {
    const currentAt = this.#currentAt ?? this.#createdAt;
    return { isCurrent: this.#isCurrent, currentAt, progress: this.#progress, error: this.#error };
  }

  get hasEverBeenCurrent(): boolean {
    return this.#currentAt !== undefined;
  }

  /** Whether its last run got as far as reading some initial data. */
  get hasReadInitialData(): boolean {
    return this.#hasReadInitialData;
  }

  /** Whether an isolated cohort has been cheap for long enough to be shared again. */
  get hasBecomeCheap(): boolean {
    return this.#cheapTransactions >= CHEAP_TRANSACTIONS_TO_REJOIN;
  }

  /** `time` is one of `performance.now()`. */
  hasCommittedSince(time: number): boolean {
    return this.#committedAt >= time;
  }

  /** Brings the cohort to the present end of its feed. Returns how many changesets that took. */
  async run(): Promise<number> {
    const { runner } = this;
    const startedAt = Date.now();
    this.#hasReadInitialData = false;
    try {
      const changesets = await runner.exclusively(() => runner.advance());
      this.#error = undefined;
      this.#isCurrent = changesets <= (runner.feed?.batchMs === undefined ? FEW_CHANGESETS : SMALL_BATCH);
      if (this.#isCurrent || this.hasEverBeenCurrent) this.#currentAt = runner.feed?.currentAt ?? startedAt;
      return changesets;
    } finally {
      this.#progress = undefined;
    }
  }

  recordFailure(message: string): void {
    this.#error = message;
    this.#isCurrent = false;
  }

  recordOverrun(): void {
    this.#cheapTransactions = 0;
  }

  #observerFor(cohort: Cohort): EvaluationObserver {
    const { warn } = this.#context;
    let malformed = 0;
    return {
      pace: this.#paceFor(cohort),
      onMalformed({ file, line, reason }) {
        if (malformed++ < LOGGED_LINES_PER_RUN) warn(`${file}, line ${line}: skipped: ${reason}`);
      },
      onCommit: (commit) => {
        this.#committedAt = performance.now();
        if (commit.nearMisses.count > 0 && Date.now() - this.#warnedOfNearMissesAt > NEAR_MISS_WARNINGS_APART_MS) {
          this.#warnedOfNearMissesAt = Date.now();
          warn(nearMissWarning(commit.nearMisses));
        }
        this.#options.onCommit(commit);
      },
    };
  }

  #paceFor(cohort: Cohort): Pace {
    const { limits, isSharingWriter, onTransaction } = this.#options;
    const { signal } = this.runner;
    const isShared = cohort.status === 'shared';
    return {
      weight: TRANSACTION_WEIGHT,
      allowanceMs: isShared ? Math.min(limits.sharedEvaluation, limits.evaluation) : limits.evaluation,
      onTransaction: () => onTransaction(cohort),
      rest: async (busyMs) => {
        this.#cheapTransactions = busyMs < limits.sharedEvaluation / 4 ? this.#cheapTransactions + 1 : 0;
        // A cohort that is still catching up for the first time gets half of the writer's time.
        const factor = !isShared ? REST_WHEN_ISOLATED : this.hasEverBeenCurrent ? 0 : 1;
        if (factor > 0 && isSharingWriter()) await sleep(factor * busyMs, signal);
        else await pause();
        signal.throwIfAborted();
      },
    };
  }
}
