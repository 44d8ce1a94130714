// What a cluster's worker knows of the subscriptions that it owns. On one machine these tables stay empty.
import type { Connection } from './connection.ts';

export const TENURE_SCHEMA = `
  CREATE TABLE tenures (
    subscription INTEGER PRIMARY KEY REFERENCES subscriptions ON DELETE CASCADE,
    id           TEXT NOT NULL UNIQUE,         -- names the subscription on every worker
    partition    INTEGER NOT NULL,
    start        INTEGER NOT NULL,
    turn         INTEGER NOT NULL,
    entry        INTEGER NOT NULL,             -- how much the journal has been told
    notified     INTEGER NOT NULL
  ) STRICT;

  -- Each of the journal's records before this offset has been written or read.
  CREATE TABLE journal_offsets (partition INTEGER PRIMARY KEY, offset INTEGER NOT NULL) STRICT;
`;

/** One worker's time as a subscription's owner. It is named by where it begins in the journal. */
export interface Tenure {
  readonly partition: number;
  readonly start: number;
}

/** A subscription as one state holds it. */
export interface Holding extends Tenure {
  readonly subscription: number;
  readonly name: string;
  readonly id: string;
  /** Counts the subscription's tenures. */
  readonly turn: number;
  /** Where the journal goes on from this state. */
  readonly offset: number;
  /** The newest log entry that the journal has. */
  readonly entry: number;
}

const SELECT = `
  SELECT t.subscription, name, t.id, partition, start, turn, offset, t.entry
  FROM tenures t JOIN subscriptions s ON s.id = t.subscription JOIN journal_offsets USING (partition)`;

export class Tenures {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  all(): Holding[] {
    return this.#connection.rows(SELECT);
  }

  of(subscription: number): Holding | undefined {
    return this.#connection.row(`${SELECT} WHERE t.subscription = ?`, subscription);
  }

  withId(id: string): Holding | undefined {
    return this.#connection.row(`${SELECT} WHERE t.id = ?`, id);
  }

  idOf(subscription: number): string | undefined {
    return this.of(subscription)?.id;
  }

  /** Those whose log or webhook has moved on since the journal was told. */
  untold(): Holding[] {
    return this.#connection.rows(
      `${SELECT} JOIN registrations r USING (subscription) WHERE s.entry > t.entry OR r.notified <> t.notified`,
    );
  }

  setTold(subscription: number, entry: number, notified: number): void {
    const sql = 'UPDATE tenures SET entry = ?, notified = ? WHERE subscription = ?';
    this.#connection.run(sql, entry, notified, subscription);
  }

  /** The journal counts as knowing all of the subscription, and as unread from `offset` on. */
  begin(holding: Omit<Holding, 'name' | 'entry'>): void {
    const { subscription, id, partition, start, turn, offset } = holding;
    const unused = 'DELETE FROM journal_offsets WHERE partition NOT IN (SELECT partition FROM tenures)';
    if (this.#connection.row('SELECT 1 FROM tenures WHERE partition = ?', partition) === undefined)
      this.#connection.run(unused);
    this.#connection.run(
      `INSERT INTO tenures SELECT s.id, ?, ?, ?, ?, entry, notified
       FROM subscriptions s JOIN registrations ON subscription = s.id WHERE s.id = ?`,
      ...[id, partition, start, turn, subscription],
    );
    this.#connection.run(
      'INSERT INTO journal_offsets VALUES (?, ?) ON CONFLICT DO UPDATE SET offset = min(offset, excluded.offset)',
      ...[partition, offset],
    );
  }

  /** Of the partitions in which it holds something. */
  offsets(): Map<number, number> {
    const sql = 'SELECT partition, offset FROM journal_offsets WHERE partition IN (SELECT partition FROM tenures)';
    const rows = this.#connection.rows<{ partition: number; offset: number }>(sql);
    return new Map(rows.map(({ partition, offset }) => [partition, offset]));
  }

  setOffset(partition: number, offset: number): void {
    this.#connection.run('UPDATE journal_offsets SET offset = ? WHERE partition = ?', offset, partition);
  }

  /** All workers of a cluster write to targets as one state. */
  setStateId(id: string): void {
    this.#connection.run('UPDATE identity SET id = ?', id);
  }

  /** Drops a log that cannot be continued. The next entry follows this one. */
  restartLog(subscription: number, entry: number): void {
    for (const table of ['log_entries', 'log_pieces'])
      this.#connection.run(`DELETE FROM ${table} WHERE subscription = ?`, subscription);
    this.#connection.run('UPDATE subscriptions SET entry = ? WHERE id = ?', entry, subscription);
  }
}
