import type { Connection } from './connection.ts';

export const HOLDER_SCHEMA = '';

export class Holders {
  readonly connection: Connection;
  readonly cohort: number;

  constructor(connection: Connection, cohort: number) {
    this.connection = connection;
    this.cohort = cohort;
  }

  /** Takes over what another cohort at the same place knows. */
  absorb(other: number): void {
    void other;
  }
}
