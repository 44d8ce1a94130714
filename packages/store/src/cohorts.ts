import type { Place } from '@sluice/rdf';
import type { Connection } from './connection.ts';
import { Holders } from './holders.ts';

/** The subscriptions of one source that stand at one position, and so can share their kept triples. */
export interface Cohort {
  readonly id: number;
  readonly source: string;
  /** What the triples came from, so that another feed is never run on them. */
  readonly origin: string;
  /** Whether the initial data is in. */
  readonly loaded: boolean;
  readonly place: Place | undefined;
  /** How many lines were skipped so far. */
  readonly malformed: number;
}

interface CohortRow extends Omit<Cohort, 'loaded' | 'place'> {
  loaded: number;
  position: string | null;
  bookmark: string | null;
}

const SELECT = 'SELECT id, source, origin, loaded, position, bookmark, malformed FROM cohorts';

const cohortOf = ({ loaded, position, bookmark, ...rest }: CohortRow): Cohort => ({
  ...rest,
  loaded: loaded === 1,
  place: position === null ? undefined : { position, bookmark: bookmark ?? undefined },
});

export class Cohorts {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  all(): Cohort[] {
    return this.#connection.rows<CohortRow>(`${SELECT} ORDER BY id`).map(cohortOf);
  }

  get(id: number): Cohort {
    const row = this.#connection.row<CohortRow>(`${SELECT} WHERE id = ?`, id);
    if (!row) throw new RangeError(`There is no cohort ${id}`);
    return cohortOf(row);
  }

  create(source: string, origin: string): number {
    return this.#connection.insert('INSERT INTO cohorts (source, origin) VALUES (?, ?)', source, origin);
  }

  setOrigin(id: number, origin: string): void {
    this.#connection.run('UPDATE cohorts SET origin = ? WHERE id = ?', origin, id);
  }

  advance(id: number, place: Place | undefined, malformed: number): void {
    this.#connection.run(
      'UPDATE cohorts SET loaded = 1, position = ?, bookmark = ?, malformed = malformed + ? WHERE id = ?',
      place?.position ?? null,
      place?.bookmark ?? null,
      malformed,
      id,
    );
  }

  /** Moves one cohort's subscriptions and kept triples into another, which must stand at the same place. */
  merge(from: number, into: number): void {
    this.#connection.run('INSERT OR IGNORE INTO kept SELECT ?, triple FROM kept WHERE cohort = ?', into, from);
    new Holders(this.#connection, into).absorb(from);
    this.#connection.run('UPDATE subscriptions SET cohort = ? WHERE cohort = ?', into, from);
    this.#connection.run('UPDATE cohorts SET indexes = NULL WHERE id = ?', into);
    this.removeUnused();
  }

  /** Removes the cohorts that have no subscriptions, with their kept triples. */
  removeUnused(): void {
    for (const id of this.#connection.column('SELECT id FROM cohorts EXCEPT SELECT cohort FROM subscriptions')) {
      this.#connection.run('DELETE FROM kept WHERE cohort = ?', id);
      this.#connection.run('DELETE FROM kept_index WHERE cohort = ?', id);
      this.#connection.run('DELETE FROM cohorts WHERE id = ?', id);
    }
  }
}
