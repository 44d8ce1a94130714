import { State, type Tables } from '@sluice/store';
import { existsSync, readdirSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

const entriesOf = (folder: string): string[] => readdirSync(folder).map((name) => join(folder, name));

/** No triple was committed, and no target can have heard of the state. */
const isBlank = ({ cohorts, deliveries }: Tables): boolean =>
  cohorts.all().every(({ loaded, notes }) => !loaded && notes === null) && deliveries.targets().length === 0;

/**
 * Runs `work` on the state in a folder, or on a temporary one. If it fails at once, it leaves no new state behind. Opening
 * may take a migration, during which no signal listener runs, so listen for signals only within `work`.
 */
export async function writing<Result>(
  folder: string | undefined,
  work: (state: State) => Promise<Result>,
  onMigration?: (message: string) => void,
): Promise<Result> {
  const isNew = folder !== undefined && !existsSync(folder);
  const state = folder === undefined ? State.temporary() : State.forWriting(folder, { onMigration });
  // Whatever else turns up in the folder is not the state's.
  let ownFiles: string[] = [];
  try {
    const made = isNew ? entriesOf(folder) : [];
    return await work(state).catch(async (error: unknown) => {
      if (isNew && (await state.read(isBlank).catch(() => false))) ownFiles = made;
      throw error;
    });
  } finally {
    state.close();
    for (const file of ownFiles) rmSync(file, { force: true });
    if (ownFiles.length > 0 && entriesOf(state.folder).length === 0) rmdirSync(state.folder);
  }
}
