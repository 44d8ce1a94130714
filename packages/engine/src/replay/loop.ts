// `replay --follow`: catching up again and again. The service has the same loop for each cohort, in its `Follower`.
import { Wakeup } from '@sluice/base';
import { type Feed, type OpenFeedOptions, openFollowedFeed, OpenStreams, pollIntervalOf } from '@sluice/changesets';
import type { Cohort, State } from '@sluice/store';
import { placeOf } from '../scheduling/first-load.ts';
import { mergeCohorts } from '../subscriptions/life-cycle.ts';
import { Evaluation } from '../evaluation/evaluation.ts';
import { Faults } from './retries.ts';
import { isStream, originOf, readingOf } from '../origin/origin.ts';

/** Looking at a large folder that has nothing new takes no more than a fifth of the time. */
const REST_PER_LOOK = 4;
const LONGEST_REST_MS = 30_000;

export interface Following {
  readonly state: State;
  readonly feeds: FollowedFeeds;
  /** Those of the subscriptions to follow, at the start. */
  readonly evaluations: readonly Evaluation[];
  readonly until: string | undefined;
  readonly signal: AbortSignal;
  warn(message: string): void;
  /** Brings one cohort to the present end of its feed, and returns how many changesets that took. */
  catchUp(evaluation: Evaluation, feed: Feed): Promise<number>;
  /** Told whenever every cohort has reached the end, with one of them. */
  onRound(cohort: number): Promise<void>;
}

/** A feed for each cohort, since a followed feed remembers its reader. Those of a stream share their connection. */
export class FollowedFeeds {
  readonly news = new Wakeup();
  readonly location: string;
  readonly #options: OpenFeedOptions;
  readonly #feeds = new Map<number, Feed>();
  #unused: Feed | undefined;

  constructor(options: OpenFeedOptions) {
    this.location = options.location;
    this.#options = { ...options, streams: new OpenStreams(), onNews: this.news.wake };
  }

  /** The feed that the first cohort will get, for a look before there is one. */
  async first(): Promise<Feed> {
    return (this.#unused ??= await openFollowedFeed(this.#options));
  }

  async of(cohort: number): Promise<Feed> {
    const feed = this.#feeds.get(cohort) ?? (await this.first());
    if (feed === this.#unused) this.#unused = undefined;
    this.#feeds.set(cohort, feed);
    return feed;
  }

  async closeAllBut(cohorts: readonly number[]): Promise<void> {
    await this.#unused?.close();
    this.#unused = undefined;
    for (const [cohort, feed] of this.#feeds) {
      if (cohorts.includes(cohort)) continue;
      this.#feeds.delete(cohort);
      await feed.close();
    }
  }
}

/** Resolves when the feed has reached `until`. Otherwise it ends by a lasting fault, or with the signal's reason. */
export async function follow(following: Following): Promise<void> {
  const { state, feeds, until, signal, catchUp } = following;
  const faults = new Faults(following.warn, signal);
  const read = ({ cohort }: Evaluation) => state.read(({ cohorts }) => cohorts.get(cohort));
  let { evaluations } = following;

  for (let isFirst = true; ; isFirst = false) {
    let changesets = 0;
    let isFinished = until !== undefined;
    let pollMs = 0;
    for (const evaluation of evaluations) {
      const attempt = async (): Promise<void> => {
        const began = performance.now();
        const feed = await feeds.of(evaluation.cohort);
        const count = await catchUp(evaluation, feed);
        changesets += count;
        if (until !== undefined) isFinished &&= await hasReached(feed, await read(evaluation), until);
        const restMs = isFirst ? 0 : Math.min(REST_PER_LOOK * (performance.now() - began), LONGEST_REST_MS);
        // After news, more may have come meanwhile. A publisher's own interval holds even then.
        pollMs = count > 0 ? (feed.pollIntervalMs ?? 0) : Math.max(pollIntervalOf(feed, feeds.location), restMs);
      };
      await faults.outlast(attempt, async () => canBeginAgain(await read(evaluation)));
    }
    if (evaluations.length > 1 && (changesets > 0 || isFirst)) {
      evaluations = await merged(state, evaluations);
      await feeds.closeAllBut(evaluations.map(({ cohort }) => cohort));
    }
    await following.onRound((evaluations[0] as Evaluation).cohort);
    if (isFinished) return;
    await feeds.news.wait(pollMs, signal);
  }
}

/** No changeset need have the very position, so the next one is looked at. */
async function hasReached(feed: Feed, cohort: Cohort, until: string): Promise<boolean> {
  const after = placeOf(cohort);
  if (after && feed.compare(after.position, until) >= 0) return true;
  const request = { ...readingOf(cohort), after, initial: originOf(cohort).initial, wanted: [] };
  for await (const { position } of feed.changesets(request)) return feed.compare(position, until) > 0;
  return false;
}

/** Standard input and pipes give their data only once. */
const canBeginAgain = (cohort: Cohort): boolean => cohort.loaded || !originOf(cohort).initial.some(isStream);

/** Merges the cohorts that stand at one place, and gives those that have the same subscriptions now. */
function merged(state: State, evaluations: readonly Evaluation[]): Promise<Evaluation[]> {
  return state.write((tables) => {
    mergeCohorts(tables);
    const members = evaluations.flatMap(({ interests }) => [...interests]);
    const cohorts = new Set(members.map(([id]) => tables.subscriptions.get(id).cohort));
    return [...cohorts].map((cohort) => {
      const evaluation = evaluations.find((one) => one.cohort === cohort) ?? new Evaluation(state, cohort, new Map());
      evaluation.callRoll(
        tables,
        members.map(([, interest]) => interest),
      );
      return evaluation;
    });
  });
}
