import { messageOf, RetryingTask, sleep } from '@sluice/base';
import { SharedStreams } from '@sluice/changesets';
import type { Interest } from '@sluice/interests';
import { type Cohort, isEvaluated, type State, type Tables } from '@sluice/store';
import type { Commit } from '../evaluation/evaluation.ts';
import { CostlyInterests } from '../evaluation/time-limits.ts';
import { loadNotesOf } from '../origin/load-notes.ts';
import { originFrom, originOf, originText, type Potential, potentialOf } from '../origin/origin.ts';
import { demote, type Design, generationOf, needsSweep } from '../subscriptions/life-cycle.ts';
import type { RunnerContext } from './cohort-runner.ts';
import { coveredBy, donorsFor } from './late-join.ts';
import { adoptDrafts, areMergeable, merge } from './regrouping.ts';
import { type CohortReport, type EvaluationLimits, ScheduledCohort } from './scheduled-cohort.ts';
import { checkHistory } from './source-history.ts';
import type { Source } from './source.ts';

/** Subscriptions that come while so many new cohorts catch up wait, and then start together. */
const NEW_COHORTS_AT_ONCE = 2;
const RETRIES = 6;
const MAX_DELAY_MS = 10_000;
/** Each attempt reads the initial data from its start. */
const MAX_DELAY_OF_LOADING_MS = 300_000;
const HISTORY_IS_TRUSTED_MS = 250;
/** A feed that is polled each second, and had changesets in the last, is polled more often, so that they do not queue up. */
const BUSY_FOR_MS = 1000;
const BUSY_POLL_MS = 100;

export type Log = (
  level: 'debug' | 'info' | 'warn' | 'error',
  about: Readonly<Record<string, unknown>>,
  message: string,
) => void;

/** How a source is doing, as far as the state does not show it. */
export interface SourceReport {
  /** The cohort whose status is shown as the source's. */
  readonly leader: number | undefined;
  readonly cohorts: ReadonlyMap<number, CohortReport>;
  /** Since the scheduler started. */
  readonly counts: Readonly<Record<'changesets' | 'removed' | 'added' | 'interesting' | 'errors', number>>;
}

export interface SchedulerOptions {
  readonly state: State;
  readonly source: Source & { readonly name: string };
  readonly limits: EvaluationLimits;
  readonly signal: AbortSignal;
  readonly log: Log;
  /** An interval that the feed names takes the place of the caller's polls. */
  readonly usesFeedInterval: boolean;
  /** Whether more than one cohort is evaluated, in all sources together. */
  isSharingWriter(): boolean;
  onTransaction(cohort: Cohort): void;
  /** These subscriptions have new log entries. */
  onEntries(subscriptions: number[]): void;
  /** These subscriptions have a whole replica, perhaps for the first time. */
  onLoaded(subscriptions: number[]): void;
}

/** A cohort, and when it runs next. */
interface Slot {
  readonly scheduled: ScheduledCohort;
  readonly task: RetryingTask;
  /** As of the last review. */
  cohort: Cohort;
  /** Once it has, no subscription may join it. */
  hasStarted: boolean;
  /** When a run last found changesets. */
  busyAt?: number;
  /** Set while the feed's own interval decides when the next run is. */
  nextPoll?: NodeJS.Timeout;
}

/**
 * Keeps all cohorts of one source running side by side, for as long as the service does. It runs each when the source is
 * polled, retries failures, lets drafts take over, isolates costly interests, and merges cohorts that have caught up.
 * It runs on the thread that writes the state. Call `review` after any change to the source's subscriptions.
 */
export class SourceScheduler {
  readonly #options: SchedulerOptions;
  readonly #context: RunnerContext;
  /** By cohort, from the oldest to the newest. */
  readonly #slots = new Map<number, Slot>();
  readonly #closing = new Set<Promise<unknown>>();
  readonly #counts = { changesets: 0, removed: 0, added: 0, interesting: 0, errors: 0 };
  #hasStarted = false;
  #isPolledEachSecond = false;
  #historyCheck: Promise<void> | undefined;

