import type { Connection } from './connection.ts';

export const POLLING_SCHEMA = ``;

export class Polling {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }
}
