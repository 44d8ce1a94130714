import type { Connection } from './sqlite/connection.ts';
import { queriesAfterBackup } from './polled-queries.ts';
import { OWNERSHIP_SCHEMA } from './ownerships.ts';

export const REGISTRATION_SCHEMA = `
  -- What the service knows of a subscription, besides its interest.
  CREATE TABLE registrations (
    subscription  INTEGER PRIMARY KEY REFERENCES subscriptions ON DELETE CASCADE,
    source        TEXT NOT NULL,
    target        TEXT,
    graph         TEXT,
    webhook       TEXT,                        -- sealed with the key that lies beside the database
    declared      TEXT,                        -- digest of its definition in the configuration file
    token         TEXT UNIQUE,                 -- digest
    paused        INTEGER NOT NULL DEFAULT 0,
    leaving       INTEGER NOT NULL DEFAULT 0,
    notified      INTEGER NOT NULL DEFAULT 0,
    webhook_error TEXT,
    verification  TEXT                         -- JSON
  ) STRICT;

  -- What an origin supplied when it was first read. A late subscription must be given the same.
  CREATE TABLE beginnings (
    origin   TEXT PRIMARY KEY,
    bytes    INTEGER,                          -- of the initial data
    position TEXT                              -- of the first changeset
  ) STRICT, WITHOUT ROWID;

  ${OWNERSHIP_SCHEMA}
`;

/** What the service adds to a subscription. One that only a replay has followed has none. */
export interface Registration {
  readonly subscription: number;
  /** Names in the configuration. */
  readonly source: string;
  readonly target: string | null;
  readonly graph: string | null;
  readonly webhook: string | null;
  readonly declared: string | null;
  readonly token: string | null;
  readonly paused: 0 | 1;
  /** The last log entry that its webhook has taken. */
  readonly notified: number;
  readonly webhook_error: string | null;
  readonly verification: string | null;
}

/** What an origin supplied when it was first read. Null stands for what has not been seen. */
export interface Beginning {
  /** Of the initial data. */
  readonly bytes: number | null;
  /** Of the first changeset. */
  readonly position: string | null;
  /** Of the cohort that read it. */
  readonly generation: number;
}

/** More entries than a log will have grown by between a backup and its use. */
const GAP_AFTER_BACKUP = 100_000_000;

/**
 * Consumers may have seen entries that a backup lacks, and a restored state would give their numbers to other changes.
 * So its logs go on after a gap, which tells each consumer to download again, and has each target filled again.
 */
export const PREPARE_BACKUP = `
  ${queriesAfterBackup(GAP_AFTER_BACKUP)}
  DELETE FROM tenures;
  DELETE FROM log_entries WHERE subscription IN (SELECT subscription FROM registrations);
  DELETE FROM log_pieces WHERE subscription IN (SELECT subscription FROM registrations);
  UPDATE deliveries SET delivered = 0, attempted = 0 WHERE subscription IN (SELECT subscription FROM registrations);
  UPDATE subscriptions SET entry = entry + ${GAP_AFTER_BACKUP} WHERE id IN (SELECT subscription FROM registrations)`;

/**
 * Reads and writes two tables. `registrations` has the service's settings for each subscription: its source, target,
 * webhook and token. `beginnings` has the size of each origin's initial data and its first position, as first read,
 * since a later subscription must be given the same data.
 */
export class Registrations {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  all(): Registration[] {
    return this.#connection.rows('SELECT * FROM registrations');
  }

  of(subscription: number): Registration | undefined {
    return this.#connection.row('SELECT * FROM registrations WHERE subscription = ?', subscription);
  }

  /** The name of the subscription whose token has this digest. */
  holderOf(token: string): string | undefined {
    const sql = 'SELECT name FROM registrations JOIN subscriptions ON id = subscription WHERE token = ?';
    return this.#connection.column<string>(sql, token)[0];
  }

  create(subscription: number, source: string): void {
    this.#connection.run('INSERT INTO registrations (subscription, source) VALUES (?, ?)', subscription, source);
  }

  /** Does nothing if the subscription has been removed meanwhile. */
  update(subscription: number, changes: Partial<Omit<Registration, 'subscription' | 'source'>>): void {
    const assignments = Object.keys(changes).map((column) => `${column} = :${column}`);
    this.#connection.run(
      `UPDATE registrations SET ${assignments.join()} WHERE subscription = ?`,
      subscription,
      changes,
    );
  }

  beginning(origin: string): Beginning {
    const sql = 'SELECT bytes, position, generation FROM beginnings WHERE origin = ?';
    return this.#connection.row(sql, origin) ?? { bytes: null, position: null, generation: 0 };
  }

  setBeginning(origin: string, beginning: Beginning): void {
    this.#connection.run(
      'INSERT OR REPLACE INTO beginnings VALUES (?, :bytes, :position, :generation)',
      origin,
      beginning,
    );
  }
}
