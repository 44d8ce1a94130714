import { messageOf, RetryingTask, sleep } from '@sluice/base';
import { OpenStreams } from '@sluice/changesets';
import { type Commit, CostlyInterests, originText, type Progress, readAlike } from '@sluice/engine';
import type { Cohort, Tables } from '@sluice/store';
import type { ScheduledTask } from 'node-cron';
import type { Potential } from '../configuration/settings.ts';
import type { Source } from '../configuration/sources.ts';
import { withKeysForFlags } from '../configuration/wording.ts';
import type { Context } from './context.ts';
import { Lane } from './lane.ts';
import { checkPast, originFor, potentialOf } from './past.ts';
import { adoptDrafts, isSociable, merge, setApart } from './regrouping.ts';
import { onSchedule } from './schedule.ts';

/** Subscriptions that come while so many cohorts catch up wait, and then start together. */
const NEWCOMERS_AT_ONCE = 2;
const RETRIES = 6;
const LONGEST_DELAY_MS = 10_000;
/** Each attempt reads the initial data from its start. */
const LONGEST_DELAY_OF_LOADING_MS = 300_000;
const CHEAP_TRANSACTIONS_TO_REJOIN = 1000;
const PAST_IS_TRUSTED_MS = 250;
/** A feed that is polled each second, and had news in the last, is polled more often, so that they do not queue up. */
const LIVELY_FOR_MS = 1000;
const LIVELY_POLL_MS = 100;

export interface LaneReport {
  readonly isCurrent: boolean;
  /** When it last had everything, or else when it began. Milliseconds since 1970. */
  readonly currentAt: number;
  readonly progress: Progress | undefined;
  readonly error: string | undefined;
}

export interface SourceReport {
  /** The cohort that stands for the source. */
  readonly leader: number | undefined;
  readonly lanes: ReadonlyMap<number, LaneReport>;
  /** Since the service started. */
  readonly counts: Readonly<Record<'changesets' | 'removed' | 'added' | 'interesting' | 'errors', number>>;
}

export interface FollowerObserver {
  /** These subscriptions have new log entries. */
  onEntries(subscriptions: number[]): void;
  /** These have a replica for the first time. */
  onLoaded(subscriptions: number[]): void;
  lanesInAll(): number;
}

interface Runner {
  readonly lane: Lane;
  readonly task: RetryingTask;
  cohort: Cohort;
  hasBegun: boolean;
  /** When a round last found changesets. */
  newsAt?: number;
  /** Set while the feed's own interval, and not the schedule, decides when the next round is. */
  nextPoll?: NodeJS.Timeout;
  error?: string;
}

/** Follows one source. Its subscriptions travel as one cohort, but for the late, the costly and those that use its endpoint. */
export class Follower {
  readonly #context: Context;
  readonly #source: Source;
  readonly #observer: FollowerObserver;
  /** From the eldest cohort to the youngest. */
  readonly #runners = new Map<number, Runner>();
  readonly #streams = new OpenStreams();
  readonly #retiring = new Set<Promise<unknown>>();
  readonly #counts = { changesets: 0, removed: 0, added: 0, interesting: 0, errors: 0 };
  #task: ScheduledTask | undefined;
  #pollsEverySecond = false;
  #pastCheck: Promise<void> | undefined;

  constructor(context: Context, source: Source, observer: FollowerObserver) {
    this.#context = context;
    this.#source = source;
    this.#observer = observer;
  }

  get lanes(): number {
    return [...this.#runners.values()].filter(({ cohort }) => cohort.share !== 'none').length;
  }

  async start(): Promise<void> {
    this.#task = onSchedule(this.#source.poll, () => {
      for (const runner of this.#runners.values()) if (!runner.nextPoll) this.#wake(runner);
    });
    const [next, second] = this.#task.getNextRuns(2);
    // A polled source tells of its changesets.
    this.#pollsEverySecond = this.#source.kind === 'feed' && Number(second) - Number(next) <= 1000;
    await this.review();
  }

  wake(): void {
    this.#runners.forEach((runner) => this.#wake(runner));
  }

