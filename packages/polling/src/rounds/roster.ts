import type { PolledItem, State } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import type { History, Item } from '../scheduling/index.ts';

const WEIGHED_AT_ONCE = 2000;

/** All that is held in memory of a document or query. Its triples stay in the state. */
export interface Entry extends Item {
  readonly definition: string;
  history: History | undefined;
  weight: number;
  memo: unknown;
  error: string | null;
  /** Its last good turn, and the last that found a change, in milliseconds since 1970. */
  fetchedAt: number | null;
  changedAt: number | null;
}

const UNTRIED = { history: undefined, weight: 1, memo: undefined, error: null, fetchedAt: null, changedAt: null };

const entryOf = (item: PolledItem): Entry => ({
  ...item,
  history: JSON.parse(item.history) as History,
  weight: 1,
  memo: item.memo === null ? undefined : (JSON.parse(item.memo) as unknown),
});

/** What its next turn should cost, which is not known before its first good one. */
export const costOf = ({ history, fetchedAt }: Entry): number | undefined =>
  fetchedAt === null ? undefined : history?.cost;

export const rowOf = ({ name, definition, history, memo, error, fetchedAt, changedAt }: Entry): PolledItem => ({
  ...{ name, definition, error, fetchedAt, changedAt },
  history: JSON.stringify(history),
  memo: memo === undefined ? null : JSON.stringify(memo),
});

/** The items of one source, in the order of its list. */
export class Roster {
  readonly #state: State;
  readonly #source: string;
  #list: ReadonlyMap<string, string> | undefined;
  #entries = new Map<string, Entry>();

  private constructor(state: State, source: string) {
    this.#state = state;
    this.#source = source;
  }

  static async load(state: State, source: string): Promise<Roster> {
    const roster = new Roster(state, source);
    for (let after: string | undefined = ''; after !== undefined; await pause()) {
      const last: string = after;
      const page: PolledItem[] = await state.read(({ polling }) => polling.items(source, last));
      for (const item of page) roster.#entries.set(item.name, entryOf(item));
      after = page.at(-1)?.name;
    }
    return roster;
  }

  all(): Entry[] {
    return [...this.#entries.values()];
  }

  has(name: string): boolean {
    return this.#entries.has(name);
  }

  /** Takes over a list of names and definitions. Returns the names that it no longer has. */
  follow(list: ReadonlyMap<string, string>, isRedefined: (name: string) => boolean): string[] {
    const former = this.#entries;
    if (this.#list === list) return [];
    this.#list = list;
    this.#entries = new Map();
    for (const [name, definition] of list) {
      const known = former.get(name);
      const isSame = known?.definition === definition && !isRedefined(name);
      this.#entries.set(name, isSame ? known : { name, definition, ...UNTRIED });
    }
    return [...former.keys()].filter((name) => !list.has(name));
  }

  /** An item counts in full while a subscription keeps one of its triples, or until it has been seen. */
  async weigh(): Promise<void> {
    const seen = this.all().filter(({ fetchedAt }) => fetchedAt !== null);
    for (let start = 0; start < seen.length; start += WEIGHED_AT_ONCE) {
      const entries = seen.slice(start, start + WEIGHED_AT_ONCE);
      const names = entries.map(({ name }) => name);
      const used = new Set(await this.#state.read(({ polling }) => polling.usedAmong(this.#source, names)));
      for (const entry of entries) entry.weight = Number(used.has(entry.name));
      await pause();
    }
  }
}
