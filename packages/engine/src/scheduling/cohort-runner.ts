import { abortScope, type AbortScope, sleep, UsageError } from '@sluice/base';
import type { Feed, SharedStreams } from '@sluice/changesets';
import type { Interest } from '@sluice/interests';
import type { Cohort, State } from '@sluice/store';
import { Mutex } from 'async-mutex';
import { Evaluation, type EvaluationObserver } from '../evaluation/evaluation.ts';
import { configurationConflict, moveOrigin } from '../origin/continuation.ts';
import {
  cursorOf,
  hasBegun,
  isStream,
  originFrom,
  originOf,
  originText,
  potentialOf,
  startsFromData,
} from '../origin/origin.ts';
import { wikibaseWarnings } from '../origin/wikibase.ts';
import { catchUp, readAsFeedDoes } from './catch-up.ts';
import { findDonor, loadFromDonor } from './late-join.ts';
import type { CatchUpOptions, Progress } from './reading-options.ts';
import { checkBeginning, checkFeedPast, hasBeginning } from './source-history.ts';
import type { Source } from './source.ts';

const REST_IN_SWEEP_MS = 10;

/** What the runners of one source have in common. */
export interface RunnerContext {
  readonly state: State;
  readonly source: Source;
  /** Lets the cohorts of a followed stream share their connection. */
  readonly streams?: SharedStreams;
  readonly signal?: AbortSignal;
  /** Interests that have been parsed already. */
  knownInterests(): Interest[];
  warn(message: string, subscription?: string): void;
}

export interface RunnerListener {
  /** Asked at the start of each `advance`. */
  observerFor(cohort: Cohort): Omit<EvaluationObserver, 'signal'>;
  onProgress?(progress: Progress): void;
  /** The feed has more changesets, and says so without being polled. */
  onNewChanges?(): void;
  /** Some subscriptions have been moved to a new cohort, which needs a runner. */
  onSplit?(): void;
}

/**
 * Reads a source's feed for one cohort, and applies it. Replays and the service both do all their reading through it.
 * It owns the cohort's feed and `Evaluation`, and runs on the thread that writes the state. Whoever shares it with
 * others calls `advance` inside `exclusively`.
 */
export class CohortRunner {
  readonly cohort: number;
  readonly evaluation: Evaluation;
  readonly #context: RunnerContext;
  readonly #listener: RunnerListener;
  readonly #scope: AbortScope;
  readonly #mutex = new Mutex();
  readonly #warnings = new Set<string>();
  #feed: Feed | undefined;
  #membershipVersion: number | undefined;
  #sweeping: Promise<void> | undefined;

  constructor(context: RunnerContext, cohort: number, listener: RunnerListener) {
    this.cohort = cohort;
    this.evaluation = new Evaluation(context.state, cohort);
    this.#context = context;
    this.#listener = listener;
    this.#scope = abortScope(context.signal);
  }

  /** Aborts when the runner is closed. */
  get signal(): AbortSignal {
    return this.#scope.signal;
  }

  /** There from the first `advance` on. */
  get feed(): Feed | undefined {
    return this.#feed;
  }

  /** Nothing else advances the cohort, or adds to it, while `work` runs. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#mutex.runExclusive(() => {
      this.signal.throwIfAborted();
      return work();
    });
  }

  /** The order of two cohorts' positions in this feed. One that has applied no changeset comes first. */
  compare({ cursor: a }: Cohort, { cursor: b }: Cohort): number {
    return a && b && this.#feed ? this.#feed.compare(a.position, b.position) : Number(!!a) - Number(!!b);
  }

  /** Loads the cohort if it is new, and applies the feed up to `until` or its present end. Returns how many changesets that took. */
  async advance(until?: string): Promise<number> {
    const { state, source, streams, warn } = this.#context;
    const { signal, evaluation } = this;
    const { observerFor, onProgress, onNewChanges } = this.#listener;
    this.#feed ??= await source.open({ signal, warn, onNewChanges, streams });
    const feed = this.#feed;
    let cohort = await this.#prepare(feed);

    let changesets = 0;
    const listening = observerFor(cohort);
    const observer: EvaluationObserver = {
      ...listening,
      signal,
      onCommit(commit) {
        changesets += commit.changesets;
        listening.onCommit?.(commit);
      },
    };
    if (!hasBegun(cohort)) {
      await this.#loadWithoutSource(cohort, until, observer);
      cohort = await this.#read();
    }
    const check = this.#beginningCheckFor(cohort);
    await catchUp(state, evaluation, feed, { ...source, until, signal, check, onProgress, onWarning: warn }, observer);
    return changesets;
  }

