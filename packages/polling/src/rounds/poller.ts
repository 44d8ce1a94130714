import { messageOf } from '@sluice/base';
import type { PolledRound, State } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import type { Budget, Plan, Scheduler } from '../scheduling/index.ts';
import { trimFeed } from './feed.ts';
import { type Census, censusOf, type ItemReport, shown } from './freshness.ts';
import { changeBetween, Ledger } from './ledger.ts';
import type { Pollable } from './pollable.ts';
import { type Entry, Roster } from './roster.ts';
import { Round, type RoundSetting } from './round.ts';

const TROUBLES_TOLD_PER_ROUND = 10;

export interface PollerOptions {
  readonly state: State;
  /** The source's name. */
  readonly source: string;
  readonly pollable: Pollable;
  readonly scheduler: Scheduler;
  readonly budget: Budget;
  /** How long changes wait in full for a suspended subscription. */
  readonly retentionMs: number;
  readonly signal: AbortSignal;
  warn(message: string): void;
  onChangeset(): void;
}

export interface PollerReport extends Census {
  /** What the next round may spend, and the first few items that it would take. */
  readonly budget: number;
  readonly next: readonly ItemReport[];
  /** Why the list could not be read again. */
  readonly error: string | undefined;
  /** Since the poller was made. */
  readonly counts: Readonly<Record<'rounds' | 'used' | 'fetched' | 'changed' | 'failed', number>>;
}

/** Keeps the copies of one source's documents or queries fresh. Its calls must not overlap. */
export class Poller {
  readonly #options: PollerOptions;
  readonly #counts = { rounds: 0, used: 0, fetched: 0, changed: 0, failed: 0 };
  /** Ahead of the state while a transaction is due, so it is read again after any failure. */
  #memory: { readonly setting: RoundSetting; round?: Round } | undefined;
  #census = censusOf([]);
  #outlook: Pick<PollerReport, 'budget' | 'next'> = { budget: 0, next: [] };
  #listError: string | undefined;
  #troublesTold = 0;

  constructor(options: PollerOptions) {
    this.#options = options;
  }

  report(): PollerReport {
    return { ...this.#census, ...this.#outlook, error: this.#listError, counts: this.#counts };
  }

  /**
   * Begins a new round, and refreshes what the scheduler ranks highest within the budget. If the last round began at
   * `since` or later, it goes on with that one instead, so that a restart brings no new budget.
   */
  round(since = Infinity): Promise<void> {
    const { state, source, scheduler } = this.#options;
    return this.#pass(async (setting) => {
      // A query's result is served whether or not a subscription uses it.
      if (scheduler.kind === 'documents') await setting.roster.weigh();
      const last = await this.#lastRound();
      // One from the future was left by a clock that has been put back.
      if (last && last.time >= since && last.time <= Date.now()) return this.#resume(setting, last);
      const plan = this.#planAfter(last, setting.roster);
      await pause();
      const round = new Round(setting, {
        ...plan,
        round: (last?.round ?? 0) + 1,
        // The observatory tells rounds apart by their time.
        time: Math.max(Date.now(), (last?.time ?? 0) + 1),
      });
      await state.write(({ polling }) => polling.setRound(source, round.record));
      this.#counts.rounds++;
      this.#troublesTold = 0;
      await round.take(plan.items);
      return round;
    });
  }

  /** For a list that has changed between rounds. What is new gets its turn now, if the last round left room. */
  review(): Promise<void> {
    return this.#pass(async ({ roster }, round) => {
      await round?.take(roster.all().filter(({ history }) => history === undefined));
      return round;
    });
  }

  async #resume(setting: RoundSetting, last: PolledRound): Promise<Round> {
    const { state, source } = this.#options;
    const debt = await state.read(({ polling }) => polling.rounds(source).at(-2)?.debt ?? 0);
    const plan = this.#planAfter({ round: last.round - 1, debt }, setting.roster);
    const round = new Round(setting, { ...plan, round: last.round, time: last.time }, last);
    await round.take(plan.items.filter(({ history }) => history?.lastAttempt !== last.round));
    return round;
  }

  async #pass(work: (setting: RoundSetting, last: Round | undefined) => Promise<Round | undefined>): Promise<void> {
    const { state, source, retentionMs, signal } = this.#options;
    const { setting, round: last } = this.#memory ?? { setting: await this.#load() };
    this.#memory = undefined;
    await this.#followList(setting);
    this.#memory = { setting, round: await work(setting, last) };
    await pause();
    this.#planAfter(await this.#lastRound(), setting.roster);
    await trimFeed(state, source, retentionMs, signal);
  }

  async #load(): Promise<RoundSetting> {
    const { state, source } = this.#options;
    const roster = await Roster.load(state, source);
    const ledger = new Ledger(state, source, (isChangeset) => {
      this.#census = censusOf(roster.all());
      if (isChangeset) this.#options.onChangeset();
    });
    return { ...this.#options, roster, ledger, onTurn: (turn) => this.#count(turn) };
  }

  /** A list that cannot be read removes nothing: the last one stands. */
  async #followList({ state, source, pollable, roster, ledger, signal }: RoundSetting): Promise<void> {
    let unlisted: string[] = [];
    try {
      unlisted = roster.follow(await pollable.list(), (name) => pollable.isRedefined?.(name) ?? false);
      this.#listError = undefined;
    } catch (error) {
      const message = `${messageOf(error)} The last list is used meanwhile.`;
      if (message !== this.#listError) this.#options.warn(message);
      this.#listError = message;
    }
    this.#census = censusOf(roster.all());
    try {
      for (const name of unlisted) {
        signal.throwIfAborted();
        const former = await state.read(({ polling }) => polling.copies.get(source, name));
        const copy = { triples: [], ...changeBetween(former, []) };
        await ledger.post({ name, copy, write: ({ polling }) => polling.removeItem(source, name) });
      }
    } finally {
      await ledger.flush();
    }
    await pause();
  }

  #lastRound(): Promise<PolledRound | undefined> {
    return this.#options.state.read(({ polling }) => polling.rounds(this.#options.source).at(-1));
  }

  #planAfter(last: Pick<PolledRound, 'round' | 'debt'> | undefined, roster: Roster): Plan<Entry> {
    const { scheduler, pollable, budget } = this.#options;
    const hosts = new Map<string | undefined, boolean>();
    const open = roster.all().filter(({ name }) => {
      const host = pollable.hostOf?.(name);
      if (!hosts.has(host)) hosts.set(host, !pollable.isPostponed?.(name));
      return hosts.get(host);
    });
    const plan = scheduler.plan(open, { round: (last?.round ?? 0) + 1, budget, debt: last?.debt ?? 0 });
    this.#outlook = { budget: plan.budget, next: shown(plan.items) };
    return plan;
  }

  #count({ cost, isChange, isFailure, trouble }: Parameters<RoundSetting['onTurn']>[0]): void {
    const counts = this.#counts;
    counts.used += cost;
    counts.fetched++;
    counts.changed += Number(isChange);
    counts.failed += Number(isFailure);
    if (trouble !== undefined && this.#troublesTold++ < TROUBLES_TOLD_PER_ROUND) this.#options.warn(trouble);
  }
}
