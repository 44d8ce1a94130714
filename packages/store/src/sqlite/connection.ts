import type { DatabaseSyncInstance, StatementSyncInstance } from '@photostructure/sqlite';
import { CallGate } from './call-gate.ts';
import { driver } from './driver.ts';
import { withResultCode } from './result-codes.ts';

/**
 * The driver ends a text at its first NUL, so that is stored as a control character and a noncharacter. No triple can be
 * mistaken for it, since triples have their control characters escaped.
 */
const STORED_NUL = '\x01\ufdd0';

const ATTACHED = 'state';

const toStored = (value: unknown): unknown =>
  typeof value === 'string' ? value.replaceAll('\0', STORED_NUL) : (value ?? null);

function fromStored(value: unknown): unknown {
  if (typeof value === 'string') return value.replaceAll(STORED_NUL, '\0');
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.length) : value;
}

/** The driver takes the object of named parameters first. */
function bound(parameters: readonly unknown[]): unknown[] {
  const values: unknown[] = [];
  for (const parameter of parameters) {
    if (typeof parameter !== 'object' || parameter === null || parameter instanceof Uint8Array) {
      values.push(toStored(parameter));
    } else {
      values.unshift(Object.fromEntries(Object.entries(parameter).map(([name, value]) => [name, toStored(value)])));
    }
  }
  return values;
}

/**
 * The driver for Node 20 leaves a closed connection's file open, and locked, until its statements are collected as
 * garbage. So the file is attached to an empty database, from which it can be detached at once. This directs SQL that is
 * written for a main database to the attached one.
 */
const forAttached = (sql: string): string =>
  sql
    .replace(/\b(PRAGMA|CREATE (?:TABLE|INDEX|TRIGGER)) (?!main\.)/g, '$1 main.')
    .replace(/\bVACUUM\b/g, 'VACUUM main')
    .replace(/(?<!\.)\bsqlite_schema\b/g, 'main.sqlite_schema')
    .replace(/\bmain\b/g, ATTACHED);

function call<Result>(work: () => Result): Result {
  CallGate.current?.enter();
  try {
    return work();
  } catch (error) {
    throw withResultCode(error);
  } finally {
    CallGate.current?.leave();
  }
}

interface Prepared {
  readonly statement: StatementSyncInstance;
  columns?: string[];
}

export interface ConnectionOptions {
  readonly readOnly?: boolean;
  /** How many milliseconds to wait for a lock. */
  readonly timeout?: number;
}

/**
 * A SQLite connection, and the only code that calls the driver. Statements are prepared once, on first use. They take
 * values for `?`, and one object for `:name`. An error's `code` is the name of SQLite's result, such as `SQLITE_FULL`.
 */
export class Connection {
  readonly #database: DatabaseSyncInstance;
  readonly #statements = new Map<string, Prepared>();

  constructor(path: string, { readOnly = false, timeout = 5000 }: ConnectionOptions = {}) {
    this.#database = call(() => new (driver().DatabaseSync)(':memory:', { readOnly, timeout }));
    try {
      this.run(`ATTACH ? AS ${ATTACHED}`, path);
    } catch (error) {
      this.#database.close();
      throw error;
    }
  }

