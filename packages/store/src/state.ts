import { codeOf, messageOf, SluiceError, UsageError } from '@sluice/rdf';
import type BetterSqlite from 'better-sqlite3';
import type { Database } from 'better-sqlite3';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PREPARE_BACKUP } from './registrations.ts';
import { FORMAT_VERSION, formatOf, migrate } from './schema.ts';
import { connect } from './sqlite.ts';
import { Tables, type Work } from './tables.ts';

const DATABASE_FILE = 'sluice.db';
const LOCK_FILE = 'writer.lock';
const IDLE_READERS = 4;

/** The system drops this lock when its process ends, however it ends. */
function lock(folder: string): Database {
  const database = connect(join(folder, LOCK_FILE), { timeout: 200 });
  try {
    database.pragma('journal_mode = MEMORY');
    return database.exec('BEGIN EXCLUSIVE');
  } catch (error) {
    database.close();
    if (codeOf(error) !== 'SQLITE_BUSY') throw error;
    throw new SluiceError(
      'state-locked',
      `Another Sluice is writing to the state in ${folder}. Wait for it, or use another state.`,
    );
  }
}

function explained(error: unknown, folder: string): unknown {
  const code = codeOf(error) ?? '';
  const failure = (name: string, message: string) => new SluiceError(name, message, { cause: error });
  if (/^SQLITE_(FULL|IOERR)/.test(code)) {
    const cause = code === 'SQLITE_FULL' ? 'the disk is full' : 'the disk is full or failing';
    return failure(
      'state-disk',
      `Cannot write the state in ${folder}: ${cause}. The state is whole, as of its last commit.`,
    );
  }
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) {
    return failure(
      'state-damaged',
      `The state in ${folder} is damaged: ${messageOf(error)}. Restore it from a backup.`,
    );
  }
  if (/^SQLITE_(READONLY|CANTOPEN|PERM)/.test(code)) {
    return failure(
      'state-unwritable',
      `Cannot use the state in ${folder}: ${messageOf(error)}. Check its permissions.`,
    );
  }
  return error;
}

/** A folder with one SQLite file. One process writes to it, one transaction at a time; any number read meanwhile. */
export class State {
  readonly folder: string;
  /** Ends each write. What it throws undoes the write. */
  beforeCommit: Work<void> | undefined;
  readonly #idleReaders: Tables[] = [];
  #writer: Tables | undefined;
  #lock: Database | undefined;
  #lastWrite: Promise<unknown> = Promise.resolve();
  #isTemporary = false;
  #isClosed = false;

  private constructor(folder: string) {
    this.folder = folder;
  }

  /** Creates the state if there is none. */
  static forWriting(folder: string): State {
    try {
      mkdirSync(folder, { recursive: true });
    } catch (error) {
      throw new SluiceError('state-unwritable', `Cannot create the state in ${folder}: ${messageOf(error)}`);
    }
    return new State(folder).#openWriter('FULL');
  }

