import type { Change } from '@sluice/rdf';
import type { Connection } from './sqlite/connection.ts';
import { corruption } from './sqlite/result-codes.ts';
import type { TripleStorage } from './triples/storage.ts';

export interface LogEntry {
  /** Counts from 1, without gaps. */
  readonly entry: number;
  /** The last source changeset that the entry covers; null for initial data with no position. */
  readonly position: string | null;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly removed: number;
  readonly added: number;
}

const labelOf = (subscription: number, entry: number, piece: number): string => `${subscription} ${entry} ${piece}`;

/**
 * The tables of the subscriptions' change logs. Each numbered entry is a non-empty net change of one replica, stored in
 * pieces of bounded size. An entry is never edited.
 */
export class ChangeLog {
  readonly #connection: Connection;
  readonly #storage: TripleStorage;

  constructor(connection: Connection, storage: TripleStorage) {
    this.#connection = connection;
    this.#storage = storage;
  }

  /** Also moves the subscription's newest entry and its replica's size. An empty change makes no entry. */
  append(
    subscription: number,
    position: string | null,
    pieces: Iterable<Change>,
    time = Date.now(),
  ): LogEntry | undefined {
    const [newest = 0] = this.#connection.column<number>('SELECT entry FROM subscriptions WHERE id = ?', subscription);
    const entry = this.insert(subscription, { entry: newest + 1, position, time }, pieces);
    if (!entry) return undefined;
    this.#connection.run(
      `UPDATE subscriptions SET entry = :entry, replica = replica + :added - :removed, removed = removed + :removed
       WHERE id = ?`,
      subscription,
      entry,
    );
    return entry;
  }

  /** Stores an entry under the number that it has, and leaves the subscription as it is. */
  insert(
    subscription: number,
    heading: Omit<LogEntry, 'removed' | 'added'>,
    pieces: Iterable<Change>,
  ): LogEntry | undefined {
    const entry = { ...heading, removed: 0, added: 0 };
    let count = 0;
    for (const piece of pieces) {
      this.insertPiece(subscription, entry.entry, count++, piece);
      entry.removed += piece.removed.length;
      entry.added += piece.added.length;
    }
    if (count === 0) return undefined;
    const sql = 'INSERT INTO log_entries VALUES (?, :entry, :position, :time, :removed, :added, ?)';
    this.#connection.run(sql, subscription, count, entry);
    return entry;
  }

  insertPiece(subscription: number, entry: number, number: number, { removed, added }: Change): void {
    const label = labelOf(subscription, entry, number);
    const packed = [removed, added].map((triples) => this.#storage.pack(triples, label));
    this.#connection.run('INSERT INTO log_pieces VALUES (?, ?, ?, ?, ?)', subscription, entry, number, ...packed);
  }

  entries(subscription: number, after: number, limit = -1): LogEntry[] {
    return this.#connection.rows(
      `SELECT entry, position, time, removed, added FROM log_entries WHERE subscription = ? AND entry > ?
       ORDER BY entry LIMIT ?`,
      subscription,
      after,
      limit,
    );
  }

  /** An entry's triples, in pieces of bounded size. No triple is in two of them. */
  *pieces(subscription: number, entry: number): Generator<Change> {
    for (let number = 0, piece; (piece = this.piece(subscription, entry, number)); number++) yield piece;
  }

  /** Pieces count from 0. */
  piece(subscription: number, entry: number, number: number): Change | undefined {
    const [row] = this.#connection.lists<[number, Buffer | null, Buffer | null]>(
      `SELECT pieces, p.removed, p.added FROM log_entries e
       LEFT JOIN log_pieces p ON p.subscription = e.subscription AND p.entry = e.entry AND piece = ?
       WHERE e.subscription = ? AND e.entry = ?`,
      number,
      subscription,
      entry,
    );
    if (!row) return undefined;
    const [pieces, removed, added] = row;
    if (removed === null || added === null) {
      if (number < pieces) throw corruption('a piece of a change log is missing');
      return undefined;
    }
    const label = labelOf(subscription, entry, number);
    return { removed: this.#storage.unpack(removed, label), added: this.#storage.unpack(added, label) };
  }

  /** Whether all entries that follow `after` are still there. */
  reaches(subscription: number, after: number): boolean {
    const sql = `SELECT 1 FROM subscriptions WHERE id = :subscription AND entry = :after
                 UNION ALL SELECT 1 FROM log_entries WHERE subscription = :subscription AND entry = :after + 1`;
    return this.#connection.column(sql, { subscription, after }).length > 0;
  }

  /**
   * Drops up to `limit` entries that were made before `time` and that no target still needs. Each log loses only its
   * oldest entries, even where the clock once went back. Returns how many went.
   */
  prune(time: number, limit: number): number {
    const needs = this.#connection.rows<{ id: number; delivered: number }>(
      `SELECT id, coalesce((SELECT min(delivered) FROM deliveries WHERE subscription = id), entry) AS delivered
       FROM subscriptions WHERE (SELECT time FROM log_entries WHERE subscription = id ORDER BY entry LIMIT 1) < ?`,
      time,
    );
    let dropped = 0;
    for (const { id, delivered } of needs) {
      let last = 0;
      for (const entry of this.entries(id, 0, limit - dropped)) {
        if (entry.entry > delivered || entry.time >= time) break;
        last = entry.entry;
      }
      this.#connection.run('DELETE FROM log_pieces WHERE subscription = ? AND entry <= ?', id, last);
      dropped += this.#connection.run('DELETE FROM log_entries WHERE subscription = ? AND entry <= ?', id, last);
    }
    return dropped;
  }
}
