import type { Connection } from './connection.ts';

const PAGE = 2000;

/** A sorted set of strings on disk. The order is that of their UTF-8 bytes. */
export interface SortedKeys {
  /** Returns whether the key is new. */
  add(key: string): boolean;
  /** Returns whether the key was there. */
  remove(key: string): boolean;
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
  const keys: SortedKeys = {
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
