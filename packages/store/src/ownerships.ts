// Records which subscriptions a cluster's worker owns, and how far it has written and read the journal. On one machine
// these tables stay empty. The SQL calls an ownership epoch a tenure.
import type { Connection } from './sqlite/connection.ts';

export const OWNERSHIP_SCHEMA = `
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

/** The period in which one worker owns a subscription. It is identified by the journal offset at which it starts. */
export interface OwnershipEpoch {
  readonly partition: number;
  readonly start: number;
}

/** A subscription that a worker owns, or owned when it wrote a checkpoint. */
export interface OwnedSubscription extends OwnershipEpoch {
  readonly subscription: number;
  readonly name: string;
  /** Identifies the subscription on every worker. */
  readonly id: string;
  /** How many owners the subscription has had, including this one. */
  readonly epochNumber: number;
  /** The state reflects all of the partition's records before this offset. */
  readonly offset: number;
  /** The newest log entry that the journal has. */
  readonly entry: number;
}

const SELECT = `
  SELECT t.subscription, name, t.id, partition, start, turn AS epochNumber, offset, t.entry
  FROM tenures t JOIN subscriptions s ON s.id = t.subscription JOIN journal_offsets USING (partition)`;

/** The table of the subscriptions that this worker owns, with its offset in each of their journal partitions. */
export class Ownerships {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  all(): OwnedSubscription[] {
    return this.#connection.rows(SELECT);
  }

  of(subscription: number): OwnedSubscription | undefined {
    return this.#connection.row(`${SELECT} WHERE t.subscription = ?`, subscription);
  }

  withId(id: string): OwnedSubscription | undefined {
    return this.#connection.row(`${SELECT} WHERE t.id = ?`, id);
  }

  idOf(subscription: number): string | undefined {
    return this.of(subscription)?.id;
  }

  /** The subscriptions with log entries or webhook progress that the journal does not have yet. */
  unjournaled(): OwnedSubscription[] {
    return this.#connection.rows(
      `${SELECT} JOIN registrations r USING (subscription) WHERE s.entry > t.entry OR r.notified <> t.notified`,
    );
  }

  setJournaled(subscription: number, entry: number, notified: number): void {
    const sql = 'UPDATE tenures SET entry = ?, notified = ? WHERE subscription = ?';
    this.#connection.run(sql, entry, notified, subscription);
  }

  /** Starts an epoch. The journal is taken to have the whole log already, and to be unread from `offset` on. */
  begin(owned: Omit<OwnedSubscription, 'name' | 'entry'>): void {
    const { subscription, id, partition, start, epochNumber, offset } = owned;
    const unused = 'DELETE FROM journal_offsets WHERE partition NOT IN (SELECT partition FROM tenures)';
    if (this.#connection.row('SELECT 1 FROM tenures WHERE partition = ?', partition) === undefined)
      this.#connection.run(unused);
    this.#connection.run(
      `INSERT INTO tenures SELECT s.id, ?, ?, ?, ?, entry, notified
       FROM subscriptions s JOIN registrations ON subscription = s.id WHERE s.id = ?`,
      id,
      partition,
      start,
      epochNumber,
      subscription,
    );
    this.#connection.run(
      'INSERT INTO journal_offsets VALUES (?, ?) ON CONFLICT DO UPDATE SET offset = min(offset, excluded.offset)',
      partition,
      offset,
    );
  }

  /** The next offset to read, for each partition in which the worker owns a subscription. */
  offsets(): Map<number, number> {
    const sql = 'SELECT partition, offset FROM journal_offsets WHERE partition IN (SELECT partition FROM tenures)';
    const rows = this.#connection.rows<{ partition: number; offset: number }>(sql);
    return new Map(rows.map(({ partition, offset }) => [partition, offset]));
  }

  setOffset(partition: number, offset: number): void {
    this.#connection.run('UPDATE journal_offsets SET offset = ? WHERE partition = ?', offset, partition);
  }

  /** Sets the state's id. All workers of a cluster use the same one, so that targets see them as one state. */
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
