import type { Connection } from './connection.ts';

export const POLLED_QUERY_SCHEMA = ``;

export class PolledQueries {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }
}
