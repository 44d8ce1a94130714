// Remembering damage, and noticing a database that has been cut short. `check.ts` finds damage inside one.
import { codeOf } from '@sluice/base';
import { closeSync, existsSync, openSync, readFileSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DAMAGE_FILE, DATABASE_FILE, sizeOf, WAL_FILE } from './folder.ts';
import type { Connection } from './sqlite/connection.ts';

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
export function isCutShort(connection: Connection, folder: string): boolean {
  return connection.transaction(() => {
    const pages = connection.pragma('page_count');
    const pageSize = connection.pragma('page_size');
    const pagesInFile = () => Math.floor(sizeOf(folder, DATABASE_FILE) / pageSize);
    if (pagesInFile() >= pages) return false;
    // A writer may move pages from the log to the file meanwhile, so the file is measured after the log is read.
    const logged = pagesInWal(folder, pageSize);
    // Until the log is folded back, free pages need not have been written anywhere.
    const spare = logged.size > 0 ? connection.pragma('freelist_count') : 0;
    logged.add(LOCK_BYTE / pageSize + 1);
    let missing = 0;
    for (let page = pagesInFile() + 1; page <= pages; page++) if (!logged.has(page)) missing++;
    return missing > spare;
  });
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
