import { codeOf } from '@sluice/base';
import type BetterSqlite from 'better-sqlite3';
import { createRequire } from 'node:module';

/**
 * better-sqlite3 13 needs Node 22, so it is an optional dependency, which npm leaves out on Node 20. It is preferred because
 * 12, compiled for Node 24.19 or later, aborts the process when a statement is collected as garbage.
 */
function driver(): typeof BetterSqlite {
  const require = createRequire(import.meta.url);
  try {
    if (parseInt(process.versions.node) >= 22) return require('better-sqlite3-13') as typeof BetterSqlite;
  } catch (error) {
    if (codeOf(error) !== 'MODULE_NOT_FOUND') throw error;
  }
  return require('better-sqlite3') as typeof BetterSqlite;
}

/** A process must open a file through one copy of SQLite only, or the copies would undo each other's locks. */
export const connect = (path: string, options?: BetterSqlite.Options): BetterSqlite.Database =>
  new (driver())(path, options);