  /** Goes through the writer, so that no transaction of this cohort is under way. */
  async reloadMembers(): Promise<void> {
    const { state, knownInterests, warn } = this.#context;
    const { membershipVersion } = await this.#read();
    if (membershipVersion === this.#membershipVersion) return;
    await state.write((tables) => {
      this.evaluation.reloadMembers(tables, knownInterests());
      for (const warning of wikibaseWarnings(tables, this.evaluation, this.#feed)) {
        if (!this.#warnings.has(warning)) warn(warning);
        this.#warnings.add(warning);
      }
      for (const [id, { fault, warnings }] of this.#context.source.isConfigured ? this.evaluation.interests : []) {
        if (fault) warn(warnings.join(' '), tables.subscriptions.get(id).name);
      }
    });
    this.#membershipVersion = membershipVersion;
  }

  /** May run beside `advance`. Resolves when the cohort holds nothing that only former subscriptions kept. */
  sweep(): Promise<void> {
    const steps = async (): Promise<void> => {
      while (!this.signal.aborted && (await this.evaluation.sweep())) {
        if (this.#context.source.isConfigured) await sleep(REST_IN_SWEEP_MS, this.signal);
      }
    };
    this.#sweeping ??= steps().finally(() => (this.#sweeping = undefined));
    return this.#sweeping;
  }

  /** Breaks off what is under way. What has been committed stays. */
  async close(): Promise<void> {
    this.#scope.end();
    await Promise.allSettled([this.#mutex.waitForUnlock(), this.#sweeping]);
    await this.#feed?.close();
  }

  #read(): Promise<Cohort> {
    return this.#context.state.readBriefly(({ cohorts }) => cohorts.get(this.cohort));
  }

  async #prepare(feed: Feed | undefined): Promise<Cohort> {
    const { state, source } = this.#context;
    let cohort = await this.#read();
    // Polled copies are compared as they are stored, so their changes fit a cohort of any format.
    if (!cohort.loaded || feed?.present) cohort = await readAsFeedDoes(state, cohort, feed);
    if (source.isConfigured) cohort = await this.#bindToConfiguration(cohort, feed);
    await this.reloadMembers();
    return cohort;
  }

  /** A cohort that has not loaded starts where the configuration says now. One that has stays with its source data. */
  async #bindToConfiguration(cohort: Cohort, feed: Feed | undefined): Promise<Cohort> {
    const { state, source } = this.#context;
    const stored = originOf(cohort);
    const configured = originFrom(source, potentialOf(cohort), feed);
    const conflict = cohort.loaded && configurationConflict(stored, configured, source.moved);
    if (conflict) throw conflict;
    if (cohort.loaded && stored.feed === configured.feed) return cohort;
    // The interests' spelling depends on the origin.
    this.#membershipVersion = undefined;
    // Being a write, this also comes after any subscription that is just being added.
    return state.write((tables) => {
      if (cohort.loaded) moveOrigin(tables, cohort, { ...stored, feed: configured.feed });
      else tables.cohorts.setOrigin(cohort.id, originText(configured));
      return tables.cohorts.get(cohort.id);
    });
  }

  /** Loads a new cohort from what the state holds, if that will do. Otherwise `catchUp` reads the initial data. */
  async #loadWithoutSource(cohort: Cohort, until: string | undefined, observer: EvaluationObserver): Promise<void> {
    const { state, source, warn } = this.#context;
    if (this.#feed?.present) {
      const { edits, cursor } = await this.#feed.present();
      return void (await this.evaluation.load(edits, cursor, observer));
    }
    if (!source.readsInitialData && (await this.#loadFromDonor(until, observer))) return;

    const origin = originOf(cohort);
    const members = await state.readBriefly(({ subscriptions }) => subscriptions.ofCohort(this.cohort));
    if (origin.initial.some(isStream) && !source.initial?.length) {
      throw new UsageError(
        'interest-new',
        `The interest "${members[0]?.name}" needs the initial data, which came from standard input or a pipe and cannot be read again. ` +
          'Replay it with a command of its own, and give that the data.',
      );
    }
    const { credentials, patienceMs } = source;
    const options = { credentials, patienceMs, signal: this.signal, warn };
    if (this.#feed) await checkFeedPast(state, source, this.#feed, cohort, options);
    // A replay binds the state only by its first changeset, but a draft has to take over even if none comes.
    const beginsNow = source.isConfigured || members.some(({ replaces }) => replaces !== null);
    if (beginsNow && !startsFromData(origin)) await this.evaluation.load([], cursorOf(cohort), observer);
  }

  async #loadFromDonor(until: string | undefined, observer: EvaluationObserver): Promise<boolean> {
    const { state, source, knownInterests } = this.#context;
    const known = knownInterests();
    const found = await findDonor(state, this.evaluation, { feed: this.#feed, initial: source.initial, until, known });
    if (!found) return false;
    if (found.uncovered.length > 0) await this.#split(found.uncovered);
    // The donor may have been merged meanwhile, or have lost a subscription.
    const isLoaded = await loadFromDonor(state, this.evaluation, found.donor, known, observer);
    return isLoaded || this.#loadFromDonor(until, observer);
  }

  /** Moves some members of a cohort that has not begun to another such cohort. */
  async #split(leaving: readonly number[]): Promise<void> {
    await this.#context.state.write(({ cohorts, subscriptions }) => {
      const { source, origin, generation } = cohorts.get(this.cohort);
      const other = cohorts.create(source, origin, generation);
      for (const id of leaving) subscriptions.move(id, other);
      cohorts.removeUnused();
    });
    await this.reloadMembers();
    this.#listener.onSplit?.();
  }

  /** Holds the initial data and the first changeset to what the source supplied when it was first read. */
  #beginningCheckFor(cohort: Cohort): CatchUpOptions['check'] {
    const { state, source } = this.#context;
    const feed = this.#feed;
    const origin = originOf(cohort);
    if (!feed || !hasBeginning(cohort, feed)) return undefined;
    let isAtStart = !cohort.loaded || cohort.cursor?.position === origin.after;
    return {
      initialData: (tables, bytes) => checkBeginning(tables, source, feed, cohort, { bytes }),
      changeset(position) {
        if (!isAtStart) return undefined;
        isAtStart = false;
        return state.write((tables) => checkBeginning(tables, source, feed, cohort, { position }));
      },
    };
  }
}
