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

/** Each subscription's own non-empty changes. An entry is a net change of the replica, and never changes. */
export class ChangeLog {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Also moves the subscription's newest entry and its replica's size. An empty change makes no entry. */
  append(subscription: number, position: string | null, pieces: Iterable<Change>): LogEntry | undefined {
    const [newest = 0] = this.#connection.column<number>('SELECT entry FROM subscriptions WHERE id = ?', subscription);
    const entry = { entry: newest + 1, position, time: Date.now(), removed: 0, added: 0 };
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
      'UPDATE subscriptions SET entry = :entry, replica = replica + :added - :removed WHERE id = ?',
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
    const sql = 'SELECT removed, added FROM log_pieces WHERE subscription = ? AND entry = ? AND piece = ?';
    for (let piece = 0; ; piece++) {
      const row = this.#connection.row<{ removed: string; added: string }>(sql, subscription, entry, piece);
      if (!row) return;
      yield { removed: linesOf(row.removed), added: linesOf(row.added) };
    }
  }
}
