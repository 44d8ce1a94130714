import { COPIED_COLUMNS } from './cohorts.ts';
import type { Connection } from './sqlite/connection.ts';
import { ChangeLog, type LogEntry } from './log.ts';
import { addAll, COHORT_SETS, type SetKind, type TripleStorage } from './triples/storage.ts';
import { withoutTag } from './triples/tags.ts';

interface Side {
  readonly connection: Connection;
  readonly storage: TripleStorage;
}

const PAGE = 1000;

/** Copies parts of one state into another: a cluster's checkpoint into a worker's state, or a state's outline into a dry run's. */
export class Copier {
  readonly #from: Side;
  readonly #into: Side;

  constructor(from: Side, into: Side) {
    this.#from = from;
    this.#into = into;
  }

  /** Without its subscriptions, and so with triples to sweep out. Returns the copy's id. */
  cohort(id: number): number {
    const columns = `${COPIED_COLUMNS}, status, indexes`;
    const row = this.#from.connection.row<object>(`SELECT ${columns} FROM cohorts WHERE id = ?`, id);
    const values = columns.replace(/\w+/g, ':$&');
    const copy = this.#into.connection.insert(`INSERT INTO cohorts (${columns}, sweep) VALUES (${values}, '')`, row);
    for (const kind of COHORT_SETS) this.#set(kind, id, copy);
    return copy;
  }

  /** What the evaluator needs to go on: the replica with its derivations. */
  evaluated(subscription: number, copy: number): void {
    this.#columns('plan, kept, near_misses', subscription, copy);
    this.#set('replica', subscription, copy);
  }

  /** What consumers have been shown: the log, and the replica with one empty derivation for each triple. */
  shown(subscription: number, copy: number): void {
    this.#columns('replica, entry, removed, near_misses', subscription, copy);
    const replica = this.#into.storage.set('replica', copy);
    for (const page of this.#from.storage.set('replica', subscription).pages()) {
      for (const [subject, predicate, third] of page) replica.add([subject, predicate, `${withoutTag(third)}\t`]);
    }
    const from = new ChangeLog(this.#from.connection, this.#from.storage);
    const into = new ChangeLog(this.#into.connection, this.#into.storage);
    for (let after: number | undefined = 0; after !== undefined;) {
      const entries: LogEntry[] = from.entries(subscription, after, PAGE);
      for (const entry of entries) into.insert(copy, entry, from.pieces(subscription, entry.entry));
      after = entries.at(-1)?.entry;
    }
  }

  /** The state keeps the beginnings that it has, unless they are of an older generation. */
  beginnings(): void {
    const sql = `INSERT INTO beginnings VALUES (:origin, :bytes, :position, :generation) ON CONFLICT DO UPDATE
                 SET (bytes, position, generation) = (:bytes, :position, :generation) WHERE generation < :generation`;
    for (const row of this.#from.connection.rows<object>('SELECT * FROM beginnings'))
      this.#into.connection.run(sql, row);
  }

  /** For an empty state: the cohorts and subscriptions under their own ids, and none of their triples or targets. */
  outline(): void {
    for (const table of ['cohorts', 'subscriptions', 'registrations', 'beginnings', 'tenures', 'journal_offsets']) {
      for (const row of this.#from.connection.lists(`SELECT * FROM ${table}`)) {
        this.#into.connection.run(`INSERT OR IGNORE INTO ${table} VALUES (${row.map(() => '?').join()})`, ...row);
      }
    }
  }

  #columns(columns: string, subscription: number, copy: number): void {
    const row = this.#from.connection.row<object>(`SELECT ${columns} FROM subscriptions WHERE id = ?`, subscription);
    const values = columns.replace(/\w+/g, ':$&');
    this.#into.connection.run(`UPDATE subscriptions SET (${columns}) = (${values}) WHERE id = ?`, copy, row);
  }

  #set(kind: SetKind, owner: number, copy: number): void {
    addAll(this.#from.storage.set(kind, owner), this.#into.storage.set(kind, copy));
  }
}
