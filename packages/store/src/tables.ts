import type { Database } from 'better-sqlite3';
import { Cohorts } from './cohorts.ts';
import { Connection } from './connection.ts';
import { Copier } from './copier.ts';
import { Deliveries } from './deliveries.ts';
import { KeptTriples } from './kept.ts';
import { ChangeLog } from './log.ts';
import { NET_CHANGE_SCHEMA, NetChanges } from './net-change.ts';
import { PolledSources } from './polling.ts';
import { PolledQueries } from './polled-queries.ts';
import { Observations } from './observations.ts';
import { Activity } from './activity.ts';
import { Registrations } from './registrations.ts';
import { Replicas } from './replicas.ts';
import { type SortedKeys, sortedKeys } from './sorted-keys.ts';
import { Subscriptions } from './subscriptions.ts';
import { Ownerships } from './ownerships.ts';

/**
 * Gives access to the state over one SQLite connection, through one object for each group of tables. `State` passes it
 * to a transaction's callback, which must not keep it, or anything read lazily from it, after the transaction ends.
 */
export class Tables {
  readonly cohorts: Cohorts;
  readonly subscriptions: Subscriptions;
  readonly replicas: Replicas;
  readonly log: ChangeLog;
  readonly deliveries: Deliveries;
  readonly registrations: Registrations;
  readonly polling: PolledSources;
  readonly polledQueries: PolledQueries;
  readonly observations: Observations;
  readonly activity: Activity;
  readonly ownerships: Ownerships;
  /** Scratch space, also for readers. It is emptied when the transaction ends. */
  readonly netChanges: NetChanges;
  readonly #connection: Connection;
  #scratchSets = 0;

  constructor(database: Database) {
    database.exec(NET_CHANGE_SCHEMA);
    const connection = (this.#connection = new Connection(database));
    this.cohorts = new Cohorts(connection);
    this.subscriptions = new Subscriptions(connection);
    this.replicas = new Replicas(connection);
    this.log = new ChangeLog(connection);
    this.deliveries = new Deliveries(connection);
    this.registrations = new Registrations(connection);
    this.polling = new PolledSources(connection);
    this.polledQueries = new PolledQueries(connection);
    this.observations = new Observations(connection);
    this.activity = new Activity(connection);
    this.ownerships = new Ownerships(connection);
    this.netChanges = new NetChanges(connection);
  }

  /** The size of the database once its write-ahead log is folded in. */
  get bytes(): number {
    const sql = 'SELECT page_count * page_size FROM pragma_page_count, pragma_page_size';
    return this.#connection.column<number>(sql)[0] ?? 0;
  }

  kept(cohort: number): KeptTriples {
    return new KeptTriples(this.#connection, cohort);
  }

  /** Copies from another state into this one. */
  copierFrom(other: Tables): Copier {
    return new Copier(other.#connection, this.#connection);
  }

  /** An empty set on disk, for readers too. Clear it when done. */
  scratchSet(): SortedKeys {
    this.#connection.run(
      'CREATE TEMP TABLE IF NOT EXISTS scratch (cohort, key, PRIMARY KEY (cohort, key)) WITHOUT ROWID',
    );
    return sortedKeys(this.#connection, 'scratch', 'key', ++this.#scratchSets);
  }

  /** Commits what `work` did, or nothing if it fails. */
  async transaction<Result>(mode: 'DEFERRED' | 'IMMEDIATE', work: Work<Result>): Promise<Result> {
    const connection = this.#connection;
    connection.run(`BEGIN ${mode}`);
    try {
      const result = await work(this);
      this.netChanges.clear();
      connection.run('COMMIT');
      return result;
    } catch (error) {
      // A full disk has rolled back already.
      if (connection.database.inTransaction) connection.run('ROLLBACK');
      this.netChanges.clear();
      throw error;
    }
  }

  setCheckpointPages(pages: number): void {
    this.#connection.database.pragma(`wal_autocheckpoint = ${pages}`);
  }

  close(): void {
    this.#connection.database.close();
  }
}

export type Work<Result> = (tables: Tables) => Result | Promise<Result>;
