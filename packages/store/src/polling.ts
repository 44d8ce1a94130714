import type { Connection } from './sqlite/connection.ts';
import { keptTriples } from './kept.ts';
import type { TripleStorage } from './triples/storage.ts';
import { termsOf } from '@sluice/rdf';
import { COPY_SCHEMA, PolledCopies } from './polled-copies.ts';

export const POLLING_SCHEMA = `
  -- The documents or queries of a polled source that have had a turn.
  CREATE TABLE polled_items (
    source     TEXT NOT NULL,
    name       TEXT NOT NULL,              -- a URL without secrets, or a query's id
    definition TEXT NOT NULL,
    history    TEXT NOT NULL,              -- JSON: all that the scheduler knows of it
    memo       TEXT,                       -- JSON: what its next turn needs, such as validators
    error      TEXT,                       -- why its last turn failed
    fetchedAt  INTEGER,                    -- milliseconds since 1970
    changedAt  INTEGER,
    PRIMARY KEY (source, name)
  ) STRICT;

  -- The recent rounds. One that is under way has its figures so far.
  CREATE TABLE polled_rounds (
    source  TEXT NOT NULL,
    round   INTEGER NOT NULL,
    time    INTEGER NOT NULL,
    budget  REAL NOT NULL,
    used    REAL NOT NULL,
    debt    REAL NOT NULL,                 -- what later rounds have to make up for
    fetched INTEGER NOT NULL,
    changed INTEGER NOT NULL,
    failed  INTEGER NOT NULL,
    PRIMARY KEY (source, round)
  ) STRICT, WITHOUT ROWID;

  -- Servers that gave two versions of a document the same validators.
  CREATE TABLE distrusted_servers (
    origin TEXT PRIMARY KEY,
    time   INTEGER NOT NULL
  ) STRICT, WITHOUT ROWID;

  -- Hosts that a source leaves alone for now, mostly because they sent Retry-After.
  CREATE TABLE postponed_hosts (
    source TEXT NOT NULL,
    host   TEXT NOT NULL,
    until  INTEGER NOT NULL,
    PRIMARY KEY (source, host)
  ) STRICT, WITHOUT ROWID;

  ${COPY_SCHEMA}
`;

const ROUNDS_KEPT = 100;
const PAGE = 1000;

export interface PolledItem {
  readonly name: string;
  readonly definition: string;
  readonly history: string;
  readonly memo: string | null;
  readonly error: string | null;
  readonly fetchedAt: number | null;
  readonly changedAt: number | null;
}

export interface PolledRound {
  readonly round: number;
  readonly time: number;
  readonly budget: number;
  readonly used: number;
  readonly debt: number;
  /** Attempts, good or not. */
  readonly fetched: number;
  readonly changed: number;
  readonly failed: number;
}

interface Postponement {
  readonly host: string;
  /** In milliseconds since 1970. */
  readonly until: number;
}

/** The tables of polled sources: their items and rounds, and the hosts that are to be treated with care. */
export class PolledSources {
  readonly copies: PolledCopies;
  readonly #connection: Connection;
  readonly #storage: TripleStorage;

  constructor(connection: Connection, storage: TripleStorage) {
    this.#connection = connection;
    this.#storage = storage;
    this.copies = new PolledCopies(connection, storage);
  }

  /** A bounded page, in the order of names. */
  items(source: string, after: string): PolledItem[] {
    const sql = `SELECT name, definition, history, memo, error, fetchedAt, changedAt FROM polled_items
                 WHERE source = ? AND name > ? ORDER BY name LIMIT ${PAGE}`;
    return this.#connection.rows(sql, source, after);
  }

  setItem(source: string, item: PolledItem): void {
    const sql = `INSERT INTO polled_items VALUES (?, :name, :definition, :history, :memo, :error, :fetchedAt, :changedAt)
                 ON CONFLICT DO UPDATE SET (definition, history, memo, error, fetchedAt, changedAt) =
                   (:definition, :history, :memo, :error, :fetchedAt, :changedAt)`;
    this.#connection.run(sql, source, item);
  }

  removeItem(source: string, name: string): void {
    this.#connection.run('DELETE FROM polled_items WHERE source = ? AND name = ?', source, name);
  }

  /** The items among these that state a triple which some subscription of the source keeps. */
  usedAmong(source: string, names: readonly string[]): string[] {
    const cohorts = this.#connection
      .column<number>('SELECT id FROM cohorts WHERE source = ?', source)
      .map((cohort) => keptTriples(this.#connection, this.#storage, cohort));
    return names.filter((name) =>
      cohorts.some(({ triples, holders }) => {
        for (const page of holders.pages(name)) if (page.some((triple) => triples.has(termsOf(triple)))) return true;
        return false;
      }),
    );
  }

  /** The oldest first. */
  rounds(source: string): PolledRound[] {
    const sql = `SELECT round, time, budget, used, debt, fetched, changed, failed FROM polled_rounds
                 WHERE source = ? ORDER BY round`;
    return this.#connection.rows(sql, source);
  }

  setRound(source: string, round: PolledRound): void {
    const values = ':round, :time, :budget, :used, :debt, :fetched, :changed, :failed';
    this.#connection.run(`INSERT OR REPLACE INTO polled_rounds VALUES (?, ${values})`, source, round);
    this.#connection.run(
      'DELETE FROM polled_rounds WHERE source = ? AND round <= ?',
      source,
      round.round - ROUNDS_KEPT,
    );
  }

  distrust(origin: string, time: number): void {
    this.#connection.run('INSERT OR REPLACE INTO distrusted_servers VALUES (?, ?)', origin, time);
  }

  distrustedSince(time: number): string[] {
    return this.#connection.column('SELECT origin FROM distrusted_servers WHERE time >= ?', time);
  }

  /** Also drops those that have run out. */
  postpone(source: string, { host, until }: Postponement): void {
    this.#connection.run('INSERT OR REPLACE INTO postponed_hosts VALUES (?, ?, ?)', source, host, Math.ceil(until));
    this.#connection.run('DELETE FROM postponed_hosts WHERE source = ? AND until <= ?', source, Date.now());
  }

  postponements(source: string): Postponement[] {
    const sql = 'SELECT host, until FROM postponed_hosts WHERE source = ? AND until > ?';
    return this.#connection.rows(sql, source, Date.now());
  }

  /** Forgets every other source, unless a cohort still stands in its changes. Returns the names of those that went. */
  keepOnly(sources: readonly string[]): string[] {
    const sql = `SELECT source FROM polled_rounds
                 EXCEPT SELECT value FROM json_each(?) EXCEPT SELECT source FROM cohorts`;
    const others = this.#connection.column<string>(sql, JSON.stringify(sources));
    for (const table of ['polled_items', 'polled_rounds', 'polled_copies', 'polled_changes', 'postponed_hosts']) {
      for (const source of others) this.#connection.run(`DELETE FROM ${table} WHERE source = ?`, source);
    }
    return others;
  }
}
export type { CopyChange, NewCopy } from './polled-copies.ts';
