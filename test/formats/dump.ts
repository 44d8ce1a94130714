// A state as SQL text. Addresses of the test's own servers and folders stand in it by name, as {{name}}.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../../packages/store/src/sqlite.ts';

type Places = Record<string, string>;

export function inDatabase(folder: string, work) {
  const database = connect(join(folder, 'sluice.db'));
  try {
    return work(database);
  } finally {
    database.close();
  }
}

export const schemaOf = (database) =>
  database.prepare("SELECT type, name, sql FROM sqlite_schema WHERE name NOT LIKE 'sqlite_%' ORDER BY rowid").all();

export function dumpOf(folder: string, places: Places): string {
  const lines = inDatabase(folder, (database) => {
    const rowsOf = (table: string) => {
      const values = database.pragma(`table_info(${table})`).map(({ name }) => `quote("${name}")`);
      const rows = database.prepare(`SELECT ${values.join(" || ', ' || ")} FROM ${table}`).pluck();
      return rows.all().map((row) => `INSERT INTO ${table} VALUES (${row});`);
    };
    const schema = schemaOf(database);
    return [
      ...['application_id', 'user_version'].map((key) => `PRAGMA ${key} = ${database.pragma(key, { simple: true })};`),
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
