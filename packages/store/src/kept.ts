import type { Connection } from './connection.ts';
import { Holders } from './holders.ts';
import { type SortedKeys, sortedKeys } from './sorted-keys.ts';

/** A cohort's kept triples, and the further orders in which the evaluator wants some of them. */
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
