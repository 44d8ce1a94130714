import type { Triple } from '@sluice/rdf';
import type { Connection } from './connection.ts';

/** A sorted set of strings on disk. The order is that of their UTF-8 bytes. */
export interface SortedKeys {
  add(key: string): void;
  remove(key: string): void;
  /** At most `limit` keys that are greater than `after` and start with `prefix`. */
  range(prefix: string, after: string, limit: number): string[];
  clear(): void;
}

function sortedKeys(connection: Connection, table: string, column: string, cohort: number): SortedKeys {
  const add = `INSERT OR IGNORE INTO ${table} VALUES (?, ?)`;
  const remove = `DELETE FROM ${table} WHERE cohort = ? AND ${column} = ?`;
  const range = `SELECT ${column} FROM ${table} WHERE cohort = ? AND ${column} > ? AND ${column} <= ?
                 ORDER BY ${column} LIMIT ? + 0`;
  return {
    add: (key) => void connection.run(add, cohort, key),
    remove: (key) => void connection.run(remove, cohort, key),
    // "+ 0" keeps SQLite from planning the statement again for each limit.
    range: (prefix, after, limit) => connection.column(range, cohort, after, `${prefix}\u{10ffff}`, limit),
    clear: () => void connection.run(`DELETE FROM ${table} WHERE cohort = ?`, cohort),
  };
}

/** A cohort's kept triples, and the further orders in which the evaluator wants some of them. */
export class KeptTriples {
  /** Its keys are {@link Triple}s. */
  readonly triples: SortedKeys;
  readonly index: SortedKeys;
  readonly #connection: Connection;
  readonly #cohort: number;

  constructor(connection: Connection, cohort: number) {
    this.#connection = connection;
    this.#cohort = cohort;
    this.triples = sortedKeys(connection, 'kept', 'triple', cohort);
    this.index = sortedKeys(connection, 'kept_index', 'key', cohort);
  }

  /** The evaluator's own note of what the index holds. */
  get indexed(): string | undefined {
    const sql = 'SELECT indexes FROM cohorts WHERE id = ?';
    return this.#connection.column<string | null>(sql, this.#cohort)[0] ?? undefined;
  }

  set indexed(note: string) {
    this.#connection.run('UPDATE cohorts SET indexes = ? WHERE id = ?', note, this.#cohort);
  }

  /** All triples, in order, a bounded page at a time. */
  *pages(): Generator<Triple[]> {
    const size = 2000;
    for (let after: string | undefined = ''; after !== undefined;) {
      const page: Triple[] = this.triples.range('', after, size);
      if (page.length > 0) yield page;
      after = page[size - 1];
    }
  }
}
