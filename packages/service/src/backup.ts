import { messageOf, SluiceError, UsageError } from '@sluice/base';
import { makePrivateFolder, restrictToOwner, State } from '@sluice/store';
import { copyFileSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { KEY_FILE } from './common/secrets.ts';

/** Copies a state to a new folder, which is then a complete state. The original may be in use. */
export async function backUp(from: string, to: string): Promise<void> {
  const state = State.forReading(from);
  try {
    makePrivateFolder(to);
    if (readdirSync(to).length > 0) throw new UsageError('backup-exists', `${to} is not empty. Name a new folder.`);
    restrictToOwner(to);
    if (existsSync(join(from, KEY_FILE))) copyFileSync(join(from, KEY_FILE), join(to, KEY_FILE));
    try {
      await state.backUp(to);
    } catch (error) {
      // The folder is left empty, so that the same command can be given again.
      rmSync(join(to, KEY_FILE), { force: true });
      throw error;
    }
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    throw new SluiceError('backup-failed', `Cannot write a backup to ${to}: ${messageOf(error)}`);
  } finally {
    state.close();
  }
}
