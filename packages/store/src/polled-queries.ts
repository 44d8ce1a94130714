import type { Connection } from './sqlite/connection.ts';

export const POLLED_QUERY_SCHEMA = `
  CREATE TABLE polled_queries (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    source        TEXT NOT NULL,
    name          TEXT NOT NULL,
    text          TEXT NOT NULL,
    outline       TEXT NOT NULL,               -- JSON: its form, order and limit
    declared      TEXT,                        -- digest of its file
    checked       INTEGER,                     -- when this text last gave a whole result: milliseconds since 1970
    changed       INTEGER,
    size          INTEGER NOT NULL DEFAULT 0,  -- rows or triples
    error         TEXT,
    entry         INTEGER NOT NULL DEFAULT 0,  -- the newest entry of its change log
    webhook       TEXT,                        -- sealed, as a subscription's
    notified      INTEGER NOT NULL DEFAULT 0,
    webhook_error TEXT,
    UNIQUE (source, name)
  ) STRICT;

  -- Apart, since the row above is written at each execution.
  CREATE TABLE query_results (
    query  INTEGER PRIMARY KEY REFERENCES polled_queries ON DELETE CASCADE,
    result TEXT NOT NULL                       -- JSON
  ) STRICT;

  CREATE TABLE query_changes (
    query   INTEGER NOT NULL REFERENCES polled_queries ON DELETE CASCADE,
    entry   INTEGER NOT NULL,
    time    INTEGER NOT NULL,
    removed INTEGER NOT NULL,
    added   INTEGER NOT NULL,
    items   TEXT NOT NULL,                     -- JSON: what was removed and added
    PRIMARY KEY (query, entry)
  ) STRICT;
`;

/** Leaves a gap in each query's log, for the reason that a subscription's has one. */
export const queriesAfterBackup = (gap: number): string => `
  DELETE FROM query_changes;
  UPDATE polled_queries SET entry = entry + ${gap} WHERE entry > 0;`;

/** A query's log keeps its newest entry, and those before it while they are within both limits. */
const KEPT_ENTRIES = 100;
const KEPT_BYTES = 16_000_000;

export interface PolledQuery {
  readonly id: number;
  readonly source: string;
  readonly name: string;
  readonly text: string;
  readonly outline: string;
  readonly declared: string | null;
  /** Null while the result that is kept, if any, is that of an earlier text. */
  readonly checked: number | null;
  readonly changed: number | null;
  readonly size: number;
  /** Why the last execution failed. */
  readonly error: string | null;
  readonly entry: number;
  readonly webhook: string | null;
  /** The last log entry that its webhook has taken. */
  readonly notified: number;
  readonly webhook_error: string | null;
}

export interface QueryLogEntry {
  readonly entry: number;
  readonly time: number;
  readonly removed: number;
  readonly added: number;
}

/** Triples, rows or truth values, as JSON values. */
export interface ChangedItems {
  readonly removed: readonly unknown[];
  readonly added: readonly unknown[];
}

/**
 * The change log of each polled query's result. It is read like a subscription's `ChangeLog`, but an entry is always
 * one piece.
 */
export class QueryLog {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  append(query: number, time: number, { removed, added }: ChangedItems): void {
    const connection = this.#connection;
    connection.run('UPDATE polled_queries SET entry = entry + 1, changed = ? WHERE id = ?', time, query);
    connection.run(
      'INSERT INTO query_changes SELECT id, entry, ?, ?, ?, ? FROM polled_queries WHERE id = ?',
      time,
      removed.length,
      added.length,
      JSON.stringify({ removed, added }),
      query,
    );
    connection.run(
      `DELETE FROM query_changes WHERE query = :query AND entry IN (
         SELECT entry FROM (
           SELECT entry, count(*) OVER newer AS entries, sum(octet_length(items)) OVER newer AS bytes
           FROM query_changes WHERE query = :query WINDOW newer AS (ORDER BY entry DESC)
         ) WHERE entries > ${KEPT_ENTRIES} OR (entries > 1 AND bytes > ${KEPT_BYTES}))`,
      { query },
    );
  }

  entries(query: number, after: number, limit = -1): QueryLogEntry[] {
    const sql =
      'SELECT entry, time, removed, added FROM query_changes WHERE query = ? AND entry > ? ORDER BY entry LIMIT ?';
    return this.#connection.rows(sql, query, after, limit);
  }

  piece(query: number, entry: number, number: number): ChangedItems | undefined {
    const sql = 'SELECT items FROM query_changes WHERE query = ? AND entry = ?';
    const [items] = number === 0 ? this.#connection.column<string>(sql, query, entry) : [];
    return items === undefined ? undefined : (JSON.parse(items) as ChangedItems);
  }

  /** Whether all entries that follow `after` are still there. */
  reaches(query: number, after: number): boolean {
    const sql = `SELECT 1 FROM polled_queries WHERE id = :query AND entry = :after
                 UNION ALL SELECT 1 FROM query_changes WHERE query = :query AND entry = :after + 1`;
    return this.#connection.column(sql, { query, after }).length > 0;
  }
}

/** The tables of polled SPARQL queries: their texts, their last results and their change logs. */
export class PolledQueries {
  readonly log: QueryLog;
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.log = new QueryLog(connection);
  }

  of(source: string): PolledQuery[] {
    return this.#connection.rows('SELECT * FROM polled_queries WHERE source = ? ORDER BY name', source);
  }

  withWebhooks(): number[] {
    return this.#connection.column('SELECT id FROM polled_queries WHERE webhook IS NOT NULL');
  }

  get(id: number): PolledQuery | undefined {
    return this.#connection.row('SELECT * FROM polled_queries WHERE id = ?', id);
  }

  named(source: string, name: string): PolledQuery | undefined {
    return this.#connection.row('SELECT * FROM polled_queries WHERE source = ? AND name = ?', source, name);
  }

  create(query: Pick<PolledQuery, 'source' | 'name' | 'text' | 'outline'>): number {
    const sql = 'INSERT INTO polled_queries (source, name, text, outline) VALUES (:source, :name, :text, :outline)';
    return this.#connection.insert(sql, query);
  }

  /** Does nothing if the query has been removed meanwhile. */
  update(id: number, changes: Partial<Omit<PolledQuery, 'id' | 'source' | 'name' | 'entry' | 'changed'>>): void {
    const assignments = Object.keys(changes).map((column) => `${column} = :${column}`);
    this.#connection.run(`UPDATE polled_queries SET ${assignments.join()} WHERE id = ?`, id, changes);
  }

  /** With its result and its log. */
  remove(id: number): void {
    this.#connection.run('DELETE FROM polled_queries WHERE id = ?', id);
  }

  result(id: number): string | undefined {
    return this.#connection.column<string>('SELECT result FROM query_results WHERE query = ?', id)[0];
  }

  setResult(id: number, result: string): void {
    this.#connection.run('INSERT OR REPLACE INTO query_results VALUES (?, ?)', id, result);
  }
}
