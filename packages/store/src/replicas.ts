import type { Triple } from '@sluice/rdf';
import type { Connection } from './connection.ts';

const PAGE = 2000;

/**
 * The table of the subscriptions' replicas, with a row for each derivation of a triple. A triple stays in a replica
 * until its last derivation is removed.
 */
export class Replicas {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  has(subscription: number, triple: Triple): boolean {
    const sql = 'SELECT 1 FROM replicas WHERE subscription = ? AND triple = ? LIMIT 1';
    return this.#connection.column(sql, subscription, triple).length > 0;
  }

  /** The triples that start with `prefix`, in the order of their UTF-8 bytes, a bounded page at a time. */
  *pages(subscription: number, prefix = ''): Generator<Triple[]> {
    const sql = `SELECT DISTINCT triple FROM replicas WHERE subscription = ? AND triple > ? AND triple <= ?
                 ORDER BY triple LIMIT ${PAGE}`;
    for (let after: string | undefined = prefix; after !== undefined;) {
      const page: Triple[] = this.#connection.column(sql, subscription, after, `${prefix}\u{10ffff}`);
      if (page.length > 0) yield page;
      after = page[PAGE - 1];
    }
  }

  /** Returns whether the derivation is new. */
  derive(subscription: number, triple: Triple, derivation: string): boolean {
    return (
      this.#connection.run('INSERT OR IGNORE INTO replicas VALUES (?, ?, ?)', subscription, triple, derivation) > 0
    );
  }

  /** Returns whether the derivation was there. */
  retract(subscription: number, triple: Triple, derivation: string): boolean {
    const sql = 'DELETE FROM replicas WHERE subscription = ? AND triple = ? AND derivation = ?';
    return this.#connection.run(sql, subscription, triple, derivation) > 0;
  }

  clear(subscription: number): void {
    this.#connection.run('DELETE FROM replicas WHERE subscription = ?', subscription);
  }
}
