import type { Change, Triple } from '@sluice/rdf';
import type { Connection } from './connection.ts';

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

const linesOf = (text: string): Triple[] => (text === '' ? [] : text.split('\n'));

/**
 * The tables of the subscriptions' change logs. Each numbered entry is a non-empty net change of one replica, stored in
 * pieces of bounded size. An entry is never edited.
 */
export class ChangeLog {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Also moves the subscription's newest entry and its replica's size. An empty change makes no entry. */
  append(
    subscription: number,
    position: string | null,
    pieces: Iterable<Change>,
    time = Date.now(),
  ): LogEntry | undefined {
    const [newest = 0] = this.#connection.column<number>('SELECT entry FROM subscriptions WHERE id = ?', subscription);
    const entry = { entry: newest + 1, position, time, removed: 0, added: 0 };
    let count = 0;
    for (const { removed, added } of pieces) {
      const sql = 'INSERT INTO log_pieces VALUES (?, ?, ?, ?, ?)';
      this.#connection.run(sql, subscription, entry.entry, count++, removed.join('\n'), added.join('\n'));
      entry.removed += removed.length;
      entry.added += added.length;
    }
    if (count === 0) return undefined;
    this.#connection.run(
      'INSERT INTO log_entries VALUES (?, :entry, :position, :time, :removed, :added)',
      subscription,
      entry,
    );
    this.#connection.run(
      `UPDATE subscriptions SET entry = :entry, replica = replica + :added - :removed, removed = removed + :removed
       WHERE id = ?`,
      subscription,
      entry,
    );
    return entry;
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
    const sql = 'SELECT removed, added FROM log_pieces WHERE subscription = ? AND entry = ? AND piece = ?';
    const row = this.#connection.row<{ removed: string; added: string }>(sql, subscription, entry, number);
    return row && { removed: linesOf(row.removed), added: linesOf(row.added) };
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