  get inTransaction(): boolean {
    return call(() => this.#database.isTransaction);
  }

  /** Runs any number of statements that have no parameters. */
  exec(sql: string): void {
    call(() => this.#database.exec(forAttached(sql)));
  }

  /** Returns how many rows changed. */
  run(sql: string, ...parameters: unknown[]): number {
    return Number(call(() => this.#prepared(sql).statement.run(...bound(parameters))).changes);
  }

  /** Returns the new row's id. */
  insert(sql: string, ...parameters: unknown[]): number {
    return Number(call(() => this.#prepared(sql).statement.run(...bound(parameters))).lastInsertRowid);
  }

  /** Each row as the list of its values. */
  lists<Row extends unknown[]>(sql: string, ...parameters: unknown[]): Row[] {
    const rows = call(() => this.#prepared(sql).statement.all(...bound(parameters)) as unknown[][]);
    return rows.map((row) => row.map(fromStored) as Row);
  }

  rows<Row>(sql: string, ...parameters: unknown[]): Row[] {
    const rows = this.lists<unknown[]>(sql, ...parameters);
    const prepared = this.#prepared(sql);
    const columns = (prepared.columns ??= call(() => prepared.statement.columns()).map(({ name }) => name));
    return rows.map((values) => {
      const row: Record<string, unknown> = {};
      columns.forEach((name, index) => (row[name] = values[index]));
      return row as Row;
    });
  }

  /** All rows are read, so there should be at most one. */
  row<Row>(sql: string, ...parameters: unknown[]): Row | undefined {
    return this.rows<Row>(sql, ...parameters)[0];
  }

  /** The first column of each row. */
  column<Value>(sql: string, ...parameters: unknown[]): Value[] {
    return this.lists<[Value]>(sql, ...parameters).map(([value]) => value);
  }

  /**
   * A query's rows, in pages of at most `size`. It must be ordered by its first column, a text that no two rows share,
   * and compare that with its last parameter, which is left out here: `key > ? ORDER BY key`.
   */
  *pages<Row extends [string, ...unknown[]]>(sql: string, size: number, ...parameters: unknown[]): Generator<Row[]> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const page: Row[] = this.lists(`${sql} LIMIT ${size}`, ...parameters, after);
      if (page.length > 0) yield page;
      after = page[size - 1]?.[0];
    }
  }

  /** The id and these columns of each row of a table, read one at a time. Rows may be updated meanwhile. */
  *scan<Row extends unknown[]>(table: string, columns: string): Generator<[id: number, ...Row]> {
    const sql = `SELECT rowid, ${columns} FROM main.${table} WHERE rowid > ? ORDER BY rowid LIMIT 1`;
    for (let after = 0; ;) {
      const [row] = this.lists<[number, ...Row]>(sql, after);
      if (!row) return;
      yield row;
      after = row[0];
    }
  }

  /** The value of a numeric pragma. */
  pragma(name: string): number {
    return this.column<number>(`PRAGMA ${name}`)[0] ?? 0;
  }

  /** Commits what `work` did, or nothing if it fails. */
  transaction<Result>(work: () => Result): Result {
    this.exec('BEGIN');
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } finally {
      this.rollBack();
    }
  }

  /** Does nothing outside a transaction. Some errors, such as a full disk, roll back by themselves. */
  rollBack(): void {
    if (this.inTransaction) this.exec('ROLLBACK');
  }

  /** Copies the database, a few pages at a time. */
  async copyTo(path: string): Promise<void> {
    await call(() => driver().backup(this.#database, path, { source: ATTACHED })).catch((error: unknown) => {
      throw withResultCode(error);
    });
  }

  close(): void {
    if (!this.#database.isOpen) return;
    this.rollBack();
    // Setting where temporary tables are kept closes their file.
    this.exec(`PRAGMA temp_store = MEMORY; DETACH ${ATTACHED}`);
    call(() => this.#database.close());
  }

  #prepared(sql: string): Prepared {
    let prepared = this.#statements.get(sql);
    if (!prepared) {
      const statement = this.#database.prepare(forAttached(sql));
      // To make a row's object, the driver for Node 20 calls into JavaScript. A time limit that strikes there aborts the process.
      statement.setReturnArrays(true);
      statement.setAllowUnknownNamedParameters(true);
      prepared = { statement };
      this.#statements.set(sql, prepared);
    }
    return prepared;
  }
}

/** Closes the connection after `use`. */
export function closing<Result>(connection: Connection, use: (connection: Connection) => Result): Result {
  try {
    return use(connection);
  } finally {
    connection.close();
  }
}
