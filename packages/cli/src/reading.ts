import { awaitsLoad, mixedPositionsWarning, subscriptionsNamed } from '@sluice/engine';
import { State, type Subscription, type Tables } from '@sluice/store';
import { terminal } from './terminal.ts';

/** Runs `work` on one consistent view of a state, whether or not a writer is running. */
export async function readState<Result>(
  folder: string,
  work: (tables: Tables) => Result | Promise<Result>,
): Promise<Result> {
  const state = State.forReading(folder);
  try {
    const result = await state.read(work);
    const { damage } = state;
    if (damage) terminal.warn(`The output may be wrong. ${damage.message}`);
    return result;
  } finally {
    state.close();
  }
}

export const awaitsLoadWarning = (name: string): string =>
  `"${name}" does not have all of its initial data yet, and counts as empty until the load has ended.`;

/** The subscription with this name, or all of them, with a warning if they stand at different positions or are loading. */
export function chosenSubscriptions(tables: Tables, name: string | undefined): Subscription[] {
  const subscriptions: Subscription[] = [];
  for (const subscription of subscriptionsNamed(tables, name)) {
    if (awaitsLoad(tables, subscription)) terminal.warn(awaitsLoadWarning(subscription.name));
    else subscriptions.push(subscription);
  }
  const warning = mixedPositionsWarning(tables, subscriptions);
  if (warning !== undefined) terminal.warn(warning);
  return subscriptions;
}
