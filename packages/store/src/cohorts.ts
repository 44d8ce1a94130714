import type { FeedCursor } from '@sluice/rdf';
import type { Connection } from './sqlite/connection.ts';
import { keptTriples } from './kept.ts';
import { addAll, COHORT_SETS, type TripleStorage } from './triples/storage.ts';

/**
 * What is done with a cohort, and so with each of its subscriptions.
 *
 * - `shared`: it is evaluated, and may be merged with another.
 * - `isolated`: its one interest is costly, so it is evaluated in a bounded share of the time.
 * - `suspended`: its interest is too costly, and is not evaluated until it is resumed or changed.
 * - `purging`: its replica has been emptied, and the subscription goes once its targets have that change.
 * - `standby`: it shows what a cluster's last owner showed, until the drafts of its subscriptions take over.
 */
export type CohortStatus = 'shared' | 'isolated' | 'suspended' | 'purging' | 'standby';

export const isEvaluated = ({ status }: { status: CohortStatus }): boolean =>
  status === 'shared' || status === 'isolated';

/** The subscriptions of one source that stand at one position, and so can share their kept triples. */
export interface Cohort {
  readonly id: number;
  /** The source's name in the service's configuration. Until a service has followed it, the feed's identity. */
  readonly source: string;
  /** JSON: what the triples came from, so that another feed is never run on them. */
  readonly origin: string;
  /**
   * A source's cohorts of one generation hold the same source data, so one may be built from another, or merged with it.
   * A rebuild from the source begins a higher generation, since the older ones may be stale.
   */
  readonly generation: number;
  readonly status: CohortStatus;
  /** Whether the initial data is in. */
  readonly loaded: boolean;
  /** The last changeset that was applied. */
  readonly cursor: FeedCursor | undefined;
  /** It was begun in state format 1, and must be given the blank node labels and spellings of that format's release. */
  readonly asFormat1: boolean;
  /** How many lines were skipped so far. */
  readonly malformed: number;
  /** Changes whenever a subscription comes or goes. */
  readonly membershipVersion: number;
  /**
   * A subscription that goes leaves triples behind that are no longer kept up to date. They lie after this triple, and must
   * be removed before the cohort is merged. Null if there are none.
   */
  readonly sweep: string | null;
  /** JSON: how far it has come with the source's endpoint. */
  readonly notes: string | null;
}

interface CohortRow extends Omit<Cohort, 'loaded' | 'cursor' | 'asFormat1'> {
  loaded: number;
  as_format_1: number;
  position: string | null;
  bookmark: string | null;
}

/** What a second cohort at the same position takes over from the first. */
export const COPIED_COLUMNS = 'source, origin, generation, as_format_1, loaded, position, bookmark, malformed, notes';

const SELECT = `SELECT id, ${COPIED_COLUMNS}, roster AS membershipVersion, sweep, status FROM cohorts`;

const cohortOf = ({ loaded, as_format_1, position, bookmark, ...rest }: CohortRow): Cohort => ({
  ...rest,
  loaded: loaded === 1,
  asFormat1: as_format_1 === 1,
  cursor: position === null ? undefined : { position, bookmark: bookmark ?? undefined },
});

/** The table of cohorts. Merging or removing one moves or removes its kept triples too. */
export class Cohorts {
  readonly #connection: Connection;
  readonly #storage: TripleStorage;

  constructor(connection: Connection, storage: TripleStorage) {
    this.#connection = connection;
    this.#storage = storage;
  }

  all(): Cohort[] {
    return this.#connection.rows<CohortRow>(`${SELECT} ORDER BY id`).map(cohortOf);
  }

  get(id: number): Cohort {
    const row = this.#connection.row<CohortRow>(`${SELECT} WHERE id = ?`, id);
    if (!row) throw new RangeError(`There is no cohort ${id}`);
    return cohortOf(row);
  }

