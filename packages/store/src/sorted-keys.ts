import type { Connection } from './connection.ts';

const PAGE = 2000;
/** A statement with this many keys costs about half as much for each as one with a single key. */
const KEYS_PER_STATEMENT = 32;

/** A sorted set of strings on disk. The order is that of their UTF-8 bytes. */
export interface SortedKeys {
  /** Returns whether the key is new. */
  add(key: string): boolean;
  /** Returns whether the key was there. */
  remove(key: string): boolean;
  addAll(keys: readonly string[]): void;
  removeAll(keys: readonly string[]): void;
  /** At most `limit` keys that are greater than `after` and start with `prefix`. */
  range(prefix: string, after: string, limit: number): string[];
  /** The keys that start with `prefix`, in order, a bounded page at a time. */
  pages(prefix?: string): Iterable<string[]>;
  clear(): void;
}

export function sortedKeys(connection: Connection, table: string, column: string, cohort: number): SortedKeys {
  const add = `INSERT OR IGNORE INTO ${table} VALUES (?, ?)`;
  const remove = `DELETE FROM ${table} WHERE cohort = ? AND ${column} = ?`;
  const range = `SELECT ${column} FROM ${table} WHERE cohort = ? AND ${column} > ? AND ${column} <= ?
                 ORDER BY ${column} LIMIT ? + 0`;
  const repeated = (text: string): string => Array<string>(KEYS_PER_STATEMENT).fill(text).join();
  const addMany = `INSERT OR IGNORE INTO ${table} VALUES ${repeated('(:cohort, ?)')}`;
  const removeMany = `DELETE FROM ${table} WHERE cohort = :cohort AND ${column} IN (${repeated('?')})`;
  const inBulk = (many: string, one: string) => (all: readonly string[]) => {
    const bulk = all.length - (all.length % KEYS_PER_STATEMENT);
    for (let at = 0; at < bulk; at += KEYS_PER_STATEMENT)
      connection.run(many, all.slice(at, at + KEYS_PER_STATEMENT), { cohort });
    for (const key of all.slice(bulk)) connection.run(one, cohort, key);
  };
  const keys: SortedKeys = {
    addAll: inBulk(addMany, add),
    removeAll: inBulk(removeMany, remove),
    add: (key) => connection.run(add, cohort, key) > 0,
    remove: (key) => connection.run(remove, cohort, key) > 0,
    // "+ 0" keeps SQLite from planning the statement again for each limit.
    range: (prefix, after, limit) => connection.column(range, cohort, after, `${prefix}\u{10ffff}`, limit),
    *pages(prefix = '') {
      for (let after: string | undefined = prefix; after !== undefined;) {
        const page: string[] = keys.range(prefix, after, PAGE);
        if (page.length > 0) yield page;
        after = page[PAGE - 1];
      }
    },
    clear: () => void connection.run(`DELETE FROM ${table} WHERE cohort = ?`, cohort),
  };
  return keys;
}
