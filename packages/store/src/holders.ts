import type { Triple } from '@sluice/rdf';
import type { Connection } from './connection.ts';

export const HOLDER_SCHEMA = `
  -- Which graphs, documents or entities state a kept triple, where the source is their union.
  CREATE TABLE holdings (
    cohort INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
    triple TEXT NOT NULL,
    holder TEXT NOT NULL,
    PRIMARY KEY (cohort, triple, holder)
  ) STRICT, WITHOUT ROWID;

  -- The default graph is often the only holder, and is never cleared.
  CREATE INDEX holdings_by_holder ON holdings (cohort, holder) WHERE holder <> '';

  -- The newest version of each holder, also of one that holds no kept triple: an older version might.
  CREATE TABLE holder_versions (
    cohort  INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
    holder  TEXT NOT NULL,
    version TEXT NOT NULL,
    PRIMARY KEY (cohort, holder)
  ) STRICT, WITHOUT ROWID;
`;

const PAGE = 2000;
const UNLESS_OLDER = 'ON CONFLICT DO UPDATE SET version = excluded.version WHERE excluded.version >= version';
const KEPT_BY = 'EXISTS (SELECT 1 FROM kept WHERE kept.cohort = ? AND kept.triple = holdings.triple)';

/** Which graphs, documents or entities state each of a cohort's kept triples, and the newest version of each such holder. */
export class Holders {
  readonly #connection: Connection;
  readonly #cohort: number;

  constructor(connection: Connection, cohort: number) {
    this.#connection = connection;
    this.#cohort = cohort;
  }

  hold(holder: string, triple: Triple): void {
    this.#connection.run('INSERT OR IGNORE INTO holdings VALUES (?, ?, ?)', this.#cohort, triple, holder);
  }

  /** Returns whether the holder held it. */
  release(holder: string, triple: Triple): boolean {
    const sql = 'DELETE FROM holdings WHERE cohort = ? AND triple = ? AND holder = ?';
    return this.#connection.run(sql, this.#cohort, triple, holder) > 0;
  }

  /** For a triple that is no longer kept, though the source has it. */
  forget(triple: Triple): void {
    this.#connection.run('DELETE FROM holdings WHERE cohort = ? AND triple = ?', this.#cohort, triple);
  }

  isHeld(triple: Triple): boolean {
    const sql = 'SELECT 1 FROM holdings WHERE cohort = ? AND triple = ? LIMIT 1';
    return this.#connection.column(sql, this.#cohort, triple).length > 0;
  }

  /** At most `limit` of a holder's triples that start with `prefix`. */
  startingWith(holder: string, prefix: string, limit: number): Triple[] {
    const sql = 'SELECT triple FROM holdings WHERE cohort = ? AND triple > ? AND triple <= ? AND holder = ? LIMIT ?';
    return this.#connection.column(sql, this.#cohort, prefix, `${prefix}\u{10ffff}`, holder, limit);
  }

  /** What a holder other than the default graph holds, a bounded page at a time. */
  *pages(holder: string): Generator<Triple[]> {
    const sql = `SELECT triple FROM holdings INDEXED BY holdings_by_holder
                 WHERE cohort = ? AND holder = ? AND holder <> '' AND triple > ? ORDER BY triple LIMIT ${PAGE}`;
    for (let after: string | undefined = ''; after !== undefined;) {
      const page: Triple[] = this.#connection.column(sql, this.#cohort, holder, after);
      if (page.length > 0) yield page;
      after = page[PAGE - 1];
    }
  }

  /** The holders of the triples from `first` to `last`, both included. */
  between(first: Triple, last: Triple): { triple: Triple; holder: string }[] {
    const sql = 'SELECT triple, holder FROM holdings WHERE cohort = ? AND triple BETWEEN ? AND ?';
    return this.#connection.rows(sql, this.#cohort, first, last);
  }

  /** The newest version of each holder, a bounded page at a time. */
  *versions(): Generator<{ holder: string; version: string }[]> {
    const sql = `SELECT holder, version FROM holder_versions WHERE cohort = ? AND holder >= ?
                 ORDER BY holder LIMIT ${PAGE + 1}`;
    for (let from: string | undefined = ''; from !== undefined;) {
      const page: { holder: string; version: string }[] = this.#connection.rows(sql, this.#cohort, from);
      yield page.slice(0, PAGE);
      from = page[PAGE]?.holder;
    }
  }

  /** Records the version, unless the holder has had a greater one. Returns whether it did. */
  advance(holder: string, version: string): boolean {
    const sql = `INSERT INTO holder_versions VALUES (?, ?, ?) ${UNLESS_OLDER}`;
    return this.#connection.run(sql, this.#cohort, holder, version) > 0;
  }

  /**
   * Takes over what another cohort at the same place knows, once its kept triples have been copied. On either side,
   * the holders of a triple that was swept out are no longer true, and are left behind.
   */
  absorb(other: number): void {
    const [connection, own] = [this.#connection, this.#cohort];
    connection.run(`DELETE FROM holdings WHERE cohort = ? AND (${KEPT_BY} OR NOT ${KEPT_BY})`, own, other, own);
    const holdings = `SELECT ?, triple, holder FROM holdings WHERE cohort = ? AND ${KEPT_BY}`;
    connection.run(`INSERT INTO holdings ${holdings}`, own, other, other);
    const versions = 'SELECT ?, holder, version FROM holder_versions WHERE cohort = ?';
    connection.run(`INSERT INTO holder_versions ${versions} ${UNLESS_OLDER}`, own, other);
  }
}
