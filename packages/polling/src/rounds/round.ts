import type { PolledRound, State, Tables } from '@sluice/store';
import { type History, type Outcome, profileOf, type Scheduler } from '../scheduling/index.ts';
import { dispatch } from './dispatch.ts';
import { changeBetween, type Ledger, type Posting } from './ledger.ts';
import type { Pollable, Refreshment } from './pollable.ts';
import { costOf, type Entry, type Roster, rowOf } from './roster.ts';

/** No strategy remembers further back. */
const SIGHTINGS_LEARNED = 64;

export interface RoundSetting {
  readonly state: State;
  readonly source: string;
  readonly scheduler: Scheduler;
  readonly pollable: Pollable;
  readonly roster: Roster;
  readonly ledger: Ledger;
  readonly signal: AbortSignal;
  /** Told of each turn. `trouble` is there if the item failed, and not as it did before. */
  onTurn(turn: { cost: number; isChange: boolean; isFailure: boolean; trouble?: string }): void;
}

export interface Terms extends Pick<PolledRound, 'round' | 'time' | 'budget'> {
  readonly allowance: number;
  debtAfter(used: number): number;
}

type Tally = Pick<PolledRound, 'used' | 'fetched' | 'changed' | 'failed'>;

const NOTHING: Tally = { used: 0, fetched: 0, changed: 0, failed: 0 };

/** Most of a document's errors begin with its URL. */
const troubleOf = (name: string, error: string): string =>
  name.includes('://') && error.startsWith(name) && /^[\s,:]/.test(error.slice(name.length))
    ? error
    : `${name}: ${error}`;

/** One round of one source: it gives items their turns while its allowance lasts. */
export class Round {
  readonly #setting: RoundSetting;
  readonly #terms: Terms;
  readonly #tally: { -readonly [Key in keyof Tally]: number };
  /** Of the items that have been fetched, in any round. */
  readonly #known = { items: 0, cost: 0 };

  constructor(setting: RoundSetting, terms: Terms, { used, fetched, changed, failed } = NOTHING) {
    this.#tally = { used, fetched, changed, failed };
    this.#setting = setting;
    this.#terms = terms;
    for (const cost of setting.roster.all().map(costOf)) if (cost !== undefined) this.#learn(cost);
  }

  get record(): PolledRound {
    const { round, time, budget: planned, allowance } = this.#terms;
    const { used } = this.#tally;
    // A share that counts items, of all or of unknown sizes, is worth what they turn out to cost.
    const budget = allowance === Infinity ? Math.max(planned, used) : planned;
    return { round, time, budget, ...this.#tally, debt: this.#terms.debtAfter(used) };
  }

  /** What was fetched is committed, also if the round is broken off. */
  async take(entries: readonly Entry[]): Promise<void> {
    const { pollable, ledger } = this.#setting;
    const known = this.#known;
    try {
      await dispatch(entries, {
        hostOf: ({ name }) => pollable.hostOf?.(name) ?? '',
        left: () => this.#terms.allowance - this.#tally.used,
        estimate: (entry) => costOf(entry) ?? (known.items > 0 ? known.cost / known.items : undefined),
        run: (entry) => this.#turn(entry),
      });
    } finally {
      await ledger.flush();
    }
  }

  async #turn(entry: Entry): Promise<void> {
    const { state, source, pollable, ledger, signal } = this.#setting;
    const { name, memo } = entry;
    signal.throwIfAborted();
    const refreshment = await pollable.refresh({ name, memo, time: this.#terms.time }, signal);
    if (!refreshment) return;
    const { triples } = refreshment;
    const copy = triples && {
      triples,
      ...changeBetween(await state.read(({ polling }) => polling.copies.get(source, name)), triples),
    };
    const outcome = this.#outcomeOf(entry, refreshment, copy);
    const isFirst = outcome.available && entry.fetchedAt === null;
    this.#account(entry, refreshment, outcome);
    await ledger.post({
      name,
      copy,
      write: (tables) => {
        refreshment.write?.(tables);
        entry.history = (isFirst && this.#warmHistory(tables, name, outcome)) || this.#observe(entry.history, outcome);
        tables.polling.setItem(source, rowOf(entry));
        tables.polling.setRound(source, this.record);
      },
      onCommitted: () => refreshment.onCommitted?.(),
    });
  }

  #outcomeOf({ history }: Entry, { cost, difference, error }: Refreshment<unknown>, copy: Posting['copy']): Outcome {
    const { scheduler, roster } = this.#setting;
    const { round } = this.#terms;
    const [removed, added] = [copy?.removed.length ?? 0, copy?.added.length ?? 0];
    // That a document has gone is a change, once.
    if (error !== undefined && removed === 0) return { round, available: false, seconds: cost };
    const size = copy?.triples.length ?? history?.size ?? 0;
    const isRead = copy && scheduler.kind === 'documents';
    const profile = isRead ? profileOf(copy.triples, (url) => roster.has(url)) : undefined;
    return { round, available: true, seconds: cost, profile, ...(difference ?? { size, removed, added }) };
  }

  #account(entry: Entry, { cost: seconds, error, memo }: Refreshment<unknown>, outcome: Outcome): void {
    const cost = seconds ?? Math.max(1, outcome.available ? outcome.size : 0);
    const isChange = outcome.available && entry.fetchedAt !== null && outcome.removed + outcome.added > 0;
    const isFailure = error !== undefined;
    const trouble = isFailure && error !== entry.error ? troubleOf(entry.name, error) : undefined;
    const tally = this.#tally;
    tally.used += cost;
    tally.fetched++;
    tally.changed += Number(isChange);
    tally.failed += Number(isFailure);
    if (outcome.available && entry.fetchedAt === null) this.#learn(cost);
    if (outcome.available) entry.fetchedAt = Date.now();
    if (isChange) entry.changedAt = entry.fetchedAt;
    entry.error = error ?? null;
    entry.memo = memo ?? entry.memo;
    this.#setting.onTurn({ cost, isChange, isFailure, trouble });
  }

  /** The history of an item that others have watched before, taking each of their sightings for one round. */
  #warmHistory(tables: Tables, name: string, outcome: Outcome): History | undefined {
    const past = this.#setting.pollable.past?.(tables, name).slice(-SIGHTINGS_LEARNED) ?? [];
    const latest = past.at(-1);
    if (!latest?.available || past.length === 1) return undefined;
    const earlier = past.slice(0, -1).map((one, index) => ({ ...one, round: outcome.round + 1 + index - past.length }));
    return [...earlier, { ...outcome, removed: latest.removed, added: latest.added }].reduce<History | undefined>(
      (history, one) => this.#observe(history, one),
      undefined,
    );
  }

  #observe(history: History | undefined, outcome: Outcome): History {
    return this.#setting.scheduler.observe(history, outcome);
  }

  #learn(cost: number): void {
    this.#known.items++;
    this.#known.cost += cost;
  }
}
