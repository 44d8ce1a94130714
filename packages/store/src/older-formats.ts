import type { Database } from 'better-sqlite3';
import { DERIVED_COLUMNS, migrate } from './schema.ts';
import { connect } from './sqlite.ts';

interface Column {
  readonly name: string;
  /** Its default, as SQL. */
  readonly initial: string;
}

function columnsByTable(database: Database): Map<string, Column[]> {
  const tables = database.prepare<[], string>("SELECT name FROM main.sqlite_schema WHERE type = 'table'").pluck();
  const columns = database.prepare<[string], Column>(
    "SELECT name, coalesce(dflt_value, 'NULL') AS initial FROM pragma_table_info(?, 'main')",
  );
  return new Map(tables.all().map((table) => [table, columns.all(table)]));
}

function presentColumns(): Map<string, Column[]> {
  const database = connect(':memory:');
  try {
    migrate(database, 0);
    return columnsByTable(database);
  } finally {
    database.close();
  }
}

/**
 * Lets a connection read a state of an older format as if it had been migrated, without writing to it. Temporary views
 * take the place of the tables that differ: a later column reads as it is derived or as its default, and a later table as
 * empty. A migration that does more than that needs its own view here, which the test of the stored formats enforces.
 */
export function readAsPresentFormat(database: Database): void {
  const stored = columnsByTable(database);
  for (const [table, columns] of presentColumns()) {
    const known = new Set(stored.get(table)?.map(({ name }) => name));
    if (known.size === columns.length && columns.every(({ name }) => known.has(name))) continue;
    const values = columns.map(({ name, initial }) =>
      known.has(name) ? `"${name}"` : `${DERIVED_COLUMNS[table]?.[name] ?? initial} AS "${name}"`,
    );
    const rows = stored.has(table) ? `FROM main."${table}"` : 'WHERE 0';
    database.exec(`CREATE TEMP VIEW "${table}" AS SELECT ${values.join(', ')} ${rows}`);
  }
}
