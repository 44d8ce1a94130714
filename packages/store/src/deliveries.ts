import type { Triple } from '@sluice/rdf';
import type { Replicas } from './replicas.ts';
import { TargetTriples } from './target-triples.ts';
import type { Connection } from './sqlite/connection.ts';

export const DELIVERY_SCHEMA = `
  -- Tells what this state wrote to a target from what another one wrote.
  CREATE TABLE identity (id TEXT NOT NULL) STRICT;
  INSERT INTO identity VALUES (lower(hex(randomblob(12))));

  -- A graph of a SPARQL store, or a folder.
  CREATE TABLE targets (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    location TEXT NOT NULL UNIQUE,
    address  TEXT NOT NULL,                -- JSON, without secrets
    memo     TEXT,                         -- JSON that only this kind of target reads
    error    TEXT                          -- why the last round of delivery failed
  ) STRICT;

  CREATE TABLE deliveries (
    subscription INTEGER NOT NULL REFERENCES subscriptions ON DELETE CASCADE,
    kind         TEXT NOT NULL,
    target       INTEGER NOT NULL REFERENCES targets,
    delivered    INTEGER NOT NULL DEFAULT 0,
    attempted    INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (subscription, kind)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX deliveries_by_target ON deliveries (target);

  CREATE TABLE refusals (
    target INTEGER NOT NULL REFERENCES targets ON DELETE CASCADE,
    triple TEXT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (target, triple)
  ) STRICT, WITHOUT ROWID;

  CREATE TRIGGER forget_unused_target AFTER DELETE ON deliveries BEGIN
    DELETE FROM targets WHERE id = old.target AND NOT EXISTS (SELECT 1 FROM deliveries WHERE target = old.target);
  END;
`;

/** A subscription has at most one target of each kind. */
type TargetKind = 'sparql' | 'files';

export interface TargetRecord {
  readonly id: number;
  readonly address: string;
  readonly memo: string | null;
  readonly error: string | null;
}

/** How far one subscription has come in one target, in entries of its change log. */
export interface Delivery {
  readonly subscription: number;
  readonly name: string;
  readonly blankNodeScope: string;
  /** The target has everything up to here. 0: it may lack any triple of the replica. */
  readonly delivered: number;
  /** Any part of the entries after `delivered`, up to here, may have reached the target as well. */
  readonly attempted: number;
  readonly newest: number;
  /** 1 if the target is to get nothing more of it for now. */
  readonly paused?: number;
}

export interface Refusal {
  readonly triple: Triple;
  readonly reason: string;
}

interface DeliveryStatus extends TargetRecord {
  /**
   * The triples in the entries that are still to be delivered. Some of them may cancel out. Until the first delivery has
   * ended, they are the replica and all that has left it, since that may be on its way to the target.
   */
  readonly pending: number;
  readonly rejected: number;
}

const REFUSALS_PER_PAGE = 1000;

const IS_PAUSED = 'EXISTS (SELECT 1 FROM registrations r WHERE r.subscription = s.id AND r.paused)';

/** The tables of targets: which subscriptions each has, how far their logs have been delivered, and what it has refused. */
export class Deliveries {
  readonly #connection: Connection;
  readonly #replicas: Replicas;

  constructor(connection: Connection, replicas: Replicas) {
    this.#connection = connection;
    this.#replicas = replicas;
  }

  stateId(): string {
    return this.#connection.column<string>('SELECT id FROM identity').join();
  }

  /** Subscriptions at one `location` share a target. A subscription that moves starts afresh. Returns the target. */
  attach(subscription: number, kind: TargetKind, location: string, address: string): number {
    const upsert = `INSERT INTO targets (location, address) VALUES (?, ?)
                    ON CONFLICT DO UPDATE SET address = excluded.address RETURNING id`;
    const [target = 0] = this.#connection.column<number>(upsert, location, address);
    const leave = 'DELETE FROM deliveries WHERE subscription = ? AND kind = ? AND target <> ?';
    this.#connection.run(leave, subscription, kind, target);
    this.#connection.run('INSERT OR IGNORE INTO deliveries VALUES (?, ?, ?, 0, 0)', subscription, kind, target);
    return target;
  }

  /** The target keeps its triples. */
  detach(subscription: number, kind: TargetKind): void {
    this.#connection.run('DELETE FROM deliveries WHERE subscription = ? AND kind = ?', subscription, kind);
  }

