import type { Connection } from './sqlite/connection.ts';

const PAGE = 2000;

/** A set of texts in a temporary table, for readers too. A connection has one, which is emptied when it is asked for. */
export class ScratchSet {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
    connection.exec('CREATE TEMP TABLE IF NOT EXISTS scratch (key TEXT PRIMARY KEY) WITHOUT ROWID');
    this.clear();
  }

  addAll(keys: readonly string[]): void {
    this.#connection.run('INSERT OR IGNORE INTO scratch SELECT value FROM json_each(?)', JSON.stringify(keys));
  }

  /** In the order of their UTF-8 bytes, a bounded page at a time. */
  *pages(): Generator<string[]> {
    const sql = 'SELECT key FROM scratch WHERE key > ? ORDER BY key';
    for (const page of this.#connection.pages<[string]>(sql, PAGE)) yield page.map(([key]) => key);
  }

  clear(): void {
    this.#connection.run('DELETE FROM scratch');
  }
}
