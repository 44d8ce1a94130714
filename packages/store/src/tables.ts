import { Cohorts } from './cohorts.ts';
import type { Connection } from './sqlite/connection.ts';
import { Copier } from './copier.ts';
import { Deliveries } from './deliveries.ts';
import { type KeptTriples, keptTriples } from './kept.ts';
import { ChangeLog } from './log.ts';
import { NET_CHANGE_SCHEMA, NetChanges } from './net-change.ts';
import { PolledSources } from './polling.ts';
import { PolledQueries } from './polled-queries.ts';
import { Observations } from './observations.ts';
import { Activity } from './activity.ts';
import { Registrations } from './registrations.ts';
import { Replicas } from './replicas.ts';
import { countTriples, type TripleCounts } from './triple-counts.ts';
import { ScratchSet } from './scratch-set.ts';
import type { TripleStorage } from './triples/storage.ts';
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
  readonly #storage: TripleStorage;

  constructor(connection: Connection, storage: TripleStorage) {
    connection.exec(NET_CHANGE_SCHEMA);
    this.#connection = connection;
    this.#storage = storage;
    this.cohorts = new Cohorts(connection, storage);
    this.subscriptions = new Subscriptions(connection, storage);
    this.replicas = new Replicas(storage);
    this.log = new ChangeLog(connection, storage);
    this.deliveries = new Deliveries(connection, this.replicas);
    this.registrations = new Registrations(connection);
    this.polling = new PolledSources(connection, storage);
    this.polledQueries = new PolledQueries(connection);
    this.observations = new Observations(connection);
    this.activity = new Activity(connection);
    this.ownerships = new Ownerships(connection);
    this.netChanges = new NetChanges(connection);
  }

  /** The size of the database once its write-ahead log is folded in. */
  get bytes(): number {
    this.#storage.flush();
    return this.#connection.pragma('page_count') * this.#connection.pragma('page_size');
  }

  /** Whether the triples in use are more than memory holds, so that it pays to sort many edits before making them. */
  get exceedsCache(): boolean {
    return this.#storage.exceedsCache ?? false;
  }

  kept(cohort: number): KeptTriples {
    return keptTriples(this.#connection, this.#storage, cohort);
  }

  /** Reads every stored triple, which throws at the first that is damaged. Returns how many each set has. */
  countTriples(): TripleCounts {
    return countTriples(this.#connection, this.#storage);
  }

  /** Copies from another state into this one. */
  copierFrom(other: Tables): Copier {
    return new Copier(
      { connection: other.#connection, storage: other.#storage },
      { connection: this.#connection, storage: this.#storage },
    );
  }

  /** An empty set on disk, for readers too. Clear it when done. */
  scratchSet(): ScratchSet {
    return new ScratchSet(this.#connection);
  }

  /** Commits what `work` did, or nothing if it fails. Only the writer begins its transactions at once. */
  async transaction<Result>(mode: 'DEFERRED' | 'IMMEDIATE', work: Work<Result>): Promise<Result> {
    const connection = this.#connection;
    connection.run(`BEGIN ${mode}`);
    // A read that outlived its transaction may have left blocks behind.
    if (mode === 'DEFERRED') this.#storage.forget({ isRolledBack: false });
    try {
      const result = await work(this);
      this.netChanges.clear();
      if (mode === 'IMMEDIATE') await this.#storage.prepareFlush?.();
      this.#storage.flush();
      connection.run('COMMIT');
      if (mode === 'DEFERRED') this.#storage.forget({ isRolledBack: false });
      return result;
    } catch (error) {
      this.#storage.forget({ isRolledBack: true });
      connection.rollBack();
      this.netChanges.clear();
      throw error;
    }
  }

  /** The write-ahead log is folded into the database whenever it reaches this size. */
  setCheckpointBytes(bytes: number): void {
    this.#connection.exec(`PRAGMA wal_autocheckpoint = ${Math.ceil(bytes / this.#connection.pragma('page_size'))}`);
  }

  close(): void {
    this.#connection.close();
  }
}

export type Work<Result> = (tables: Tables) => Result | Promise<Result>;
