import { COPIED_COLUMNS } from './cohorts.ts';
import type { Connection } from './connection.ts';

/** Copies parts of one state into another: a cluster's checkpoint into a worker's state, or a state's outline into a dry run's. */
export class Copier {
  readonly #from: Connection;
  readonly #into: Connection;

  constructor(from: Connection, into: Connection) {
    this.#from = from;
    this.#into = into;
  }

  /** Without its subscriptions, and so with triples to sweep out. Returns the copy's id. */
  cohort(id: number): number {
    const columns = `${COPIED_COLUMNS}, status`;
    const row = this.#from.row<object>(`SELECT ${columns} FROM cohorts WHERE id = ?`, id);
    const values = columns.replace(/\w+/g, ':$&');
    const copy = this.#into.insert(`INSERT INTO cohorts (${columns}, sweep) VALUES (${values}, '')`, row);
    this.#rows('kept', 'SELECT ?, triple FROM kept WHERE cohort = ?', copy, id);
    this.#rows('holdings', 'SELECT ?, triple, holder FROM holdings WHERE cohort = ?', copy, id);
    this.#rows('holder_versions', 'SELECT ?, holder, version FROM holder_versions WHERE cohort = ?', copy, id);
    return copy;
  }

  /** What the evaluator needs to go on: the replica with its derivations. */
  evaluated(subscription: number, copy: number): void {
    this.#columns('plan, kept, near_misses', subscription, copy);
    this.#rows('replicas', 'SELECT ?, triple, derivation FROM replicas WHERE subscription = ?', copy, subscription);
  }

  /** What consumers have been shown: the log, and the replica with one empty derivation for each triple. */
  shown(subscription: number, copy: number): void {
    this.#columns('replica, entry, removed, near_misses', subscription, copy);
    const rows = (table: string, columns: string) =>
      this.#rows(table, `SELECT ?, ${columns} FROM ${table} WHERE subscription = ?`, copy, subscription);
    rows('replicas', `triple, ''`);
    rows('log_entries', 'entry, position, time, removed, added');
    rows('log_pieces', 'entry, piece, removed, added');
  }

  /** The state keeps the beginnings that it has, unless they are of an older generation. */
  beginnings(): void {
    const sql = `INSERT INTO beginnings VALUES (:origin, :bytes, :position, :generation) ON CONFLICT DO UPDATE
                 SET (bytes, position, generation) = (:bytes, :position, :generation) WHERE generation < :generation`;
    for (const row of this.#from.rows<object>('SELECT * FROM beginnings')) this.#into.run(sql, row);
  }

  /** For an empty state: the cohorts and subscriptions under their own ids, and none of their triples or targets. */
  outline(): void {
    for (const table of ['cohorts', 'subscriptions', 'registrations', 'beginnings', 'tenures', 'journal_offsets']) {
      this.#rows(table, `SELECT * FROM ${table}`);
    }
  }

  #columns(columns: string, subscription: number, copy: number): void {
    const row = this.#from.row<object>(`SELECT ${columns} FROM subscriptions WHERE id = ?`, subscription);
    const values = columns.replace(/\w+/g, ':$&');
    this.#into.run(`UPDATE subscriptions SET (${columns}) = (${values}) WHERE id = ?`, copy, row);
  }

  #rows(table: string, select: string, ...parameters: unknown[]): void {
    const rows = this.#from.database.prepare<unknown[], unknown[]>(select).raw();
    const insert = `INSERT OR IGNORE INTO ${table} VALUES (${rows
      .columns()
      .map(() => '?')
      .join()})`;
    for (const row of rows.iterate(...parameters)) this.#into.run(insert, row);
  }
}