  static forReading(folder: string): State {
    const absent = new UsageError(
      'state-absent',
      `There is no state in ${folder}. Name it with --state, or make one with "replay --state", "run" or "observatory import".`,
    );
    if (!existsSync(join(folder, DATABASE_FILE))) throw absent;
    const state = new State(folder);
    const format = state.#connect({ fileMustExist: true }, (database) => {
      const found = formatOf(database, folder);
      database.close();
      return found;
    });
    if (format === 0) throw absent;
    if (format < FORMAT_VERSION) State.forWriting(folder).close();
    return state;
  }

  /** Is deleted when it is closed. */
  static temporary(): State {
    const state = new State(mkdtempSync(join(tmpdir(), 'sluice-')));
    state.#isTemporary = true;
    return state.#openWriter('OFF');
  }

  /** What the database and its write-ahead log take on disk. */
  get bytes(): number {
    const sizeOf = (name: string) => statSync(join(this.folder, name), { throwIfNoEntry: false })?.size ?? 0;
    return sizeOf(DATABASE_FILE) + sizeOf(`${DATABASE_FILE}-wal`);
  }

  /**
   * For catching up: a page that many commits change is then copied out of the write-ahead log once, and not after
   * each. That log may grow to 256 MB meanwhile.
   */
  checkpointRarely(): void {
    this.#writer?.setCheckpointPages(65_536);
  }

  /** Runs `work` as one transaction, after those asked for earlier. */
  write<Result>(work: Work<Result>): Promise<Result> {
    const result = this.#lastWrite.then(async () => {
      if (!this.#writer) throw new TypeError('The state is not open for writing');
      try {
        return await this.#writer.transaction('IMMEDIATE', async (tables) => {
          const outcome = await work(tables);
          await this.beforeCommit?.(tables);
          return outcome;
        });
      } catch (error) {
        throw explained(error, this.folder);
      }
    });
    this.#lastWrite = result.catch(() => undefined);
    return result;
  }

  /** Runs `work` on what had been committed at its first read. It neither waits for the writer nor delays it. */
  async read<Result>(work: Work<Result>): Promise<Result> {
    const reader = this.#idleReaders.pop() ?? this.#openReader();
    try {
      return await reader.transaction('DEFERRED', work);
    } catch (error) {
      throw explained(error, this.folder);
    } finally {
      if (this.#isClosed || this.#idleReaders.length >= IDLE_READERS) reader.close();
      else this.#idleReaders.push(reader);
    }
  }

  /** Writes what has been committed to an empty folder, as a state of its own. It does not delay the writer. */
  backUp(folder: string): void {
    const partial = join(folder, `${DATABASE_FILE}.partial`);
    try {
      this.#connect({ fileMustExist: true }, (database) => {
        database.prepare('VACUUM INTO ?').run(partial);
        database.close();
      });
      const copy = connect(partial);
      try {
        copy.transaction(() => copy.exec(PREPARE_BACKUP))();
      } finally {
        copy.close();
      }
      renameSync(partial, join(folder, DATABASE_FILE));
    } catch (error) {
      rmSync(partial, { force: true });
      throw explained(error instanceof SluiceError ? error.cause : error, folder);
    }
  }

  /** Copies what has been committed to an empty folder, a few pages at a time. The copy is meant to be read only. */
  async copyTo(folder: string): Promise<void> {
    const file = join(folder, DATABASE_FILE);
    const database = this.#connect({ fileMustExist: true }, (opened) => opened);
    try {
      // Outside a transaction, each commit of the writer would start the copy again.
      database.exec('BEGIN; SELECT 1 FROM identity');
      await database.backup(file);
      // A write-ahead log needs shared memory, which readers on several machines do not have.
      const copy = connect(file);
      try {
        copy.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE');
      } finally {
        copy.close();
      }
    } catch (error) {
      throw explained(error, folder);
    } finally {
      database.close();
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const reader of this.#idleReaders.splice(0)) reader.close();
    this.#writer?.close();
    this.#lock?.close();
    this.#writer = this.#lock = undefined;
    if (this.#isTemporary) rmSync(this.folder, { recursive: true, force: true });
  }

  #openReader(): Tables {
    return this.#connect({ fileMustExist: true }, (database) => {
      database.pragma('cache_size = -4000');
      return new Tables(database);
    });
  }

  /** A target may hold whatever was committed, so a durable state must not lose a commit to a power cut. */
  #openWriter(synchronous: 'FULL' | 'OFF'): this {
    try {
      this.#lock = lock(this.folder);
      this.#writer = this.#connect({}, (database) => {
        const format = formatOf(database, this.folder);
        database.pragma(`synchronous = ${synchronous}`);
        database.pragma('journal_mode = WAL');
        database.pragma('journal_size_limit = 67108864');
        database.pragma('cache_size = -48000');
        migrate(database, format);
        return new Tables(database);
      });
      return this;
    } catch (error) {
      this.close();
      throw explained(error, this.folder);
    }
  }

  #connect<Result>(options: BetterSqlite.Options, use: (database: Database) => Result): Result {
    let database: Database | undefined;
    try {
      database = connect(join(this.folder, DATABASE_FILE), options);
      return use(database);
    } catch (error) {
      database?.close();
      throw explained(error, this.folder);
    }
  }
}
