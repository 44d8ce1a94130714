import { codeOf, messageOf, SluiceError, syncFolder, UsageError } from '@sluice/base';
import { Mutex } from 'async-mutex';
import type { Database } from 'better-sqlite3';
import { mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findDamage, isCutShort, recordDamage, recordedDamage } from './damage.ts';
import { damaged, explained, isCorruption } from './errors.ts';
import {
  DATABASE_FILE,
  hasDatabase,
  lockAndCreate,
  makePrivateFile,
  makePrivateFolder,
  restrictState,
  sizeOf,
  WAL_FILE,
} from './folder.ts';
import { readAsPresentFormat } from './older-formats.ts';
import { PREPARE_BACKUP } from './registrations.ts';
import { FORMAT_VERSION, formatOf, migrate } from './schema.ts';
import { connect } from './sqlite.ts';
import { Tables, type Work } from './tables.ts';

const IDLE_READERS = 4;
/** A state of up to this size is checked without being asked for, which takes a fraction of a second. */
const SMALL_STATE_BYTES = 32 * 2 ** 20;

function closing<Result>(database: Database, use: (database: Database) => Result): Result {
  try {
    return use(database);
  } finally {
    database.close();
  }
}

/**
 * An open state: a folder with one SQLite file, and the transactions on it. One process writes to it, one transaction at a time; any number read meanwhile.
 * Only the writer migrates it. Damage that any of them meets is recorded in the folder, and shows in `damage`.
 */
export class State {
  readonly folder: string;
  /** Runs at the end of each write transaction. If it throws, the transaction is rolled back. */
  beforeCommit: Work<void> | undefined;
  readonly #idleReaders: Tables[] = [];
  readonly #writes = new Mutex();
  readonly #briefReads = new Mutex();
  #writer: Tables | undefined;
  #lock: Database | undefined;
  #mayWrite = false;
  #isTemporary = false;
  #isClosed = false;
  #format = FORMAT_VERSION;
  /** Damage that could not be recorded in the folder. */
  #unrecorded: string | undefined;

  private constructor(folder: string) {
    this.folder = folder;
  }

  /**
   * Creates the state if there is none. One that is known to be damaged is refused, unless it has been repaired since.
   * With `despiteDamage`, the caller has to report `damage` itself.
   */
  static forWriting(folder: string, { despiteDamage = false } = {}): State {
    try {
      makePrivateFolder(folder);
    } catch (error) {
      throw new SluiceError('state-unwritable', `Cannot create the state in ${folder}: ${messageOf(error)}`);
    }
    return new State(folder).#openWriter('FULL', despiteDamage);
  }

  /** Leaves the database as it is, also one of an older format. */
  static forReading(folder: string): State {
    if (!hasDatabase(folder)) {
      throw new UsageError(
        'state-absent',
        `There is no state in ${folder}. Name it with --state, or make one with "replay --state", "run" or "observatory import".`,
      );
    }
    const state = new State(folder);
    state.#format = state.#inspect();
    return state;
  }

  /** A state in a temporary folder, which is deleted when it is closed. */
  static temporary(): State {
    const state = new State(mkdtempSync(join(tmpdir(), 'sluice-')));
    state.#isTemporary = true;
    return state.#openWriter('OFF');
  }

  /** What the database and its write-ahead log take on disk. */
  get bytes(): number {
    return sizeOf(this.folder, DATABASE_FILE) + sizeOf(this.folder, WAL_FILE);
  }

  /** The damage that this or another process has met, unless a check has passed since. It reads no page. */
  get damage(): SluiceError | undefined {
    const finding = this.#unrecorded ?? recordedDamage(this.folder);
    return finding === undefined ? undefined : damaged(this.folder, finding);
  }

  /**
   * Reads the whole database, records the outcome, and returns the damage if there is any. A large state in which none
   * has been met is read only if `scope` is `always`.
   */
  check(scope: 'always' | 'if-small-or-suspect'): SluiceError | undefined {
    if (scope !== 'always' && this.bytes > SMALL_STATE_BYTES && !this.damage) return undefined;
    const finding = this.#open((database) => closing(database, findDamage));
    this.#record(finding);
    return finding === undefined ? undefined : damaged(this.folder, finding);
  }

  /**
   * For catching up: a page that many commits change is then copied out of the write-ahead log once, and not after
   * each. That log may grow to 256 MB meanwhile.
   */
  checkpointRarely(): void {
    this.#writer?.setCheckpointPages(65_536);
  }

  /** Goes back to SQLite's default, which keeps the write-ahead log at a few megabytes. */
  checkpointOften(): void {
    this.#writer?.setCheckpointPages(1000);
  }