  /** Throws if a subscription that started now could not catch up. */
  checkPast(): Promise<void> {
    const forget = () => (this.#pastCheck = undefined);
    return (this.#pastCheck ??= checkPast(this.#context, this.#source).then(
      () => void setTimeout(forget, PAST_IS_TRUSTED_MS).unref(),
      (error: unknown) => (forget(), Promise.reject(error)),
    ));
  }

  /** The cohort for a new subscription: one that has not begun to read. */
  cohortToJoin({ cohorts }: Tables, potential: Potential): number {
    const { name } = this.#source;
    const isOpen = ({ id, source, loaded, share }: Cohort) =>
      source === name && !loaded && share === null && !this.#runners.get(id)?.hasBegun;
    const open = cohorts.all().find((cohort) => isOpen(cohort) && potentialOf(cohort) === potential);
    return open?.id ?? cohorts.create(name, originText(originFor(this.#source, potential)));
  }

  /** Gives each of the source's cohorts a lane, and no other. Call it after any change to them. */
  async review(): Promise<void> {
    const all = await this.#context.read(({ cohorts }) => cohorts.all());
    const cohorts = new Map(all.filter(({ source }) => source === this.#source.name).map((one) => [one.id, one]));
    for (const runner of this.#runners.values()) if (!cohorts.has(runner.cohort.id)) this.#retire(runner);
    if (!this.#task || this.#context.signal.aborted) return;
    for (const cohort of cohorts.values()) {
      const runner = this.#runners.get(cohort.id) ?? this.#enlist(cohort);
      const isNews = !runner.hasBegun || runner.cohort.share !== cohort.share;
      runner.cohort = cohort;
      if (isNews) this.#wake(runner);
      if (cohort.sweep !== null && cohort.loaded) runner.lane.sweep().catch((error) => this.#warn(runner.lane, error));
    }
  }

  report(): SourceReport {
    const lanes = new Map<number, LaneReport>();
    for (const [id, { lane, error }] of this.#runners) {
      const { isCurrent, currentAt = lane.createdAt, progress } = lane;
      lanes.set(id, { isCurrent, currentAt, progress, error });
    }
    return { leader: this.#leader()?.cohort.id, lanes, counts: this.#counts };
  }

  async stop(): Promise<void> {
    await this.#task?.destroy();
    this.#runners.forEach((runner) => this.#retire(runner));
    await Promise.all(this.#retiring);
  }

  #exists(cohort: number): Promise<boolean> {
    return this.#context.read(({ cohorts }) => cohorts.all().some(({ id }) => id === cohort));
  }

  #leader(): Runner | undefined {
    const rank = ({ lane, cohort }: Runner) =>
      4 * Number(lane.currentAt === undefined) +
      2 * Number(cohort.share !== null) +
      Number(potentialOf(cohort) === 'source');
    return [...this.#runners.values()]
      .filter(({ cohort }) => cohort.share !== 'none')
      .sort((a, b) => rank(a) - rank(b))[0];
  }

  #enlist(cohort: Cohort): Runner {
    const lane = new Lane(this.#context, this.#source, cohort.id, this.#streams, {
      onCommit: (commit) => this.#onCommit(runner, commit),
      onNews: () => this.#wake(runner),
      hasCompany: () => this.#observer.lanesInAll() > 1,
    });
    const task = new RetryingTask({
      run: () => this.#round(runner),
      onFailure: (error) => this.#onFailure(runner, error),
      retries: RETRIES,
      signal: lane.signal,
    });
    const runner: Runner = { lane, task, cohort, hasBegun: cohort.loaded };
    this.#runners.set(cohort.id, runner);
    if (cohort.loaded) this.#wake(runner);
    return runner;
  }

  #retire({ lane, task, nextPoll }: Runner): void {
    clearTimeout(nextPoll);
    this.#runners.delete(lane.cohort);
    const end: Promise<unknown> = Promise.allSettled([lane.retire(), task.idle()]).then(() =>
      this.#retiring.delete(end),
    );
    this.#retiring.add(end);
  }

  #wake(runner: Runner): void {
    if (runner.cohort.share === 'none') return;
    if (!runner.hasBegun) {
      const isNewcomer = ({ lane, task, cohort }: Runner) =>
        task.isRunning && lane.currentAt === undefined && cohort.share === null;
      if ([...this.#runners.values()].filter(isNewcomer).length >= NEWCOMERS_AT_ONCE) return;
      runner.hasBegun = true;
    }
    runner.task.wake();
  }

  async #round(runner: Runner): Promise<boolean> {
    const { lane } = runner;
    clearTimeout(runner.nextPoll);
    runner.nextPoll = undefined;
    if (runner.cohort.share === 'none') return false;
    const started = Date.now();
    try {
      const changesets = await lane.inTurn(() => lane.advance());
      if (runner.error !== undefined) this.#context.log('info', { source: this.#source.name }, 'The source is back.');
      runner.error = undefined;
      lane.noteEnd(started, changesets);
      await this.#regroup(runner);
      if (lane.pollIntervalMs !== undefined && !lane.signal.aborted) {
        runner.nextPoll = setTimeout(() => this.#wake(runner), lane.pollIntervalMs).unref();
      }
      if (changesets > 0) runner.newsAt = Date.now();
      const isLively = this.#pollsEverySecond && Date.now() - (runner.newsAt ?? 0) < LIVELY_FOR_MS;
      if (isLively && changesets === 0) await sleep(LIVELY_POLL_MS, lane.signal);
      return !lane.isCurrent || isLively;
    } catch (error) {
      // Its last subscription may have gone during the round.
      await this.review();
      if (lane.signal.aborted) return false;
      // A cohort can lose its last subscription in the middle of a round, which is no fault of the source's.
      if (lane.signal.aborted || !(await this.#exists(lane.cohort))) return false;
      if (!(error instanceof CostlyInterests)) throw error;
      await lane.inTurn(() => setApart(this.#context, lane, error.subscriptions));
      lane.cheapTransactions = 0;
      await this.review();
      return true;
    }
  }

  /** A cohort that has reached the end of the feed gives its drafts their place, and joins its elders. */
  async #regroup(runner: Runner): Promise<void> {
    const { lane } = runner;
    const context = this.#context;
    const adopted = await adoptDrafts(context, lane);
    if (adopted.length > 0) {
      this.#observer.onLoaded(adopted);
      this.#observer.onEntries(adopted);
    }
    const mayRejoin = runner.cohort.share === 'bounded' && lane.cheapTransactions >= CHEAP_TRANSACTIONS_TO_REJOIN;
    if (mayRejoin) await context.state.write(({ cohorts }) => cohorts.setShare(lane.cohort, null));
    const isReady = ({ lane: { isCurrent }, cohort }: Runner) => isCurrent && isSociable(cohort);
    const elder = [...this.#runners.values()].find((one) => isReady(one) && readAlike(one.cohort, runner.cohort));
    if (elder && elder.cohort.id < lane.cohort && isReady(runner)) {
      // Whatever goes wrong here, each lane meets again in its own next round.
      await merge(context, lane, elder.lane).catch((error: unknown) => this.#warn(lane, error));
    }
    if (adopted.length > 0 || mayRejoin || this.#runners.size > 1) await this.review();
  }

  #onCommit(runner: Runner, { changesets, removed, added, entries }: Commit): void {
    if (changesets === 0) {
      runner.cohort = { ...runner.cohort, loaded: true };
      this.#observer.onLoaded([...runner.lane.evaluation.interests.keys()]);
    } else {
      for (const entry of entries.values()) this.#counts.interesting += entry.removed + entry.added;
      if (runner === this.#leader()) {
        this.#counts.changesets += changesets;
        this.#counts.removed += removed;
        this.#counts.added += added;
      }
    }
    if (entries.size > 0) this.#observer.onEntries([...entries.keys()]);
  }

  #onFailure(runner: Runner, error: unknown): number {
    const message = withKeysForFlags(messageOf(error));
    if (message !== runner.error) this.#context.log('error', { source: this.#source.name }, message);
    runner.error = message;
    runner.lane.isCurrent = false;
    this.#counts.errors++;
    return runner.cohort.loaded || !runner.lane.hasReadInitialData ? LONGEST_DELAY_MS : LONGEST_DELAY_OF_LOADING_MS;
  }

  #warn(lane: Lane, error: unknown): void {
    if (!lane.signal.aborted) this.#context.log('warn', { source: this.#source.name }, messageOf(error));
  }
}
