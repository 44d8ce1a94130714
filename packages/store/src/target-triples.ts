import type { Term, Triple } from '@sluice/rdf';
import type { Connection } from './sqlite/connection.ts';

const PAGE = 2000;

const SCHEMA = `
  CREATE TEMP TABLE IF NOT EXISTS found_triples (
    key TEXT NOT NULL, triple TEXT NOT NULL, explained INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (key, triple)
  ) WITHOUT ROWID;
  CREATE TEMP TABLE IF NOT EXISTS read_subjects (subject TEXT PRIMARY KEY) WITHOUT ROWID;
  DELETE FROM found_triples;
  DELETE FROM read_subjects`;

/**
 * The triples that `verify` has read from a target, in a temporary table, to be compared with the replicas. Triples that
 * the target does not tell apart have one key.
 */
export class TargetTriples {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
    connection.exec(SCHEMA);
  }

  /** True the first time that a subject is given. */
  visit(subject: Term): boolean {
    return this.#connection.run('INSERT OR IGNORE INTO read_subjects VALUES (?)', subject) > 0;
  }

  add(key: string, triple: Triple): void {
    // Most triples are their own key, and are not stored twice.
    this.#connection.run('INSERT OR IGNORE INTO found_triples VALUES (?, ?, 0)', key, triple === key ? '' : triple);
  }

  /** Takes the triples with this key off the unexplained ones. Returns whether any were found at all. */
  explain(key: string): boolean {
    return this.#connection.run('UPDATE found_triples SET explained = 1 WHERE key = ?', key) > 0;
  }

  isUnexplained(key: string): boolean {
    return this.#connection.column('SELECT 1 FROM found_triples WHERE key = ? AND NOT explained', key).length > 0;
  }

  *unexplained(): Generator<Triple> {
    const sql = `SELECT key, triple FROM found_triples WHERE (key, triple) > (?, ?) AND NOT explained
                 ORDER BY key, triple LIMIT ${PAGE}`;
    type Row = { key: string; triple: string };
    for (let after: Row | undefined = { key: '', triple: '' }; after !== undefined;) {
      const page: Row[] = this.#connection.rows(sql, after.key, after.triple);
      for (const { key, triple } of page) yield triple || key;
      after = page[PAGE - 1];
    }
  }
}
