import type { Connection } from './connection.ts';

export const OBSERVATION_SCHEMA = ``;

export class Observations {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }
}