  create(source: string, origin: string, generation = 0): number {
    const sql = 'INSERT INTO cohorts (source, origin, generation, as_format_1) VALUES (?, ?, ?, 0)';
    return this.#connection.insert(sql, source, origin, generation);
  }

  setGeneration(id: number, generation: number): void {
    this.#connection.run('UPDATE cohorts SET generation = ? WHERE id = ?', generation, id);
  }

  setSource(id: number, source: string): void {
    this.#connection.run('UPDATE cohorts SET source = ? WHERE id = ?', source, id);
  }

  /** Only for a cohort that holds nothing which depends on how files were read. */
  setAsFormat1(id: number, asFormat1: boolean): void {
    this.#connection.run('UPDATE cohorts SET as_format_1 = ? WHERE id = ?', Number(asFormat1), id);
  }

  setOrigin(id: number, origin: string): void {
    this.#connection.run('UPDATE cohorts SET origin = ? WHERE id = ?', origin, id);
  }

  setSweep(id: number, after: string | null): void {
    this.#connection.run('UPDATE cohorts SET sweep = ? WHERE id = ?', after, id);
  }

  setNotes(id: number, notes: string | null): void {
    this.#connection.run('UPDATE cohorts SET notes = ? WHERE id = ?', notes, id);
  }

  setStatus(id: number, status: CohortStatus): void {
    this.#connection.run('UPDATE cohorts SET status = ? WHERE id = ?', status, id);
  }

  /** Forgets initial data that was loaded only in part. */
  empty(id: number): void {
    this.#removeTriples(id);
    for (const member of this.#connection.column<number>('SELECT id FROM subscriptions WHERE cohort = ?', id)) {
      this.#storage.set('replica', member).clear();
    }
    this.#connection.run('UPDATE subscriptions SET plan = NULL, kept = 0 WHERE cohort = ?', id);
    this.#connection.run('UPDATE cohorts SET indexes = NULL, sweep = NULL WHERE id = ?', id);
  }

  /** A second cohort at the same position, with the same triples and no subscriptions yet. */
  copy(id: number): number {
    const copy = this.#connection.insert(
      `INSERT INTO cohorts (${COPIED_COLUMNS}, indexes, sweep) SELECT ${COPIED_COLUMNS}, indexes, '' FROM cohorts WHERE id = ?`,
      id,
    );
    for (const kind of COHORT_SETS) addAll(this.#storage.set(kind, id), this.#storage.set(kind, copy));
    return copy;
  }

  advance(id: number, cursor: FeedCursor | undefined, { removed = 0, added = 0, malformed = 0 } = {}): void {
    this.#connection.run(
      `UPDATE cohorts SET loaded = 1, position = ?, bookmark = ?,
         removed = removed + ?, added = added + ?, malformed = malformed + ? WHERE id = ?`,
      cursor?.position ?? null,
      cursor?.bookmark ?? null,
      removed,
      added,
      malformed,
      id,
    );
  }

  /** Moves one cohort's subscriptions and kept triples into another, which must stand at the same position. */
  merge(from: number, into: number): void {
    const own = keptTriples(this.#connection, this.#storage, into);
    const other = keptTriples(this.#connection, this.#storage, from);
    own.holders.absorb(other.holders, { own: own.triples, other: other.triples });
    for (const page of this.#storage.set('kept', from).pages()) for (const terms of page) own.triples.add(terms);
    this.#connection.run('UPDATE subscriptions SET cohort = ? WHERE cohort = ?', into, from);
    this.removeUnused();
  }

  /** Removes the cohorts that have no subscriptions, with their kept triples. */
  removeUnused(): void {
    for (const id of this.#connection.column<number>(
      'SELECT id FROM cohorts EXCEPT SELECT cohort FROM subscriptions',
    )) {
      this.#removeTriples(id);
      this.#connection.run('DELETE FROM cohorts WHERE id = ?', id);
    }
  }

  #removeTriples(id: number): void {
    for (const kind of COHORT_SETS) this.#storage.set(kind, id).clear();
  }
}
