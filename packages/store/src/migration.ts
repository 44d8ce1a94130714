// Brings a database to the present format. The migration is one transaction, so readers see the older format until it has
// ended, and a kill leaves that format whole.
import { codeOf, MEGABYTE, SluiceError } from '@sluice/base';
import { statfsSync } from 'node:fs';
import { ChangeLog } from './log.ts';
import { COPY_COLUMNS } from './polled-copies.ts';
import { APPLICATION_ID, FIRST_SCHEMA, FORMAT_VERSION, SECOND_SCHEMA, TEXT_TABLES } from './schema.ts';
import type { Connection } from './sqlite/connection.ts';
import { BlockStorage } from './triples/block-storage.ts';
import { Format1Storage } from './triples/format-1-storage.ts';
import { addAll, COHORT_SETS, type SetKind } from './triples/storage.ts';

/** Is given a sentence when a migration begins and ends, and every few seconds in between. */
export type MigrationObserver = (message: string) => void;

const REPORT_INTERVAL_MS = 3000;
/** A block takes about two such pages. Larger ones would be left half empty, and each table takes at least one. */
const PAGE_BYTES = 1024;
/** The file shrinks whenever a commit frees pages. */
const FILE_LAYOUT = `PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = FULL`;
const CACHE_BYTES = 16 * MEGABYTE;
/** Compact triples take at most a quarter of the old size: in the write-ahead log, and again in the database. */
const ROOM_SHARE = 0.5;
/** Changing the size of pages locks readers out, so it is done only where that takes seconds. */
const MAX_REPAGED_BYTES = 256 * MEGABYTE;

const ROWS_TO_COPY = `SELECT
  (SELECT count(*) FROM kept) + (SELECT count(*) FROM kept_index) + (SELECT count(*) FROM replicas) +
  (SELECT count(*) + count(nullif(holder, '')) FROM holdings) + (SELECT count(*) FROM holder_versions) +
  (SELECT total(removed + added) FROM log_entries) +
  (SELECT count(*) FROM polled_copies) + 2 * (SELECT count(*) FROM polled_changes)`;

const freeBytesIn = (folder: string): number => {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
};

const usedBytesOf = (connection: Connection): number =>
  (connection.pragma('page_count') - connection.pragma('freelist_count')) * connection.pragma('page_size');

function checkRoom(connection: Connection, folder: string): void {
  // Polled copies are deflated already, so they need their whole size again.
  const copyBytes = COPY_COLUMNS.flatMap(([table, column]) =>
    connection.column<number>(`SELECT total(length(${column})) FROM ${table}`),
  );
  const needed = copyBytes.reduce((sum, bytes) => sum + bytes, usedBytesOf(connection) * ROOM_SHARE);
  const free = freeBytesIn(folder);
  if (free >= needed) return;
  throw new SluiceError(
    'state-disk',
    `The state in ${folder} has to be migrated to format ${FORMAT_VERSION}, which needs ${Math.ceil(needed / MEGABYTE)} MB ` +
      `of room for a while. The disk has ${Math.floor(free / MEGABYTE)} MB. Make room, or move the state. It has not been changed.`,
  );
}

function copyTriples(connection: Connection, onCopied: (count: number) => void): void {
  const from = new Format1Storage(connection);
  const into = new BlockStorage(connection, CACHE_BYTES);
  const copySet = (kind: SetKind, owner: number) => addAll(from.set(kind, owner), into.set(kind, owner), onCopied);
  for (const id of connection.column<number>('SELECT id FROM cohorts'))
    for (const kind of COHORT_SETS) copySet(kind, id);
  for (const id of connection.column<number>('SELECT id FROM subscriptions')) copySet('replica', id);

  const log = new ChangeLog(connection, into);
  const pieces = connection.scan<[number, number, number, string, string]>(
    'text_pieces',
    'subscription, entry, piece, removed, added',
  );
  for (const [, subscription, entry, number, removed, added] of pieces) {
    const piece = { removed: from.unpack(removed), added: from.unpack(added) };
    log.insertPiece(subscription, entry, number, piece);
    onCopied(piece.removed.length + piece.added.length);
  }
  for (const [table, column] of COPY_COLUMNS) {
    for (const [id, source, stored] of connection.scan<[string, Buffer | null]>(table, `source, ${column}`)) {
      if (stored)
        connection.run(`UPDATE ${table} SET ${column} = ? WHERE rowid = ?`, into.pack(from.unpack(stored), source), id);
      onCopied(1);
    }
  }
  into.flush();
}

