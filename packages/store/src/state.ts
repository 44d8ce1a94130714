import { codeOf, MEGABYTE, messageOf, SluiceError, syncFolder, UsageError } from '@sluice/base';
import { Mutex } from 'async-mutex';
import { mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findDamage } from './check.ts';
import { isCutShort, recordDamage, recordedDamage } from './damage.ts';
import { damaged, explained } from './errors.ts';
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
import { migrate, type MigrationObserver } from './migration.ts';
import { readAsPresentFormat } from './older-formats.ts';
import { PREPARE_BACKUP } from './registrations.ts';
import { FORMAT_VERSION, formatOf } from './schema.ts';
import { closing, Connection } from './sqlite/connection.ts';
import { isCorruption } from './sqlite/result-codes.ts';
import { Tables, type Work } from './tables.ts';
import { BlockStorage } from './triples/block-storage.ts';
import { Format1Storage } from './triples/format-1-storage.ts';

const IDLE_READERS = 4;
/** A state of up to this size is checked without being asked for, which takes a fraction of a second. */
const SMALL_STATE_BYTES = 4 * MEGABYTE;
/** How many bytes of inflated blocks a connection may have in memory. */
const WRITER_CACHE_BYTES = 112 * MEGABYTE;
const READER_CACHE_BYTES = 8 * MEGABYTE;
/** The sizes at which the write-ahead log is folded into the database. */
const SHORT_WAL_BYTES = 4 * MEGABYTE;
const LONG_WAL_BYTES = 64 * MEGABYTE;

interface WritingOptions {
  /** A state that is known to be damaged is opened all the same. The caller then has to report `damage`. */
  readonly despiteDamage?: boolean;
  readonly onMigration?: MigrationObserver;
}

/** The tables of a database of any format, for reading. */
function tablesOf(connection: Connection, format: number): Tables {
  if (format === FORMAT_VERSION) return new Tables(connection, new BlockStorage(connection, READER_CACHE_BYTES));
  readAsPresentFormat(connection);
  return new Tables(connection, new Format1Storage(connection));
}

const damageIn = (connection: Connection, folder: string): string | undefined =>
  findDamage(connection, tablesOf(connection, formatOf(connection, folder)));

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
  #lock: Connection | undefined;
  #mayWrite = false;
  #isTemporary = false;
  #isClosed = false;
  /** Damage that could not be recorded in the folder. */
  #unrecorded: string | undefined;

  private constructor(folder: string) {
    this.folder = folder;
  }

  /** Creates the state if there is none, and migrates an older one. One that is known to be damaged is refused. */
  static forWriting(folder: string, options: WritingOptions = {}): State {
    try {
      makePrivateFolder(folder);
    } catch (error) {
      throw new SluiceError('state-unwritable', `Cannot create the state in ${folder}: ${messageOf(error)}`);
    }
    return new State(folder).#openWriter('FULL', options);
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
    state.#inspect();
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
    const finding = this.#open((connection) => closing(connection, () => damageIn(connection, this.folder)));
    this.#record(finding);
    return finding === undefined ? undefined : damaged(this.folder, finding);
  }

  /**
   * For catching up: a page that many commits change is then copied out of the write-ahead log once, and not after
   * each. That log may grow to 64 MB meanwhile.
   */
  checkpointRarely(): void {
    this.#writer?.setCheckpointBytes(LONG_WAL_BYTES);
  }

  /** Keeps the write-ahead log at a few megabytes. */
  checkpointOften(): void {
    this.#writer?.setCheckpointBytes(SHORT_WAL_BYTES);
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
    const idle = this.#idleReaders.pop();
    const { reader, format } = idle ? { reader: idle, format: FORMAT_VERSION } : this.#openReader();
    try {
      return await reader.transaction('DEFERRED', work);
    } catch (error) {
      throw this.#failure(error);
    } finally {
      // A reader of an older format would not see what a writer has migrated since.
      const isReusable = !this.#isClosed && format === FORMAT_VERSION;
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
      closing(this.#connect(), (connection) => connection.run('VACUUM INTO ?', partial));
      const finding = closing(new Connection(partial), (copy) => {
        copy.transaction(() => copy.exec(PREPARE_BACKUP));
        return damageIn(copy, folder);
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
    const connection = this.#connect();
    try {
      // Outside a transaction, each commit of the writer would start the copy again.
      connection.exec('BEGIN; SELECT 1 FROM identity');
      await connection.copyTo(file);
      // A write-ahead log needs shared memory, which readers on several machines do not have.
      closing(new Connection(file), (copy) =>
        copy.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE'),
      );
    } catch (error) {
      throw explained(error, folder);
    } finally {
      connection.close();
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

  #openReader(): { reader: Tables; format: number } {
    return this.#open((connection) => {
      connection.exec('PRAGMA cache_size = -2000');
      const format = formatOf(connection, this.folder);
      return { reader: tablesOf(connection, format), format };
    });
  }

  /** A target may hold whatever was committed, so a durable state must not lose a commit to a power cut. */
  #openWriter(synchronous: 'FULL' | 'OFF', { despiteDamage, onMigration }: WritingOptions = {}): this {
    try {
      this.#lock = lockAndCreate(this.folder);
      this.#inspect();
      const damage = !despiteDamage && this.damage && this.check('always');
      if (damage) throw damage;
      restrictState(this.folder);
      this.#mayWrite = true;
      this.#writer = this.#open((connection) => {
        connection.exec(`PRAGMA synchronous = ${synchronous}; PRAGMA journal_mode = WAL; PRAGMA cache_size = -12000`);
        migrate(connection, this.folder, onMigration);
        connection.exec(`PRAGMA journal_size_limit = ${2 * SHORT_WAL_BYTES}`);
        return new Tables(connection, new BlockStorage(connection, WRITER_CACHE_BYTES));
      });
      this.checkpointOften();
      return this;
    } catch (error) {
      this.close();
      if (!(error instanceof Error && 'syscall' in error)) throw explained(error, this.folder);
      const code = codeOf(error) === 'ENOSPC' ? 'state-disk' : 'state-unwritable';
      throw new SluiceError(code, `Cannot write the state in ${this.folder}: ${error.message}`, { cause: error });
    }
  }

  /** Refuses a database that cannot be used, without changing it. */
  #inspect(): void {
    try {
      closing(this.#connect(), (connection) => {
        const format = formatOf(connection, this.folder);
        if (format === 0) throw damaged(this.folder, `${DATABASE_FILE} has no tables`);
        if (isCutShort(connection, this.folder)) throw damaged(this.folder, `${DATABASE_FILE} has been cut short`);
      });
    } catch (error) {
      throw explained(error, this.folder);
    }
  }

  /**
   * The last connection that could write folds the write-ahead log into the database when it closes, which only the
   * writer may do. Where there is no log, a read-only connection would leave an empty one behind.
   */
  #connect(): Connection {
    // SQLite would make a new file in place of one that has been deleted.
    if (sizeOf(this.folder, DATABASE_FILE) === 0) throw damaged(this.folder, `${DATABASE_FILE} is missing or empty`);
    const readOnly = !this.#mayWrite && sizeOf(this.folder, WAL_FILE) > 0;
    return new Connection(join(this.folder, DATABASE_FILE), { readOnly });
  }

  /** The connection stays open, unless `use` fails. */
  #open<Result>(use: (connection: Connection) => Result): Result {
    let connection: Connection | undefined;
    try {
      connection = this.#connect();
      return use(connection);
    } catch (error) {
      connection?.close();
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
