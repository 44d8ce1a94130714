import type { Connection } from './connection.ts';

export const DELIVERY_SCHEMA = '';

export class Deliveries {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
