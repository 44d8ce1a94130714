import type { PolledRound, State, Tables } from '@sluice/store';
import { type History, type Outcome, profileOf, type Scheduler } from '../scheduling/index.ts';
import { changeBetween, type PollBatchWriter, type ItemWrite } from './batch-writer.ts';
import { dispatch } from './dispatch.ts';
import { expectedCost, type TrackedItem, type ItemList, rowOf } from './item-list.ts';
import type { Pollable, RefreshResult } from './pollable.ts';

/** Older observations would make no difference to any strategy. */
const MAX_PAST_OBSERVATIONS = 64;

export interface AttemptSummary {
  readonly cost: number;
  readonly isChange: boolean;
  readonly isFailure: boolean;
  /** The item's error, unless its last attempt had the same one. */
  readonly newError: string | undefined;
}

export interface RoundContext {
  readonly state: State;
  readonly source: string;
  readonly scheduler: Scheduler;
  readonly pollable: Pollable;
  readonly itemList: ItemList;
  readonly batchWriter: PollBatchWriter;
  readonly signal: AbortSignal;
  onAttempt(attempt: AttemptSummary): void;
}

export interface RoundPlan extends Pick<PolledRound, 'round' | 'time' | 'budget'> {
  readonly allowance: number;
  debtAfter(used: number): number;
}

type RoundCounts = Pick<PolledRound, 'used' | 'fetched' | 'changed' | 'failed'>;

const ZERO_COUNTS: RoundCounts = { used: 0, fetched: 0, changed: 0, failed: 0 };

/** Puts the item's name before an error, unless the error already begins with its URL. */
const withItemName = (name: string, error: string): string =>
  name.includes('://') && error.startsWith(name) && /^[\s,:]/.test(error.slice(name.length))
    ? error
    : `${name}: ${error}`;

/**
 * One polling round of one source. It refreshes the items that `Poller` gives it until its allowance is spent, updates
 * their histories, and passes the results to the batch writer. Its counts are committed with each result, so a restart
 * can resume it.
 */
export class Round {
  readonly #context: RoundContext;
  readonly #plan: RoundPlan;
  readonly #counts: { -readonly [Key in keyof RoundCounts]: number };
  /** The number and total cost of the items fetched in any round. Their mean is the estimate for a new item. */
  readonly #knownCosts = { items: 0, cost: 0 };

  constructor(context: RoundContext, plan: RoundPlan, { used, fetched, changed, failed } = ZERO_COUNTS) {
    this.#counts = { used, fetched, changed, failed };
    this.#context = context;
    this.#plan = plan;
    for (const cost of context.itemList.all().map(expectedCost)) if (cost !== undefined) this.#addKnownCost(cost);
  }

  get record(): PolledRound {
    const { round, time, budget: planned, allowance } = this.#plan;
    const { used } = this.#counts;
    // With no limit (a share of 100%, or of unknown sizes), the recorded budget is at least what was used.
    const budget = allowance === Infinity ? Math.max(planned, used) : planned;
    return { round, time, budget, ...this.#counts, debt: this.#plan.debtAfter(used) };
  }

  /** Commits whatever was fetched, even if the round is aborted. */
  async refresh(items: readonly TrackedItem[]): Promise<void> {
    const { pollable, batchWriter } = this.#context;
    const known = this.#knownCosts;
    try {
      await dispatch(items, {
        hostOf: ({ name }) => pollable.hostOf?.(name) ?? '',
        remainingAllowance: () => this.#plan.allowance - this.#counts.used,
        estimate: (item) => expectedCost(item) ?? (known.items > 0 ? known.cost / known.items : undefined),
        run: (item) => this.#refreshItem(item),
      });
    } finally {
      await batchWriter.flush();
    }
  }

  async #refreshItem(item: TrackedItem): Promise<void> {
    const { state, source, pollable, batchWriter, signal } = this.#context;
    const { name, memo } = item;
    signal.throwIfAborted();
    const result = await pollable.refresh({ name, memo, time: this.#plan.time }, signal);
    if (!result) return;
    const { triples } = result;
    const copy = triples && {
      triples,
      ...changeBetween(await state.read(({ polling }) => polling.copies.get(source, name)), triples),
    };
    const outcome = this.#outcomeOf(item, result, copy);
    const isFirst = outcome.available && item.fetchedAt === null;
    this.#account(item, result, outcome);
    await batchWriter.add({
      name,
      copy,
      write: (tables) => {
        result.write?.(tables);
        item.history =
          (isFirst && this.#historyFromObservatory(tables, name, outcome)) ||
          this.#context.scheduler.observe(item.history, outcome);
        tables.polling.setItem(source, rowOf(item));
        tables.polling.setRound(source, this.record);
      },
      onCommitted: () => result.onCommitted?.(),
    });
  }

  #outcomeOf(
    { history }: TrackedItem,
    { cost, difference, error }: RefreshResult<unknown>,
    copy: ItemWrite['copy'],
  ): Outcome {
    const { scheduler, itemList } = this.#context;
    const { round } = this.#plan;
    const removed = copy?.removed.length ?? 0;
    const added = copy?.added.length ?? 0;
    // An error that removes a document's triples counts as a change. Any other error is a failed attempt.
    if (error !== undefined && removed === 0) return { round, available: false, seconds: cost };
    const size = copy?.triples.length ?? history?.size ?? 0;
    const isRead = copy && scheduler.kind === 'documents';
    const profile = isRead ? profileOf(copy.triples, (url) => itemList.has(url)) : undefined;
    return { round, available: true, seconds: cost, profile, ...(difference ?? { size, removed, added }) };
  }

  #account(item: TrackedItem, { cost: seconds, error, memo }: RefreshResult<unknown>, outcome: Outcome): void {
    const cost = seconds ?? Math.max(1, outcome.available ? outcome.size : 0);
    const isChange = outcome.available && item.fetchedAt !== null && outcome.removed + outcome.added > 0;
    const isFailure = error !== undefined;
    const newError = isFailure && error !== item.error ? withItemName(item.name, error) : undefined;
    const counts = this.#counts;
    counts.used += cost;
    counts.fetched++;
    counts.changed += Number(isChange);
    counts.failed += Number(isFailure);
    if (outcome.available && item.fetchedAt === null) this.#addKnownCost(cost);
    if (outcome.available) item.fetchedAt = Date.now();
    if (isChange) item.changedAt = item.fetchedAt;
    item.error = error ?? null;
    item.memo = memo ?? item.memo;
    this.#context.onAttempt({ cost, isChange, isFailure, newError });
  }

  /** Builds a new item's history from earlier observations, such as imported crawls. Each counts as one round. */
  #historyFromObservatory(tables: Tables, name: string, outcome: Outcome): History | undefined {
    const past = this.#context.pollable.pastObservations?.(tables, name).slice(-MAX_PAST_OBSERVATIONS) ?? [];
    const latest = past.at(-1);
    if (!latest?.available || past.length === 1) return undefined;
    const earlier = past
      .slice(0, -1)
      .map((observation, index) => ({ ...observation, round: outcome.round + 1 + index - past.length }));
    return [...earlier, { ...outcome, removed: latest.removed, added: latest.added }].reduce<History | undefined>(
      (history, observation) => this.#context.scheduler.observe(history, observation),
      undefined,
    );
  }

  #addKnownCost(cost: number): void {
    this.#knownCosts.items++;
    this.#knownCosts.cost += cost;
  }
}
