import { backUp } from '@sluice/service';
import { terminal } from '../terminal.ts';

export async function run(folder: string, { state }: { state: string }): Promise<void> {
  await backUp(state, folder);
  terminal.info(`${folder} is now a state of its own. To restore it, put it in the place of ${state}.`);
}
