// Finding damage inside a database, and remembering it. SQLite keeps no checksums of its pages, so a change that leaves
// both the structure and the text plausible cannot be found.
import { codeOf, messageOf } from '@sluice/base';
import type { Database } from 'better-sqlite3';
import { closeSync, existsSync, openSync, readFileSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isCorruption } from './errors.ts';
import { DAMAGE_FILE, DATABASE_FILE, sizeOf, WAL_FILE } from './folder.ts';

const WAL_HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
/** SQLite never writes the page at this offset, which it uses for locking. */
const LOCK_BYTE = 2 ** 30;

/** The numbers of the pages in the write-ahead log. See section 4.1 of SQLite's file format. */
function pagesInWal(folder: string, pageSize: number): Set<number> {
  const pages = new Set<number>();
  if (sizeOf(folder, WAL_FILE) === 0) return pages;
  const file = openSync(join(folder, WAL_FILE), 'r');
  try {
    const header = Buffer.alloc(WAL_HEADER_BYTES);
    const frame = Buffer.alloc(FRAME_HEADER_BYTES);
    readSync(file, header);
    for (let at = header.length; readSync(file, frame, { position: at }) > 0; at += frame.length + pageSize) {
      // Frames with another salt are left over from before the last checkpoint.
      if (!frame.subarray(8, 16).equals(header.subarray(16, 24))) break;
      pages.add(frame.readUInt32BE(0));
    }
    return pages;
  } finally {
    closeSync(file);
  }
}

/**
 * Whether the file lacks pages that the write-ahead log does not have either. SQLite notices that by itself only where
 * there is no log and a whole page is gone. Otherwise it reads zeros.
 */
export function isCutShort(database: Database, folder: string): boolean {
  return database.transaction(() => {
    const pragma = (name: string) => database.pragma(name, { simple: true }) as number;
    const pages = pragma('page_count');
    const pageSize = pragma('page_size');
    const pagesInFile = () => Math.floor(sizeOf(folder, DATABASE_FILE) / pageSize);
    if (pagesInFile() >= pages) return false;
    // A writer may move pages from the log to the file meanwhile, so the file is measured after the log is read.
    const logged = pagesInWal(folder, pageSize);
    // Until the log is folded back, free pages need not have been written anywhere.
    const spare = logged.size > 0 ? pragma('freelist_count') : 0;
    logged.add(LOCK_BYTE / pageSize + 1);
    let missing = 0;
    for (let page = pagesInFile() + 1; page <= pages; page++) if (!logged.has(page)) missing++;
    return missing > spare;
  })();
}

/** Control characters are escaped in a term, and the other bytes are not part of UTF-8. */
const FOREIGN_BYTE = /[\x00-\x09\x0b-\x1f\xc0\xc1\xf5-\xff]/;

const COLUMNS_OF_TERMS = [
  ['kept', 'triple'],
  ['kept_index', 'key'],
  ['replicas', 'triple'],
  ['holdings', 'triple'],
  ['log_pieces', 'removed'],
  ['log_pieces', 'added'],
] as const;

/** A replica's size is recorded with its log, which begins when its cohort is loaded and, for a draft, when it takes over. */
const MISCOUNTED = `
  SELECT name, replica AS recorded,
    (SELECT count(DISTINCT triple) FROM replicas WHERE subscription = subscriptions.id) AS found
  FROM subscriptions JOIN cohorts ON cohorts.id = cohort
  WHERE loaded AND replaces IS NULL AND found != recorded`;

/**
 * A cohort keeps at least the triples that any one of its subscriptions keeps. Without them, removals find nothing. A count
 * that was begun in format 1 may be too high, since that release read some interests otherwise. A cohort that is not
 * evaluated may have been given subscriptions without their triples, as when one is leaving.
 */
const UNDERKEPT = `
  WITH counts AS MATERIALIZED (SELECT cohort, count(*) AS triples FROM kept GROUP BY cohort)
  SELECT name, subscriptions.kept AS recorded, coalesce(triples, 0) AS found
  FROM subscriptions JOIN cohorts ON cohorts.id = subscriptions.cohort LEFT JOIN counts USING (cohort)
  WHERE loaded AND NOT as_format_1 AND status IN ('shared', 'isolated') AND found < recorded`;

const GARBLED_COHORT = `
  SELECT source FROM cohorts
  WHERE NOT (json_valid(origin) AND json_valid(coalesce(indexes, '0')))`;

interface Miscount {
  readonly name: string;
  readonly recorded: number;
  readonly found: number;
}

function firstFault(database: Database): string | undefined {
  const structure = database.pragma('main.integrity_check(1)', { simple: true }) as string;
  if (structure !== 'ok') return structure.replace(/^\*\*\*.*\n/, '').replaceAll('\n', '; ');
  database.function('is_garbled', (bytes) => Number(FOREIGN_BYTE.test((bytes as Buffer).toString('latin1'))));
  for (const [table, column] of COLUMNS_OF_TERMS) {
    const garbled = database.prepare(`SELECT 1 FROM ${table} WHERE is_garbled(CAST(${column} AS BLOB))`).get();
    if (garbled) return `a triple in the table "${table}" has been overwritten`;
  }
  const source = database.prepare<[], string>(GARBLED_COHORT).pluck().get();
  if (source !== undefined) return `the record of the source "${source}" has been overwritten`;
  const isFormat1 = database.pragma('user_version', { simple: true }) === 1;
  const short = isFormat1 ? undefined : database.prepare<[], Miscount>(UNDERKEPT).get();
  if (short) return `${short.found} source triples are kept, and "${short.name}" should have ${short.recorded}`;
  const wrong = database.prepare<[], Miscount>(MISCOUNTED).get();
  return wrong && `the replica of "${wrong.name}" has ${wrong.found} triples, and should have ${wrong.recorded}`;
}

/** Reads the whole database. Returns the first thing that is wrong with it, if any. */
export function findDamage(database: Database): string | undefined {
  try {
    return database.transaction(firstFault)(database);
  } catch (error) {
    if (isCorruption(error) || codeOf(error) === 'SQLITE_IOERR_READ') return messageOf(error);
    throw error;
  }
}

/** What some process has found to be wrong with the state, unless a check has passed since. */
export function recordedDamage(folder: string): string | undefined {
  const file = join(folder, DAMAGE_FILE);
  try {
    return existsSync(file) ? readFileSync(file, 'utf8').trim() || 'a page cannot be read' : undefined;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** `undefined` clears the record. Returns false if the folder cannot be written. */
export function recordDamage(folder: string, finding: string | undefined): boolean {
  const file = join(folder, DAMAGE_FILE);
  try {
    if (finding === undefined) rmSync(file, { force: true });
    else writeFileSync(file, `${finding}\n`, { mode: 0o600 });
    return true;
  } catch {
    return false;
  }
}
