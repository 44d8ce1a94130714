import type { Change, Triple } from '@sluice/rdf';
import type { Connection } from './sqlite/connection.ts';
import type { TripleStorage } from './triples/storage.ts';

export const COPY_SCHEMA = `
  -- The last good copy of each document or query that has triples, as deflated N-Triples.
  CREATE TABLE polled_copies (
    source  TEXT NOT NULL,
    name    TEXT NOT NULL,
    triples BLOB NOT NULL,
    PRIMARY KEY (source, name)
  ) STRICT;

  -- How the copies changed. Positions count from 1, and the rows of one are a changeset.
  CREATE TABLE polled_changes (
    source   TEXT NOT NULL,
    position INTEGER NOT NULL,
    name     TEXT NOT NULL,
    time     INTEGER NOT NULL,
    removed  BLOB,                         -- both null: stands for all earlier changes of its copy too
    added    BLOB,
    PRIMARY KEY (source, position, name)
  ) STRICT;

  CREATE INDEX polled_changes_by_name ON polled_changes (source, name, position);
  CREATE INDEX polled_changes_in_full ON polled_changes (source, position) WHERE added IS NOT NULL;
`;

/** The columns that hold packed triples, each labelled with its row's source. */
export const COPY_COLUMNS = [
  ['polled_copies', 'triples'],
  ['polled_changes', 'removed'],
  ['polled_changes', 'added'],
] as const;

const NAMES_PER_PAGE = 200;

interface ChangeRow {
  readonly removed: Buffer | null;
  readonly added: Buffer | null;
}

/** A copy, and how it differs from the one before. */
export interface NewCopy extends Change {
  readonly triples: readonly Triple[];
}

export interface CopyChange extends Change {
  readonly name: string;
  /** What went is no longer known: `added` is the whole copy, and replaces whatever was there. */
  readonly isWhole: boolean;
}

/** The last good copies of polled documents and queries, and the changes that led to them. */
export class PolledCopies {
  readonly #connection: Connection;
  readonly #storage: TripleStorage;

  constructor(connection: Connection, storage: TripleStorage) {
    this.#connection = connection;
    this.#storage = storage;
  }

  get(source: string, name: string): Triple[] {
    const sql = 'SELECT triples FROM polled_copies WHERE source = ? AND name = ?';
    return this.#unpack(this.#connection.column<Buffer>(sql, source, name)[0], source);
  }

  /** The copy as it was at an earlier position, as far as the changes since are there to be undone. */
  at(source: string, name: string, position: number): Triple[] {
    const sql = `SELECT removed, added FROM polled_changes WHERE source = ? AND name = ? AND position > ?
                 ORDER BY position DESC`;
    const later = this.#connection.rows<ChangeRow>(sql, source, name, position);
    if (later.length === 0) return this.get(source, name);
    const triples = new Set(this.get(source, name));
    for (const { removed, added } of later) {
      for (const triple of this.#unpack(added, source)) triples.delete(triple);
      for (const triple of this.#unpack(removed, source)) triples.add(triple);
    }
    return [...triples];
  }

  /** A bounded page of the names that may have had a copy at this position, in order. */
  namesAt(source: string, position: number, after: string): string[] {
    const sql = `SELECT name FROM polled_copies WHERE source = :source AND name > :after
                 UNION SELECT name FROM polled_changes INDEXED BY polled_changes_by_name
                       WHERE source = :source AND name > :after AND position > :position
                 ORDER BY name LIMIT ${NAMES_PER_PAGE}`;
    return this.#connection.column(sql, { source, position, after });
  }

  /** Replaces a copy, as part of the changeset at `position`. */
  set(source: string, name: string, { triples, removed, added }: NewCopy, position: number): void {
    const connection = this.#connection;
    const packed = (some: readonly Triple[]): Buffer => this.#storage.pack(some, source);
    const copy = packed(triples);
    if (triples.length > 0) connection.run('INSERT OR REPLACE INTO polled_copies VALUES (?, ?, ?)', source, name, copy);
    else connection.run('DELETE FROM polled_copies WHERE source = ? AND name = ?', source, name);
    const change = [packed(removed), added.length === triples.length ? copy : packed(added)];
    connection.run(
      'INSERT INTO polled_changes VALUES (?, ?, ?, ?, ?, ?)',
      source,
      position,
      name,
      Date.now(),
      ...change,
    );
  }

  /** The newest position, or 0. */
  position(source: string): number {
    const sql = 'SELECT coalesce(max(position), 0) FROM polled_changes WHERE source = ?';
    return this.#connection.column<number>(sql, source)[0] ?? 0;
  }

  /** The first changeset that follows a position. */
  changesAfter(source: string, after: number): { position: number; changes: CopyChange[] } | undefined {
    const sql = `SELECT position, name, removed, added FROM polled_changes WHERE source = :source
                 AND position = (SELECT min(position) FROM polled_changes WHERE source = :source AND position > :after)`;
    const rows = this.#connection.rows<ChangeRow & { position: number; name: string }>(sql, { source, after });
    const changes = rows.map(({ position, name, removed, added }) => ({
      name,
      isWhole: added === null,
      removed: this.#unpack(removed, source),
      added: added === null ? this.at(source, name, position) : this.#unpack(added, source),
    }));
    return rows[0] && { position: rows[0].position, changes };
  }

  /** Drops the oldest changeset, if it is at or before `through`. Returns whether it did. */
  dropOldest(source: string, through: number): boolean {
    const sql = `DELETE FROM polled_changes WHERE source = :source AND position <= :through
                 AND position = (SELECT min(position) FROM polled_changes WHERE source = :source)`;
    return this.#connection.run(sql, { source, through }) > 0;
  }

  /**
   * Takes the triples out of the oldest changeset that has any, if it is at or before `through` and older than `time`.
   * That leaves one short row for each copy, however long a reader stays away. Returns whether it did.
   */
  compactOldest(source: string, through: number, time: number): boolean {
    const connection = this.#connection;
    const oldest = connection.row<{ position: number; time: number }>(
      `SELECT position, time FROM polled_changes INDEXED BY polled_changes_in_full
       WHERE source = ? AND added IS NOT NULL ORDER BY position LIMIT 1`,
      source,
    );
    if (!oldest || oldest.position > through || oldest.time >= time) return false;
    const key = { source, position: oldest.position };
    const here = 'source = :source AND position = :position';
    connection.run(
      `DELETE FROM polled_changes INDEXED BY polled_changes_by_name
       WHERE source = :source AND position < :position AND name IN (SELECT name FROM polled_changes WHERE ${here})`,
      key,
    );
    connection.run(`UPDATE polled_changes SET removed = NULL, added = NULL WHERE ${here}`, key);
    return true;
  }

  #unpack(stored: Buffer | null | undefined, source: string): Triple[] {
    return stored ? this.#storage.unpack(stored, source) : [];
  }
}
