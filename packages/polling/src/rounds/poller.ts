import { messageOf } from '@sluice/base';
import type { PolledRound, State } from '@sluice/store';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Budget, Plan, Scheduler } from '../scheduling/index.ts';
import { changeBetween, PollBatchWriter } from './batch-writer.ts';
import { type TrackedItem, ItemList } from './item-list.ts';
import type { Pollable } from './pollable.ts';
import { trimFeed } from './polled-feed.ts';
import { type ItemCounts, countItems, type ItemReport, reportsOf } from './report.ts';
import { type AttemptSummary, Round, type RoundContext } from './round.ts';

const MAX_WARNINGS_PER_ROUND = 10;

export interface PollerOptions {
  readonly state: State;
  /** The source's name. */
  readonly source: string;
  readonly pollable: Pollable;
  readonly scheduler: Scheduler;
  readonly budget: Budget;
  /** How long changesets are kept in full for a suspended subscription. */
  readonly retentionMs: number;
  readonly signal: AbortSignal;
  warn(message: string): void;
  onChangeset(): void;
}

export interface PollerReport extends ItemCounts {
  /** The budget of the next round, and the first few items that it would fetch. */
  readonly budget: number;
  readonly next: readonly ItemReport[];
  /** Why the list of items could not be reloaded. */
  readonly error: string | undefined;
  /** Totals since the poller was created. */
  readonly counts: Readonly<Record<'rounds' | 'used' | 'fetched' | 'changed' | 'failed', number>>;
}

/**
 * Keeps the stored copies of one source's documents or queries fresh, one round at a time. It owns the source's
 * `ItemList` and `PollBatchWriter`. The service calls it on the writer thread, on the source's schedule, and calls must
 * not overlap.
 */
export class Poller {
  readonly #options: PollerOptions;
  readonly #counts = { rounds: 0, used: 0, fetched: 0, changed: 0, failed: 0 };
  /** Holds updates that are not yet committed, so it is dropped and loaded again after any failure. */
  #loaded: { readonly context: RoundContext; round?: Round } | undefined;
  #itemCounts = countItems([]);
  #nextRound: Pick<PollerReport, 'budget' | 'next'> = { budget: 0, next: [] };
  #listError: string | undefined;
  #warnings = 0;

  constructor(options: PollerOptions) {
    this.#options = options;
  }

  report(): PollerReport {
    return { ...this.#itemCounts, ...this.#nextRound, error: this.#listError, counts: this.#counts };
  }

  /**
   * Begins a new round, and refreshes what the scheduler ranks highest within the budget. If the last round began at
   * `since` or later, it goes on with that one instead, so that a restart brings no new budget.
   */
  round(since = Infinity): Promise<void> {
    const { state, source, scheduler } = this.#options;
    return this.#run(async (context) => {
      // A query's result is served whether or not a subscription uses it.
      if (scheduler.kind === 'documents') await context.itemList.updateWeights();
      const last = await this.#lastRound();
      // A round with a future time means that the clock was put back. It is not resumed.
      if (last && last.time >= since && last.time <= Date.now()) return this.#resume(context, last);
      const plan = this.#planAfter(last, context.itemList);
      await yieldToEventLoop();
      const round = new Round(context, {
        ...plan,
        round: (last?.round ?? 0) + 1,
        // The observatory tells rounds apart by their time.
        time: Math.max(Date.now(), (last?.time ?? 0) + 1),
      });
      await state.write(({ polling }) => polling.setRound(source, round.record));
      this.#counts.rounds++;
      this.#warnings = 0;
      await round.refresh(plan.items);
      return round;
    });
  }

  /** Reloads the list between rounds, and fetches new items at once if the last round has budget left. */
  refreshNewItems(): Promise<void> {
    return this.#run(async ({ itemList }, round) => {
      await round?.refresh(itemList.all().filter(({ history }) => history === undefined));
      return round;
    });
  }

  async #resume(context: RoundContext, last: PolledRound): Promise<Round> {
    const { state, source } = this.#options;
    const debt = await state.read(({ polling }) => polling.rounds(source).at(-2)?.debt ?? 0);
    const plan = this.#planAfter({ round: last.round - 1, debt }, context.itemList);
    const round = new Round(context, { ...plan, round: last.round, time: last.time }, last);
    await round.refresh(plan.items.filter(({ history }) => history?.lastAttempt !== last.round));
    return round;
  }

  async #run(work: (context: RoundContext, last: Round | undefined) => Promise<Round | undefined>): Promise<void> {
    const { state, source, retentionMs, signal } = this.#options;
    const { context, round: last } = this.#loaded ?? { context: await this.#load() };
    this.#loaded = undefined;
    await this.#updateList(context);
    this.#loaded = { context, round: await work(context, last) };
    await yieldToEventLoop();
    this.#planAfter(await this.#lastRound(), context.itemList);
    await trimFeed(state, source, retentionMs, signal);
  }

  async #load(): Promise<RoundContext> {
    const { state, source } = this.#options;
    const itemList = await ItemList.load(state, source);
    const batchWriter = new PollBatchWriter(state, source, (isChangeset) => {
      this.#itemCounts = countItems(itemList.all());
      if (isChangeset) this.#options.onChangeset();
    });
    return { ...this.#options, itemList, batchWriter, onAttempt: (attempt) => this.#count(attempt) };
  }

  /** Reloads the list, and removes the copies of items that have left it. If it cannot be read, the last list stays. */
  async #updateList({ state, source, pollable, itemList, batchWriter, signal }: RoundContext): Promise<void> {
    let unlisted: string[] = [];
    try {
      unlisted = itemList.replaceList(await pollable.list(), (name) => pollable.isRedefined?.(name) ?? false);
      this.#listError = undefined;
    } catch (error) {
      const message = `${messageOf(error)} The last list is used meanwhile.`;
      if (message !== this.#listError) this.#options.warn(message);
      this.#listError = message;
    }
    this.#itemCounts = countItems(itemList.all());
    try {
      for (const name of unlisted) {
        signal.throwIfAborted();
        const former = await state.read(({ polling }) => polling.copies.get(source, name));
        const copy = { triples: [], ...changeBetween(former, []) };
        await batchWriter.add({ name, copy, write: ({ polling }) => polling.removeItem(source, name) });
      }
    } finally {
      await batchWriter.flush();
    }
    await yieldToEventLoop();
  }

  #lastRound(): Promise<PolledRound | undefined> {
    return this.#options.state.read(({ polling }) => polling.rounds(this.#options.source).at(-1));
  }

  #planAfter(last: Pick<PolledRound, 'round' | 'debt'> | undefined, itemList: ItemList): Plan<TrackedItem> {
    const { scheduler, pollable, budget } = this.#options;
    const hosts = new Map<string | undefined, boolean>();
    const reachable = itemList.all().filter(({ name }) => {
      const host = pollable.hostOf?.(name);
      if (!hosts.has(host)) hosts.set(host, !pollable.isPostponed?.(name));
      return hosts.get(host);
    });
    const plan = scheduler.plan(reachable, { round: (last?.round ?? 0) + 1, budget, debt: last?.debt ?? 0 });
    this.#nextRound = { budget: plan.budget, next: reportsOf(plan.items) };
    return plan;
  }

  #count({ cost, isChange, isFailure, newError }: AttemptSummary): void {
    const counts = this.#counts;
    counts.used += cost;
    counts.fetched++;
    counts.changed += Number(isChange);
    counts.failed += Number(isFailure);
    if (newError !== undefined && this.#warnings++ < MAX_WARNINGS_PER_ROUND) this.#options.warn(newError);
  }
}
