import type { Change, Triple } from '@sluice/rdf';
import type { Connection } from './sqlite/connection.ts';

/** Characters held in memory, over all net changes of a connection, before they move to a temporary table. */
const MEMORY_LIMIT = 8_000_000;
const PIECE_SIZE = 500_000;
const PAGE = 2000;

export const NET_CHANGE_SCHEMA = `
  CREATE TEMP TABLE net_changes (
    id INTEGER NOT NULL, triple TEXT NOT NULL, balance INTEGER NOT NULL, PRIMARY KEY (id, triple)
  ) WITHOUT ROWID`;

/**
 * Reduces a sequence of additions and removals to the net change of each set of triples, in bounded memory. Each step
 * must really change its set, so a triple's additions and removals alternate, and cancel. It lives no longer than its
 * transaction.
 */
export class NetChanges {
  readonly #connection: Connection;
  readonly #balances = new Map<number, Map<Triple, number>>();
  readonly #spilled = new Set<number>();
  #size = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The sets that were touched. */
  ids(): number[] {
    return [...this.#balances.keys()];
  }

  record(id: number, triple: Triple, step: 1 | -1): void {
    let balances = this.#balances.get(id);
    if (!balances) {
      balances = new Map();
      this.#balances.set(id, balances);
    }
    const isUndone = balances.delete(triple);
    if (!isUndone) balances.set(triple, step);
    this.#size += isUndone ? -triple.length : triple.length;
    if (this.#size > MEMORY_LIMIT) this.#spill();
  }

  /** One set's net change, in pieces of bounded size. Record nothing while reading. */
  *pieces(id: number): Generator<Change> {
    let piece = { removed: [] as Triple[], added: [] as Triple[] };
    let size = 0;
    for (const [triple, balance] of this.#spilled.has(id) ? this.#fromTable(id) : (this.#balances.get(id) ?? [])) {
      (balance > 0 ? piece.added : piece.removed).push(triple);
      size += triple.length;
      if (size < PIECE_SIZE) continue;
      yield piece;
      piece = { removed: [], added: [] };
      size = 0;
    }
    if (size > 0) yield piece;
  }

  /** Empties all sets. */
  clear(): void {
    if (this.#spilled.size > 0) this.#connection.run('DELETE FROM net_changes');
    this.#balances.clear();
    this.#spilled.clear();
    this.#size = 0;
  }

  #spill(): void {
    const sql = `INSERT INTO net_changes SELECT ?, key, value FROM json_each(?) WHERE true
                 ON CONFLICT DO UPDATE SET balance = balance + excluded.balance`;
    for (const [id, balances] of this.#balances) {
      if (balances.size === 0) continue;
      const members = Array.from(balances, ([triple, balance]) => `${JSON.stringify(triple)}:${balance}`);
      this.#connection.run(sql, id, `{${members.join()}}`);
      this.#spilled.add(id);
      balances.clear();
    }
    this.#size = 0;
  }

  *#fromTable(id: number): Generator<[Triple, number]> {
    if (this.#size > 0) this.#spill();
    const sql = 'SELECT triple, balance FROM net_changes WHERE id = ? AND balance <> 0 AND triple > ? ORDER BY triple';
    for (const page of this.#connection.pages<[Triple, number]>(sql, PAGE, id)) yield* page;
  }
}
