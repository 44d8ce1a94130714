import { codeOf, messageOf, SluiceError } from '@sluice/base';
import { isCorruption } from './sqlite/result-codes.ts';

const RESTORE = 'Restore it from a backup, or delete the folder to start again.';

/** `finding` completes "… is damaged: ". */
export const damaged = (folder: string, finding: string, advice = RESTORE): SluiceError =>
  new SluiceError('state-damaged', `The state in ${folder} is damaged: ${finding}. ${advice}`);

/** Turns SQLite's errors into ones that a user can act on. Any other error comes back as it is. */
export function explained(error: unknown, folder: string): unknown {
  const code = codeOf(error) ?? '';
  const failure = (name: string, message: string) => new SluiceError(name, message, { cause: error });
  if (isCorruption(error)) return Object.assign(damaged(folder, messageOf(error)), { cause: error });
  if (/^SQLITE_(FULL|IOERR)/.test(code)) {
    const cause = code === 'SQLITE_FULL' ? 'the disk is full' : 'the disk is full or failing';
    return failure(
      'state-disk',
      `Cannot write the state in ${folder}: ${cause}. The state is whole, as of its last commit.`,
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
