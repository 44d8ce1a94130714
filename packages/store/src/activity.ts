import type { Connection } from './connection.ts';

export const ACTIVITY_SCHEMA = ``;

export class Activity {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }
}
