// The `node:sqlite` API, from Node itself or else from a package that carries the binary. Nothing is compiled.
import type * as Sqlite from '@photostructure/sqlite';
import { createRequire } from 'node:module';

type Driver = Pick<typeof Sqlite, 'DatabaseSync' | 'StatementSync' | 'backup'>;

let loaded: Driver | undefined;

function builtIn(): Driver | undefined {
  const { emitWarning } = process;
  // Some versions call the module experimental, in a warning that users can do nothing about.
  process.emitWarning = () => undefined;
  try {
    const module = process.getBuiltinModule('node:sqlite') as Driver | undefined;
    // Of all that is used here, this came last: with Node 22.16 and 24.
    return module && 'setReturnArrays' in module.StatementSync.prototype ? module : undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** A process must open a file through one copy of SQLite only, or the copies would undo each other's locks. */
export const driver = (): Driver =>
  (loaded ??= builtIn() ?? (createRequire(import.meta.url)('@photostructure/sqlite') as Driver));
