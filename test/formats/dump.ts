// A state as SQL text. Addresses of the test's own servers and folders stand in it by name, as {{name}}.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { closing, Connection } from '../../packages/store/src/sqlite/connection.ts';

type Places = Record<string, string>;

export const inDatabase = (folder: string, work) => closing(new Connection(join(folder, 'sluice.db')), work);

export const schemaOf = (database) =>
  database.rows("SELECT type, name, sql FROM sqlite_schema WHERE name NOT LIKE 'sqlite_%' ORDER BY rowid");

export function dumpOf(folder: string, places: Places): string {
  const lines = inDatabase(folder, (database) => {
    const rowsOf = (table: string) => {
      const values = database.rows(`PRAGMA table_info(${table})`).map(({ name }) => `quote("${name}")`);
      const rows = database.column(`SELECT ${values.join(" || ', ' || ")} FROM ${table}`);
      return rows.map((row) => `INSERT INTO ${table} VALUES (${row});`);
    };
    const schema = schemaOf(database);
    return [
      ...['application_id', 'user_version'].map((key) => `PRAGMA ${key} = ${database.pragma(key)};`),
      'PRAGMA foreign_keys = OFF;',
      ...schema.filter(({ type }) => type === 'table').flatMap(({ name, sql }) => [`${sql};`, ...rowsOf(name)]),
      'DELETE FROM sqlite_sequence;',
      ...rowsOf('sqlite_sequence'),
      // Last, so that no trigger fires for the rows above.
      ...schema.filter(({ type }) => type !== 'table').map(({ sql }) => `${sql};`),
    ];
  });
  return Object.entries(places).reduce(
    (sql, [name, place]) => sql.replaceAll(place, `{{${name}}}`),
    `${lines.join('\n')}\n`,
  );
}

export function rebuild(folder: string, dump: string, places: Places) {
  mkdirSync(folder, { recursive: true });
  inDatabase(folder, (database) => database.exec(dump.replace(/\{\{(\w+)\}\}/g, (_, name) => places[name])));
}
