import type { Feed, FeedOptions } from '@sluice/changesets';
import type { State, Tables } from '@sluice/store';
import type { Commit, Evaluation } from '../evaluation/evaluation.ts';
import { needsLoad } from '../scheduling/first-load.ts';
import { follow, FollowedFeeds } from './loop.ts';
import type { Outputs } from './outputs.ts';

/** An outage is met again at every attempt. */
const REPEAT_WARNING_AFTER_MS = 60_000;

/** Where a replay that follows stands, and what it has done since it began. */
export interface FollowProgress {
  readonly position: string | undefined;
  readonly changesets: number;
  readonly interestingRemoved: number;
  readonly interestingAdded: number;
}

export interface FollowListener {
  /** Told from the moment that the replay has first caught up: at each commit, and after each look at the feed. */
  onProgress(progress: FollowProgress): void;
  /** Nothing more will be evaluated. What is left is to write and to deliver. */
  onEnd(): void;
}

interface Options {
  readonly until?: string;
  readonly signal?: AbortSignal;
  readonly onWarning?: (message: string) => void;
  readonly followListener?: FollowListener;
}

interface Parts {
  readonly evaluations: readonly Evaluation[];
  readonly outputs: Outputs;
  catchUp(evaluation: Evaluation, feed: Feed): Promise<void>;
}

/** What a replay needs in order to follow: its feeds, the loop over them, and the outputs beside that loop. */
export class FollowingReplay {
  /** For reading and evaluating. It aborts with the caller's signal, and when an output has failed for good. */
  readonly signal: AbortSignal;
  readonly #state: State;
  readonly #options: Options;
  readonly #ending = new AbortController();
  /** When each recent warning was given, from the oldest to the newest. */
  readonly #warnings = new Map<string, number>();
  #feeds: FollowedFeeds | undefined;
  #hasCaughtUp = false;
  #progress: FollowProgress = { position: undefined, changesets: 0, interestingRemoved: 0, interestingAdded: 0 };

  constructor(state: State, options: Options) {
    this.#state = state;
    this.#options = options;
    this.signal = AbortSignal.any([this.#ending.signal, ...(options.signal ? [options.signal] : [])]);
  }

  readonly warn = (message: string): void => {
    const now = performance.now();
    for (const [old, at] of this.#warnings) {
      if (now - at < REPEAT_WARNING_AFTER_MS) break;
      this.#warnings.delete(old);
    }
    if (this.#warnings.has(message)) return;
    this.#warnings.set(message, now);
    this.#options.onWarning?.(message);
  };

  readonly open = (options: FeedOptions): Promise<Feed> => {
    this.#feeds = new FollowedFeeds(options);
    return this.#feeds.first();
  };

  count({ place, changesets, entries }: Commit): void {
    const progress = { ...this.#progress, position: place?.position };
    progress.changesets += changesets;
    for (const { removed, added } of changesets > 0 ? entries.values() : []) {
      progress.interestingRemoved += removed;
      progress.interestingAdded += added;
    }
    this.#progress = progress;
    if (this.#hasCaughtUp) this.#options.followListener?.onProgress(progress);
  }

  /** Being stopped is how following ends, and is no failure, unless a replica is still without its initial data. */
  async run({ evaluations, outputs, catchUp }: Parts): Promise<void> {
    const { signal, warn } = this;
    const state = this.#state;
    const hasInitialData = async () =>
      this.#hasCaughtUp || state.read((tables) => !lackInitialData(tables, evaluations));
    const keeping = outputs.keepCurrent(hasInitialData, signal).catch((error: unknown) => this.#ending.abort(error));
    try {
      await follow({
        state,
        feeds: this.#feeds as FollowedFeeds,
        evaluations,
        until: this.#options.until,
        signal,
        warn,
        catchUp: async (evaluation, feed) => {
          const before = this.#progress.changesets;
          await catchUp(evaluation, feed);
          return this.#progress.changesets - before;
        },
        onRound: async (cohort) => {
          if (!this.#hasCaughtUp) await this.#onCaughtUp(cohort);
          await outputs.hintAtEmptyReplicas();
          this.#options.followListener?.onProgress(this.#progress);
        },
      });
    } catch (error) {
      if (!this.#options.signal?.aborted || !(await hasInitialData())) throw error;
    } finally {
      this.#ending.abort();
      await keeping;
      this.#options.followListener?.onEnd();
    }
  }

  async close(): Promise<void> {
    await this.#feeds?.closeAllBut([]);
  }

  async #onCaughtUp(cohort: number): Promise<void> {
    const { place } = await this.#state.read(({ cohorts }) => cohorts.get(cohort));
    this.#progress = { ...this.#progress, position: place?.position };
    this.#hasCaughtUp = true;
    this.#state.checkpointOften();
  }
}

/** A cohort that is gone has been merged, and so had its data. */
function lackInitialData({ cohorts }: Tables, evaluations: readonly Evaluation[]): boolean {
  return cohorts
    .all()
    .some((cohort) => needsLoad(cohort) && evaluations.some((evaluation) => evaluation.cohort === cohort.id));
}
