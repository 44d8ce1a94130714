import type { Connection } from './connection.ts';
import { Holders } from './holders.ts';
import { type SortedKeys, sortedKeys } from './sorted-keys.ts';

/**
 * The tables of one cohort's kept triples: the triples sorted by subject, an index that has some of them by object or
 * by predicate, and their holders. The evaluator decides what the index holds.
 */
export class KeptTriples {
  /** Its keys are N-Triples lines. */
  readonly triples: SortedKeys;
  readonly index: SortedKeys;
  readonly holders: Holders;
  readonly #connection: Connection;
  readonly #cohort: number;

  constructor(connection: Connection, cohort: number) {
    this.#connection = connection;
    this.#cohort = cohort;
    this.holders = new Holders(connection, cohort);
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
}
