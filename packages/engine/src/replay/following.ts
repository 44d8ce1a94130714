import { Wakeup } from '@sluice/base';
import { type Feed, pollIntervalOf } from '@sluice/changesets';
import type { Cohort, State } from '@sluice/store';
import type { Commit } from '../evaluation/evaluation.ts';
import { cursorOf, isStream, needsLoad, originOf, readingOf } from '../origin/origin.ts';
import type { CohortRunner } from '../scheduling/cohort-runner.ts';
import type { FollowProgress, ReplayOptions } from './options.ts';
import type { Outputs } from './outputs.ts';
import { FollowRetries } from './retries.ts';
import type { ReplayRunners } from './runners.ts';

/** An outage is met again at every attempt. */
const REPEAT_WARNING_AFTER_MS = 60_000;
/** Polling a large folder that has nothing new takes no more than a fifth of the time. */
const REST_PER_POLL = 4;
const MAX_REST_MS = 30_000;

type Options = Pick<ReplayOptions, 'until' | 'signal' | 'onWarning' | 'followListener'>;

/**
 * The loop of `replay --follow`: it advances all cohorts, waits for the feed, and does so again, while the outputs are
 * kept current beside it. It ends at `until`, when the caller stops it, or at a failure that does not pass.
 */
export class FollowingReplay {
  /** For reading and evaluating. It aborts with the caller's signal, and when an output has failed for good. */
  readonly signal: AbortSignal;
  readonly #state: State;
  readonly #options: Options;
  readonly #ending = new AbortController();
  readonly #wakeup = new Wakeup();
  /** When each recent warning was given, from the oldest to the newest. */
  readonly #warnings = new Map<string, number>();
  #hasCaughtUp = false;
  #progress: FollowProgress = { position: undefined, changesets: 0, interestingRemoved: 0, interestingAdded: 0 };

  constructor(state: State, options: Options) {
    this.#state = state;
    this.#options = options;
    this.signal = AbortSignal.any([this.#ending.signal, ...(options.signal ? [options.signal] : [])]);
  }

  /** For a feed that knows of more changesets without being polled. */
  readonly wake = this.#wakeup.wake;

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

  count({ cursor, changesets, entries }: Commit): void {
    const progress = { ...this.#progress, position: cursor?.position };
    progress.changesets += changesets;
    for (const { removed, added } of changesets > 0 ? entries.values() : []) {
      progress.interestingRemoved += removed;
      progress.interestingAdded += added;
    }
    this.#progress = progress;
    if (this.#hasCaughtUp) this.#options.followListener?.onProgress(progress);
  }

  /** Being stopped is how following ends, and is no failure, unless a replica is still without its initial data. */
  async run(runners: ReplayRunners, location: string, outputs: Outputs): Promise<void> {
    const hasInitialData = async () => this.#hasCaughtUp || !(await runners.cohorts()).some(needsLoad);
    const keeping = outputs
      .keepCurrent(hasInitialData, this.signal)
      .catch((error: unknown) => this.#ending.abort(error));
    try {
      await this.#loop(runners, location, outputs);
    } catch (error) {
      if (!this.#options.signal?.aborted || !(await hasInitialData())) throw error;
    } finally {
      this.#ending.abort();
      await keeping;
      this.#options.followListener?.onEnd();
    }
  }

  async #loop(runners: ReplayRunners, location: string, outputs: Outputs): Promise<void> {
    const { until, followListener } = this.#options;
    const retries = new FollowRetries(this.warn, this.signal);
    const read = ({ cohort }: CohortRunner) => this.#state.readBriefly(({ cohorts }) => cohorts.get(cohort));
    for (;;) {
      let isFinished = until !== undefined;
      let pollMs = 0;
      const attempt = async (runner: CohortRunner): Promise<void> => {
        const began = performance.now();
        const changesets = await runner.advance(until);
        const feed = runner.feed as Feed;
        if (until !== undefined) isFinished &&= await hasReached(feed, await read(runner), until);
        const restMs = this.#hasCaughtUp ? Math.min(REST_PER_POLL * (performance.now() - began), MAX_REST_MS) : 0;
        // After some changesets, more may have come meanwhile. A publisher's own interval holds even then.
        pollMs = changesets > 0 ? (feed.pollIntervalMs ?? 0) : Math.max(pollIntervalOf(feed, location), restMs);
      };
      await runners.advanceAll((runner) =>
        retries.repeat(
          () => attempt(runner),
          async () => canBeginAgain(await read(runner)),
        ),
      );
      if (!this.#hasCaughtUp) await this.#onCaughtUp(runners);
      await outputs.hintAtEmptyReplicas();
      followListener?.onProgress(this.#progress);
      if (isFinished) return;
      await this.#wakeup.wait(pollMs, this.signal);
    }
  }

  async #onCaughtUp(runners: ReplayRunners): Promise<void> {
    const [first] = await runners.cohorts();
    this.#progress = { ...this.#progress, position: first?.cursor?.position };
    this.#hasCaughtUp = true;
    this.#state.checkpointOften();
  }
}

/** No changeset need have the very position, so the next one is looked at. */
async function hasReached(feed: Feed, cohort: Cohort, until: string): Promise<boolean> {
  const after = cursorOf(cohort);
  if (after && feed.compare(after.position, until) >= 0) return true;
  const request = { ...readingOf(cohort), after, initial: originOf(cohort).initial, wanted: [] };
  for await (const { position } of feed.changesets(request)) return feed.compare(position, until) > 0;
  return false;
}

/** Standard input and pipes give their data only once. */
const canBeginAgain = (cohort: Cohort): boolean => cohort.loaded || !originOf(cohort).initial.some(isStream);