  /** Runs `work` as one transaction, after those asked for earlier. */
  write<Result>(work: Work<Result>): Promise<Result> {
    return this.#writes.runExclusive(async () => {
      if (!this.#writer) throw new TypeError('The state is not open for writing');
      try {
        return await this.#writer.transaction('IMMEDIATE', async (tables) => {
          const outcome = await work(tables);
          await this.beforeCommit?.(tables);
          return outcome;
        });
      } catch (error) {
        throw this.#failure(error);
      }
    });
  }

  /** Runs `work` on what had been committed at its first read. It neither waits for the writer nor delays it. */
  async read<Result>(work: Work<Result>): Promise<Result> {
    const reader = this.#idleReaders.pop() ?? this.#openReader();
    try {
      return await reader.transaction('DEFERRED', work);
    } catch (error) {
      throw this.#failure(error);
    } finally {
      // A reader of an older format would not see what a writer has migrated since.
      const isReusable = !this.#isClosed && this.#format === FORMAT_VERSION;
      if (!isReusable || this.#idleReaders.length >= IDLE_READERS) reader.close();
      else this.#idleReaders.push(reader);
    }
  }

  /** For synchronous work. Reads that begin together would each open a connection, and these share one. */
  readonly readBriefly = <Result>(work: (tables: Tables) => Result): Promise<Result> =>
    this.#briefReads.runExclusive(() => this.read(work));

  /**
   * Writes what has been committed to an empty folder, as a state of its own in the same format. Both the state and the
   * copy are checked. It does not delay the writer.
   */
  async backUp(folder: string): Promise<void> {
    const damage = this.check('always');
    if (damage) throw damage;
    const partial = join(folder, `${DATABASE_FILE}.partial`);
    try {
      makePrivateFile(partial);
      closing(this.#connect(), (database) => database.prepare('VACUUM INTO ?').run(partial));
      const finding = closing(connect(partial), (copy) => {
        copy.transaction(() => copy.exec(PREPARE_BACKUP))();
        return findDamage(copy);
      });
      if (finding !== undefined) {
        throw new SluiceError('backup-failed', `The copy in ${folder} came out damaged: ${finding}. Check that disk.`);
      }
      renameSync(partial, join(folder, DATABASE_FILE));
      await syncFolder(folder);
    } catch (error) {
      rmSync(partial, { force: true });
      throw explained(error, folder);
    }
  }

  /** Copies what has been committed to an empty folder, a few pages at a time. The copy is meant to be read only. */
  async copyTo(folder: string): Promise<void> {
    // Pages are copied unread, and a damaged copy must not take the place of a sound one.
    const { damage } = this;
    if (damage) throw damage;
    const file = join(folder, DATABASE_FILE);
    makePrivateFile(file);
    const database = this.#connect();
    try {
      // Outside a transaction, each commit of the writer would start the copy again.
      database.exec('BEGIN; SELECT 1 FROM identity');
      await database.backup(file);
      // A write-ahead log needs shared memory, which readers on several machines do not have.
      closing(connect(file), (copy) => copy.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE'));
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
    return this.#open((database) => {
      database.pragma('cache_size = -4000');
      this.#format = formatOf(database, this.folder);
      if (this.#format < FORMAT_VERSION) readAsPresentFormat(database);
      return new Tables(database);
    });
  }

  /** A target may hold whatever was committed, so a durable state must not lose a commit to a power cut. */
  #openWriter(synchronous: 'FULL' | 'OFF', despiteDamage = false): this {
    try {
      this.#lock = lockAndCreate(this.folder);
      const format = this.#inspect();
      const damage = !despiteDamage && this.damage && this.check('always');
      if (damage) throw damage;
      restrictState(this.folder);
      this.#mayWrite = true;
      this.#writer = this.#open((database) => {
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
      if (!(error instanceof Error && 'syscall' in error)) throw explained(error, this.folder);
      const code = codeOf(error) === 'ENOSPC' ? 'state-disk' : 'state-unwritable';
      throw new SluiceError(code, `Cannot write the state in ${this.folder}: ${error.message}`, { cause: error });
    }
  }

  /** Returns the database's format. Refuses one that cannot be used, without changing it. */
  #inspect(): number {
    try {
      return closing(this.#connect(), (database) => {
        const format = formatOf(database, this.folder);
        if (format === 0) throw damaged(this.folder, `${DATABASE_FILE} has no tables`);
        if (isCutShort(database, this.folder)) throw damaged(this.folder, `${DATABASE_FILE} has been cut short`);
        return format;
      });
    } catch (error) {
      throw explained(error, this.folder);
    }
  }

  /**
   * The last connection that could write folds the write-ahead log into the database when it closes, which only the
   * writer may do. Where there is no log, a read-only connection would leave an empty one behind.
   */
  #connect(): Database {
    const readonly = !this.#mayWrite && sizeOf(this.folder, WAL_FILE) > 0;
    return connect(join(this.folder, DATABASE_FILE), { fileMustExist: true, readonly });
  }

  /** The connection stays open, unless `use` fails. */
  #open<Result>(use: (database: Database) => Result): Result {
    let database: Database | undefined;
    try {
      database = this.#connect();
      return use(database);
    } catch (error) {
      database?.close();
      throw this.#failure(error);
    }
  }

  #failure(error: unknown): unknown {
    if (isCorruption(error)) this.#record(messageOf(error));
    return explained(error, this.folder);
  }

  #record(finding: string | undefined): void {
    this.#unrecorded = recordDamage(this.folder, finding) ? undefined : finding;
  }
}