  targets(): TargetRecord[] {
    return this.#connection.rows('SELECT id, address, memo, error FROM targets ORDER BY id');
  }

  target(id: number): TargetRecord | undefined {
    return this.#connection.row('SELECT id, address, memo, error FROM targets WHERE id = ?', id);
  }

  targetsBehind(): number[] {
    return this.#connection.column(
      `SELECT DISTINCT target FROM deliveries JOIN subscriptions s ON s.id = subscription
       WHERE delivered < s.entry AND NOT ${IS_PAUSED}`,
    );
  }

  to(target: number): Delivery[] {
    return this.#connection.rows(
      `SELECT subscription, name, blank_node_scope AS blankNodeScope, delivered, attempted, s.entry AS newest, ${IS_PAUSED} AS paused
       FROM deliveries JOIN subscriptions s ON s.id = subscription
       WHERE target = ? ORDER BY subscription`,
      target,
    );
  }

  setProgress(target: number, subscription: number, delivered: number, attempted: number): void {
    const sql = 'UPDATE deliveries SET delivered = ?, attempted = ? WHERE target = ? AND subscription = ?';
    this.#connection.run(sql, delivered, attempted, target, subscription);
  }

  setMemo(target: number, memo: string): void {
    this.#connection.run('UPDATE targets SET memo = ? WHERE id = ?', memo, target);
  }

  setError(target: number, error: string | null): void {
    this.#connection.run('UPDATE targets SET error = ? WHERE id = ?', error, target);
  }

  /** One row for each of the subscription's targets. */
  status(subscription: number): DeliveryStatus[] {
    const rows = this.#connection.rows<Omit<DeliveryStatus, 'rejected'>>(
      `SELECT t.id, address, memo, error,
         iif(delivered = 0, s.replica, 0) + (SELECT coalesce(sum(removed + iif(delivered = 0, 0, added)), 0)
           FROM log_entries e WHERE e.subscription = s.id AND e.entry > delivered) AS pending
       FROM deliveries d JOIN targets t ON t.id = target JOIN subscriptions s ON s.id = d.subscription
       WHERE d.subscription = ? ORDER BY kind DESC`,
      subscription,
    );
    return rows.map((row) => {
      let rejected = 0;
      for (const page of this.#refusalPages(row.id, subscription)) rejected += page.length;
      return { ...row, rejected };
    });
  }

  /** The triples of the subscription's replica that its SPARQL store would not take. */
  refusals(subscription: number, limit: number): Refusal[] {
    const found: Refusal[] = [];
    const sql = 'SELECT target FROM deliveries WHERE subscription = ?';
    for (const target of this.#connection.column<number>(sql, subscription)) {
      for (const page of this.#refusalPages(target, subscription)) if (found.push(...page) >= limit) break;
    }
    return found.slice(0, limit);
  }

  hasRefusals(target: number): boolean {
    return this.#connection.column('SELECT 1 FROM refusals WHERE target = ? LIMIT 1', target).length > 0;
  }

  isRefused(target: number, triple: Triple): boolean {
    return this.#connection.column('SELECT 1 FROM refusals WHERE target = ? AND triple = ?', target, triple).length > 0;
  }

  /** Does nothing if the target has been forgotten meanwhile. */
  refuse(target: number, { triple, reason }: Refusal): void {
    const sql = 'INSERT OR REPLACE INTO refusals SELECT id, ?, ? FROM targets WHERE id = ?';
    this.#connection.run(sql, triple, reason, target);
  }

  forgetRefusal(target: number, triple: Triple): void {
    this.#connection.run('DELETE FROM refusals WHERE target = ? AND triple = ?', target, triple);
  }

  /** Scratch space, also for readers. Asking for it again empties it. */
  comparison(): TargetTriples {
    return new TargetTriples(this.#connection);
  }

  /** What the target has refused of one replica, in order. */
  *#refusalPages(target: number, subscription: number): Generator<Refusal[]> {
    const sql = 'SELECT triple, reason FROM refusals WHERE target = ? AND triple > ? ORDER BY triple';
    for (const page of this.#connection.pages<[Triple, string]>(sql, REFUSALS_PER_PAGE, target)) {
      yield page.flatMap(([triple, reason]) => (this.#replicas.has(subscription, triple) ? { triple, reason } : []));
    }
  }
}
