import type { PolledItem, State } from '@sluice/store';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { History, Item } from '../scheduling/index.ts';

const NAMES_PER_READ = 2000;

/** All that is held in memory of a document or query. Its triples stay in the state. */
export interface TrackedItem extends Item {
  readonly definition: string;
  history: History | undefined;
  weight: number;
  memo: unknown;
  error: string | null;
  /** The times of the last successful fetch and of the last change, in milliseconds since 1970. */
  fetchedAt: number | null;
  changedAt: number | null;
}

const UNTRIED = { history: undefined, weight: 1, memo: undefined, error: null, fetchedAt: null, changedAt: null };

const fromRow = (row: PolledItem): TrackedItem => ({
  ...row,
  history: JSON.parse(row.history) as History,
  weight: 1,
  memo: row.memo === null ? undefined : (JSON.parse(row.memo) as unknown),
});

/** The expected cost of the item's next fetch. Unknown before its first successful one. */
export const expectedCost = ({ history, fetchedAt }: TrackedItem): number | undefined =>
  fetchedAt === null ? undefined : history?.cost;

export const rowOf = ({ name, definition, history, memo, error, fetchedAt, changedAt }: TrackedItem): PolledItem => ({
  name,
  definition,
  error,
  fetchedAt,
  changedAt,
  history: JSON.stringify(history),
  memo: memo === undefined ? null : JSON.stringify(memo),
});

/**
 * The in-memory list of one source's documents or queries, with their histories, in the order of the source's list.
 * `Poller` owns it, and `Round` updates the items in place before they are committed.
 */
export class ItemList {
  readonly #state: State;
  readonly #source: string;
  #list: ReadonlyMap<string, string> | undefined;
  #items = new Map<string, TrackedItem>();

  private constructor(state: State, source: string) {
    this.#state = state;
    this.#source = source;
  }

  static async load(state: State, source: string): Promise<ItemList> {
    const itemList = new ItemList(state, source);
    for (let after: string | undefined = ''; after !== undefined; await yieldToEventLoop()) {
      const last: string = after;
      const page: PolledItem[] = await state.read(({ polling }) => polling.items(source, last));
      for (const row of page) itemList.#items.set(row.name, fromRow(row));
      after = page.at(-1)?.name;
    }
    return itemList;
  }

  all(): TrackedItem[] {
    return [...this.#items.values()];
  }

  has(name: string): boolean {
    return this.#items.has(name);
  }

  /** Adopts a new list of names and definitions. Returns the names that are no longer listed. */
  replaceList(list: ReadonlyMap<string, string>, isRedefined: (name: string) => boolean): string[] {
    const former = this.#items;
    if (this.#list === list) return [];
    this.#list = list;
    this.#items = new Map();
    for (const [name, definition] of list) {
      const known = former.get(name);
      const isSame = known?.definition === definition && !isRedefined(name);
      this.#items.set(name, isSame ? known : { name, definition, ...UNTRIED });
    }
    return [...former.keys()].filter((name) => !list.has(name));
  }

  /**
   * Gives weight 1 to the items of which a subscription keeps a triple, and 0 to the others. Unfetched items keep 1.
   */
  async updateWeights(): Promise<void> {
    const seen = this.all().filter(({ fetchedAt }) => fetchedAt !== null);
    for (let start = 0; start < seen.length; start += NAMES_PER_READ) {
      const items = seen.slice(start, start + NAMES_PER_READ);
      const names = items.map(({ name }) => name);
      const used = new Set(await this.#state.read(({ polling }) => polling.usedAmong(this.#source, names)));
      for (const item of items) item.weight = Number(used.has(item.name));
      await yieldToEventLoop();
    }
  }
}
