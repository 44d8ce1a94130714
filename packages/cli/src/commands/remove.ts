import { codeOf, SluiceError } from '@sluice/base';
import { removeSubscription } from '@sluice/engine';
import { credentialsFromEnvironment } from '@sluice/http';
import { State } from '@sluice/store';
import { interruptibly } from '../interruption.ts';
import { terminal } from '../terminal.ts';
import { writing } from '../writing.ts';

export async function run(name: string, { state: folder, purge }: { state: string; purge?: boolean }): Promise<void> {
  // Opening it for writing would create a state that is not there.
  State.forReading(folder).close();
  const options = { purge, credentials: credentialsFromEnvironment('SLUICE_TARGET'), onWarning: terminal.warn };
  try {
    const remove = (state: State) => interruptibly((signal) => removeSubscription(state, name, { ...options, signal }));
    const targets = await writing(folder, remove, terminal.info);
    const ofTargets = purge ? ' Its triples have been taken out of its targets.' : ' Its targets keep their triples.';
    terminal.info(`Removed "${name}".${targets > 0 ? ofTargets : ''}`);
  } catch (error) {
    if (codeOf(error) !== 'state-locked') throw error;
    const advice = `Stop it first or, if it is the service, send DELETE /subscriptions/${name}.`;
    throw new SluiceError('state-locked', `Another Sluice is writing to the state in ${folder}. ${advice}`);
  }
}