/** Format 1 stored a NUL as it is, and the present driver would end the text there. `Connection` stores it otherwise. */
function rewriteInterestsWithNul(connection: Connection): void {
  const sql = "SELECT id, CAST(interest AS BLOB) AS bytes FROM subscriptions WHERE instr(bytes, x'00')";
  for (const [id, bytes] of connection.lists<[number, Buffer]>(sql))
    connection.run('UPDATE subscriptions SET interest = ? WHERE id = ?', bytes.toString(), id);
}

function toSecondFormat(connection: Connection, onProgress?: (share: number) => void): void {
  const [total = 0] = connection.column<number>(ROWS_TO_COPY);
  let done = 0;
  connection.exec(SECOND_SCHEMA);
  rewriteInterestsWithNul(connection);
  copyTriples(connection, (count) => {
    done += count;
    onProgress?.(Math.min(done / total, 1));
  });
  for (const table of TEXT_TABLES) connection.exec(`DROP TABLE ${table}`);
  connection.exec(`PRAGMA user_version = ${FORMAT_VERSION}`);
}

/** For an empty database. */
export function createTables(connection: Connection): void {
  connection.exec(FILE_LAYOUT);
  connection.transaction(() => {
    connection.exec(`${FIRST_SCHEMA}; PRAGMA application_id = ${APPLICATION_ID}`);
    toSecondFormat(connection);
  });
}

/**
 * Writes the file anew, without the pages that the migration has freed. The state is whole without this, so where there
 * is no room for a copy, it is left to the next writer.
 */
function shrink(connection: Connection, folder: string): void {
  const used = usedBytesOf(connection);
  if (freeBytesIn(folder) < 2 * used) return;
  try {
    // In write-ahead mode, the size of pages stays as it is.
    connection.exec(`${FILE_LAYOUT}; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)`);
    if (used > MAX_REPAGED_BYTES) return;
    // It fails if another connection is open.
    connection.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE');
    connection.exec(`PRAGMA busy_timeout = 5000; ${FILE_LAYOUT}; VACUUM`);
  } catch (error) {
    if (!['SQLITE_FULL', 'SQLITE_BUSY'].includes(codeOf(error) ?? '')) throw error;
  } finally {
    connection.exec('PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL');
  }
}

/** For the writer's connection, in write-ahead mode. It does nothing to a state of the present format. */
export function migrate(connection: Connection, folder: string, report?: MigrationObserver): void {
  const isOlder = connection.pragma('user_version') < FORMAT_VERSION;
  if (isOlder) {
    checkRoom(connection, folder);
    report?.(
      `Migrating the state in ${folder} to format ${FORMAT_VERSION}. If this is stopped, the state stays as it was.`,
    );
    let reported = performance.now();
    const onProgress = (share: number): void => {
      if (performance.now() - reported < REPORT_INTERVAL_MS) return;
      reported = performance.now();
      report?.(`Migrating the state: ${Math.floor(share * 100)}%`);
    };
    connection.transaction(() => toSecondFormat(connection, onProgress));
  }
  if (connection.pragma('auto_vacuum') === 0) shrink(connection, folder);
  if (isOlder) report?.(`The state has been migrated, and takes ${Math.ceil(usedBytesOf(connection) / MEGABYTE)} MB.`);
}
