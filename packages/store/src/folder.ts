// The files of a state's folder: who may read them, and how a new state is told from one that has lost its database.
//
// Only SQLite may open the database and the lock once they exist. Closing any other descriptor of such a file would
// release this process's locks on it.
import { codeOf, SluiceError } from '@sluice/base';
import { chmodSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { damaged } from './errors.ts';
import { createTables } from './migration.ts';
import { closing, Connection } from './sqlite/connection.ts';

export const DATABASE_FILE = 'sluice.db';
export const WAL_FILE = `${DATABASE_FILE}-wal`;
/** Holds what was found to be wrong, so that every process that uses the state can report it. */
export const DAMAGE_FILE = `${DATABASE_FILE}.damaged`;
const WAL_INDEX_FILE = `${DATABASE_FILE}-shm`;
const LOCK_FILE = 'writer.lock';
/** Is made before any other file, and becomes the database once it has its tables. */
const NEW_FILE = `${DATABASE_FILE}.new`;

const SMALLEST_PAGE = 512;
const OWN_FILE = /^(sluice\.db|writer\.lock|secret\.key)($|[.-])/;

export const sizeOf = (folder: string, name: string): number =>
  statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;

/** Makes the folder if it is not there. Its parents get the usual permissions. */
export function makePrivateFolder(folder: string): void {
  mkdirSync(dirname(folder), { recursive: true });
  mkdirSync(folder, { recursive: true, mode: 0o700 });
}

/** Makes an empty file if there is none. SQLite gives a database's journal and write-ahead log the same permissions. */
export function makePrivateFile(path: string): void {
  try {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Takes away the access of group and others, where the file system and the file's owner allow that. */
export function restrictToOwner(path: string): void {
  try {
    const { mode } = statSync(path);
    if (mode & 0o077) chmodSync(path, mode & 0o700);
  } catch (error) {
    if (!['ENOENT', 'EPERM', 'ENOTSUP', 'EROFS'].includes(codeOf(error) ?? '')) throw error;
  }
}

/** For states that were made with wider permissions. A folder that also holds other files keeps its own. */
export function restrictState(folder: string): void {
  const names = readdirSync(folder);
  const own = names.filter((name) => OWN_FILE.test(name));
  for (const name of own) restrictToOwner(join(folder, name));
  if (own.length === names.length) restrictToOwner(folder);
}

/**
 * Whether the folder has a database. Throws if a file has been lost or emptied. That has to be seen before SQLite opens
 * the database, since it takes an empty file for a new one and deletes the write-ahead log beside it.
 */
export function hasDatabase(folder: string): boolean {
  // Another process may be creating or closing the state. Each file is looked for before those that would replace it.
  const has = (name: string) => existsSync(join(folder, name));
  const wasUsed = has(WAL_FILE) || (has(LOCK_FILE) && !has(NEW_FILE));
  if (!has(DATABASE_FILE)) {
    if (wasUsed) throw damaged(folder, `${DATABASE_FILE} is missing`);
    return false;
  }
  const size = sizeOf(folder, DATABASE_FILE);
  if (size < SMALLEST_PAGE) throw damaged(folder, `${DATABASE_FILE} ${size === 0 ? 'is empty' : 'has been cut short'}`);
  // SQLite makes the index after the log, and deletes it before the log.
  if (!has(WAL_FILE) && has(WAL_INDEX_FILE) && !has(WAL_FILE)) {
    const advice = `Put it back, or restore a backup. To go on from an earlier commit, delete ${WAL_INDEX_FILE} and verify the targets.`;
    throw damaged(folder, `${WAL_FILE} is missing, which held the latest commits`, advice);
  }
  return true;
}

/** Takes the writer's lock, and creates the database if the state is new. The system drops the lock when its process ends. */
export function lockAndCreate(folder: string): Connection {
  if (!hasDatabase(folder)) makePrivateFile(join(folder, NEW_FILE));
  const lock = takeLock(folder);
  try {
    if (hasDatabase(folder)) rmSync(join(folder, NEW_FILE), { force: true });
    else createDatabase(folder);
    return lock;
  } catch (error) {
    lock.close();
    throw error;
  }
}

function takeLock(folder: string): Connection {
  makePrivateFile(join(folder, LOCK_FILE));
  let lock: Connection | undefined;
  try {
    lock = new Connection(join(folder, LOCK_FILE), { timeout: 200 });
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock?.close();
    if (codeOf(error) !== 'SQLITE_BUSY') throw error;
    throw new SluiceError(
      'state-locked',
      `Another Sluice is writing to the state in ${folder}. Wait for it, or use another state.`,
    );
  }
}

/** The database gets its name only when it has its tables, so one without them is always a damaged one. */
function createDatabase(folder: string): void {
  const file = join(folder, NEW_FILE);
  writeFileSync(file, '', { mode: 0o600 });
  closing(new Connection(file), (connection) => {
    connection.exec('PRAGMA journal_mode = MEMORY');
    createTables(connection);
  });
  renameSync(file, join(folder, DATABASE_FILE));
}