  constructor(options: SchedulerOptions) {
    const { state, source, log } = options;
    this.#options = options;
    this.#context = {
      state,
      source,
      streams: new SharedStreams(),
      knownInterests: () => this.#knownInterests(),
      warn: (message, subscription) => log('warn', subscription ? { subscription } : { source: source.name }, message),
    };
  }

  get evaluatedCohorts(): number {
    return [...this.#slots.values()].filter(({ cohort }) => isEvaluated(cohort)).length;
  }

  get report(): SourceReport {
    const cohorts = new Map([...this.#slots].map(([id, { scheduled }]) => [id, scheduled.report]));
    return { leader: this.#leader()?.cohort.id, cohorts, counts: this.#counts };
  }

  async start({ isPolledEachSecond }: { isPolledEachSecond: boolean }): Promise<void> {
    this.#hasStarted = true;
    this.#isPolledEachSecond = isPolledEachSecond;
    await this.review();
  }

  /** Runs each cohort, unless its feed's own interval is not over yet. */
  poll(): void {
    for (const slot of this.#slots.values()) if (!slot.nextPoll) this.#wake(slot);
  }

  /** The cohort for a new subscription or draft: one that has not started, in this run or an earlier one. Left out, the generation is the present one. */
  cohortToJoin(tables: Tables, potential: Potential, generation?: number): number {
    const { source } = this.#options;
    generation ??= generationOf(tables, source.name);
    const isOpen = (cohort: Cohort) =>
      cohort.source === source.name &&
      cohort.generation === generation &&
      cohort.status === 'shared' &&
      !cohort.loaded &&
      !loadNotesOf(cohort) &&
      !this.#slots.get(cohort.id)?.hasStarted &&
      potentialOf(cohort) === potential;
    const open = tables.cohorts.all().find(isOpen);
    return open?.id ?? tables.cohorts.create(source.name, originText(originFrom(source, potential)), generation);
  }

  /** Throws unless a replica of this design could be built now, from kept triples or from the source's past. */
  async checkBuildable({ interest, potential }: Design): Promise<void> {
    const { state, source } = this.#options;
    const { generation, isCovered } = await state.readBriefly((tables) => {
      const newcomer = {
        source: source.name,
        generation: generationOf(tables, source.name),
        origin: originFrom(source, potential),
      };
      const donors = donorsFor(tables, newcomer).filter(({ id }) => !this.#slots.get(id)?.scheduled.report.error);
      const covers = (donor: Cohort) => coveredBy(tables, donor, this.#knownInterests())(interest);
      return { ...newcomer, isCovered: donors.some(covers) };
    });
    if (isCovered) return;
    // Subscriptions that are made in quick succession share one check.
    const forget = () => (this.#historyCheck = undefined);
    this.#historyCheck ??= this.checkHistory(generation).then(
      () => void setTimeout(forget, HISTORY_IS_TRUSTED_MS).unref(),
      (error: unknown) => {
        forget();
        throw error;
      },
    );
    await this.#historyCheck;
  }

  /** Throws unless a cohort of this generation could be built from the source now. */
  checkHistory(generation: number): Promise<void> {
    const { state, source, signal } = this.#options;
    return checkHistory(state, source, generation, signal);
  }

  /** Gives each of the source's cohorts a runner, and closes the runners of those that have gone. */
  async review(): Promise<void> {
    const { state, source, signal } = this.#options;
    const all = await state.readBriefly(({ cohorts }) => cohorts.all());
    const cohorts = new Map(all.filter((one) => one.source === source.name).map((one) => [one.id, one]));
    for (const slot of this.#slots.values()) if (!cohorts.has(slot.cohort.id)) this.#close(slot);
    if (!this.#hasStarted || signal.aborted) return;
    for (const cohort of cohorts.values()) {
      const slot = this.#slots.get(cohort.id) ?? this.#schedule(cohort);
      const isDue = !slot.hasStarted || slot.cohort.status !== cohort.status;
      slot.cohort = cohort;
      if (isDue) this.#wake(slot);
      if (needsSweep(cohort)) slot.scheduled.runner.sweep().catch((error) => this.#warn(slot, error));
    }
  }

  async stop(): Promise<void> {
    for (const slot of this.#slots.values()) this.#close(slot);
    await Promise.all(this.#closing);
  }

  #knownInterests(): Interest[] {
    return [...this.#slots.values()].flatMap(({ scheduled }) => [...scheduled.runner.evaluation.interests.values()]);
  }

  #leader(): Slot | undefined {
    const rank = ({ scheduled, cohort }: Slot) =>
      4 * Number(!scheduled.hasEverBeenCurrent) +
      2 * Number(cohort.status !== 'shared') +
      Number(potentialOf(cohort) === 'source');
    return [...this.#slots.values()].filter(({ cohort }) => isEvaluated(cohort)).sort((a, b) => rank(a) - rank(b))[0];
  }

  #schedule(cohort: Cohort): Slot {
    const { limits, isSharingWriter, onTransaction } = this.#options;
    const scheduled = new ScheduledCohort(this.#context, cohort.id, {
      limits,
      isSharingWriter,
      onTransaction,
      onCommit: (commit) => this.#onCommit(slot, commit),
      onNewChanges: () => this.#wake(slot),
      onSplit: () => void this.review().catch((error) => this.#warn(slot, error)),
    });
    const task = new RetryingTask({
      run: () => this.#run(slot),
      onFailure: (error) => this.#onFailure(slot, error),
      retries: RETRIES,
      signal: scheduled.runner.signal,
    });
    const slot: Slot = { scheduled, task, cohort, hasStarted: cohort.loaded };
    this.#slots.set(cohort.id, slot);
    if (cohort.loaded) this.#wake(slot);
    return slot;
  }

  #close({ scheduled, task, cohort, nextPoll }: Slot): void {
    clearTimeout(nextPoll);
    this.#slots.delete(cohort.id);
    const closed: Promise<unknown> = Promise.allSettled([scheduled.runner.close(), task.idle()]).then(() =>
      this.#closing.delete(closed),
    );
    this.#closing.add(closed);
  }

  #wake(slot: Slot): void {
    if (!isEvaluated(slot.cohort)) return;
    if (!slot.hasStarted) {
      const isNew = ({ scheduled, task, cohort }: Slot) =>
        task.isRunning && !scheduled.hasEverBeenCurrent && cohort.status === 'shared';
      if ([...this.#slots.values()].filter(isNew).length >= NEW_COHORTS_AT_ONCE) return;
      slot.hasStarted = true;
    }
    slot.task.wake();
  }

  /** Resolves to whether another run should follow at once. */
  async #run(slot: Slot): Promise<boolean> {
    const { source, log, usesFeedInterval } = this.#options;
    const { scheduled } = slot;
    const { runner } = scheduled;
    clearTimeout(slot.nextPoll);
    slot.nextPoll = undefined;
    if (!isEvaluated(slot.cohort)) return false;
    const startedAt = performance.now();
    const hadFailed = scheduled.report.error !== undefined;
    try {
      const changesets = await scheduled.run();
      if (hadFailed) log('info', { source: source.name }, 'The source is back.');
      await this.#regroup(slot, changesets === 0 ? startedAt : undefined);
      const intervalMs = usesFeedInterval ? runner.feed?.pollIntervalMs : undefined;
      if (intervalMs !== undefined && !runner.signal.aborted) {
        slot.nextPoll = setTimeout(() => this.#wake(slot), intervalMs).unref();
      }
      if (changesets > 0) slot.busyAt = Date.now();
      const isBusy = this.#isPolledEachSecond && Date.now() - (slot.busyAt ?? 0) < BUSY_FOR_MS;
      if (isBusy && changesets === 0) await sleep(BUSY_POLL_MS, runner.signal);
      return !scheduled.report.isCurrent || isBusy;
    } catch (error) {
      // A cohort can lose its last subscription in the middle of a run, which is no fault of the source's.
      await this.review();
      if (runner.signal.aborted) return false;
      if (!(error instanceof CostlyInterests)) throw error;
      await this.#demote(slot, error.subscriptions);
      return true;
    }
  }

  async #demote({ scheduled, cohort }: Slot, costly: readonly number[]): Promise<void> {
    const { state, log } = this.#options;
    const demoted = await scheduled.runner.exclusively(() =>
      state.write((tables) => demote(tables, cohort.id, costly)),
    );
    for (const { name: subscription, status } of demoted) {
      if (status === 'suspended') log('error', { subscription }, 'The interest is too costly, and has been suspended.');
      else log('warn', { subscription }, 'The interest is costly, and has been set apart.');
    }
    scheduled.recordOverrun();
    await this.review();
  }

  /** For a cohort that has reached the end of the feed. `idleSince` is when its run began, if that found nothing new. */
  async #regroup(slot: Slot, idleSince: number | undefined): Promise<void> {
    const { state } = this.#options;
    const { scheduled, cohort } = slot;
    const hasAdopted = await this.#adoptDrafts(slot, idleSince);
    const mayRejoin = cohort.status === 'isolated' && scheduled.hasBecomeCheap;
    if (mayRejoin) await state.write(({ cohorts }) => cohorts.setStatus(cohort.id, 'shared'));
    if (!hasAdopted && !mayRejoin && this.#slots.size === 1) return;

    await this.review();
    const isCurrent = (one: Slot) => one.scheduled.report.isCurrent;
    const oldest = [...this.#slots.values()].find((one) => isCurrent(one) && areMergeable(one.cohort, slot.cohort));
    if (!oldest || oldest.cohort.id >= cohort.id || !isCurrent(slot)) return;
    // Whatever goes wrong here, each cohort meets again in its own next run.
    await merge(state, scheduled.runner, oldest.scheduled.runner).catch((error: unknown) => this.#warn(slot, error));
    await this.review();
  }

  /**
   * A draft waits until it has come as far as its subscription. After a rebuild it may never, since the publisher may
   * have begun its numbering again. So it also takes over if the feed has no more, and the subscription did not get any.
   */
  async #adoptDrafts({ scheduled: { runner } }: Slot, idleSince: number | undefined): Promise<boolean> {
    const { state, log, onLoaded, onEntries } = this.#options;
    const mayReplace = (former: Cohort, own: Cohort): boolean => {
      if (former.generation >= own.generation) return runner.compare(former, own) <= 0;
      if (originOf(former).feed !== originOf(own).feed || runner.compare(former, own) <= 0) return true;
      return idleSince !== undefined && !this.#slots.get(former.id)?.scheduled.hasCommittedSince(idleSince);
    };
    const adoptions = await adoptDrafts(state, runner, mayReplace);
    if (adoptions.length === 0) return false;
    for (const { subscription, entry } of adoptions) {
      if (subscription.status === 'standby' || subscription.keepsAll) continue;
      const { removed = 0, added = 0 } = entry ?? {};
      log('info', { subscription: subscription.name, removed, added }, 'The new replica has taken over.');
    }
    const ids = adoptions.map(({ subscription }) => subscription.id);
    onLoaded(ids);
    onEntries(ids);
    return true;
  }

  #onCommit(slot: Slot, { changesets, removed, added, entries }: Commit): void {
    if (changesets === 0) {
      slot.cohort = { ...slot.cohort, loaded: true };
      this.#options.onLoaded([...slot.scheduled.runner.evaluation.interests.keys()]);
    } else {
      for (const entry of entries.values()) this.#counts.interesting += entry.removed + entry.added;
      if (slot === this.#leader()) {
        this.#counts.changesets += changesets;
        this.#counts.removed += removed;
        this.#counts.added += added;
      }
    }
    if (entries.size > 0) this.#options.onEntries([...entries.keys()]);
  }

  /** Returns the longest that it may be until the next attempt. */
  #onFailure({ scheduled, cohort }: Slot, error: unknown): number {
    const { source, log } = this.#options;
    const message = messageOf(error);
    if (message !== scheduled.report.error) log('error', { source: source.name }, message);
    scheduled.recordFailure(message);
    this.#counts.errors++;
    return cohort.loaded || !scheduled.hasReadInitialData ? MAX_DELAY_MS : MAX_DELAY_OF_LOADING_MS;
  }

  #warn({ scheduled }: Slot, error: unknown): void {
    if (!scheduled.runner.signal.aborted) this.#context.warn(messageOf(error));
  }
}
