import { sleep } from '@sluice/base';
import type { Tables } from '@sluice/store';
import type { Context } from './context.ts';
import { remove } from './registry.ts';

const CHECK_MS = 250;

const leavers = ({ registrations }: Tables): number[] =>
  registrations.all().flatMap(({ subscription, leaving }) => (leaving ? subscription : []));

const purged = (tables: Tables): number[] =>
  leavers(tables).filter((subscription) =>
    tables.deliveries
      .status(subscription)
      .flatMap(({ id }) => tables.deliveries.to(id))
      .every((one) => one.subscription !== subscription || one.delivered === one.newest),
  );

/** Removes the leaving subscriptions whose targets have caught up. Returns whether some are left. */
export async function seeOff({ state, read, signal }: Context, onGone: (names: string[]) => Promise<void>) {
  if ((await read(purged)).length > 0) {
    const names = await state.write((tables) =>
      purged(tables).map((id) => {
        const { name } = tables.subscriptions.get(id);
        remove(tables, id);
        return name;
      }),
    );
    await onGone(names);
  }
  if ((await read(leavers)).length === 0) return false;
  await sleep(CHECK_MS, signal);
  return true;
}
