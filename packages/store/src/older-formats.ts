import { createTables } from './migration.ts';
import { DERIVED_COLUMNS } from './schema.ts';
import { closing, Connection } from './sqlite/connection.ts';

interface Column {
  readonly name: string;
  /** Its default, as SQL. */
  readonly initial: string;
}

function columnsByTable(connection: Connection): Map<string, Column[]> {
  const tables = connection.column<string>("SELECT name FROM main.sqlite_schema WHERE type = 'table'");
  const sql = "SELECT name, coalesce(dflt_value, 'NULL') AS initial FROM pragma_table_info(?, 'main')";
  return new Map(tables.map((table) => [table, connection.rows<Column>(sql, table)]));
}

const presentColumns = (): Map<string, Column[]> =>
  closing(new Connection(':memory:'), (connection) => {
    createTables(connection);
    return columnsByTable(connection);
  });

/**
 * Lets a connection read a state of an older format as if it had been migrated, without writing to it. Temporary views
 * take the place of the tables that differ: a later column reads as it is derived or as its default, and a later table as
 * empty. Its triples are read through `Format1Storage`.
 */
export function readAsPresentFormat(connection: Connection): void {
  const stored = columnsByTable(connection);
  for (const [table, columns] of presentColumns()) {
    const known = new Set(stored.get(table)?.map(({ name }) => name));
    if (known.size === columns.length && columns.every(({ name }) => known.has(name))) continue;
    const values = columns.map(({ name, initial }) =>
      known.has(name) ? `"${name}"` : `${DERIVED_COLUMNS[table]?.[name] ?? initial} AS "${name}"`,
    );
    const rows = stored.has(table) ? `FROM main."${table}"` : 'WHERE 0';
    connection.exec(`CREATE TEMP VIEW "${table}" AS SELECT ${values.join(', ')} ${rows}`);
  }
}
