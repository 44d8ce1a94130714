// `sluice remove`: takes one subscription out of a state that nothing else is writing to.
import { unlessAborted, UsageError } from '@sluice/base';
import { Propagator, type PropagatorOptions } from '@sluice/propagator';
import type { State, Subscription, Tables } from '@sluice/store';
import { subscriptionsNamed } from '../inspection/status.ts';
import { removePurged, unsubscribe } from './life-cycle.ts';
import { sweepAll } from './sweep.ts';

interface RemoveOptions extends Pick<PropagatorOptions, 'credentials' | 'onWarning' | 'signal'> {
  /** Its targets first give up those of its triples that no other subscription has. */
  readonly purge?: boolean;
}

/** A purge that is broken off goes on at the next call. Returns how many targets the subscription had. */
export async function removeSubscription(state: State, name: string, options: RemoveOptions): Promise<number> {
  const { purge = false, signal } = options;
  const { id, targets, isGone } = await state.write((tables) => {
    const subscription = subscriptionsNamed(tables, name)[0] as Subscription;
    if (tables.ownerships.of(subscription.id)) {
      throw new UsageError(
        'state-of-worker',
        `The state belongs to a cluster's worker. Remove "${name}" through the API.`,
      );
    }
    const { length } = tables.deliveries.status(subscription.id);
    return { id: subscription.id, targets: length, isGone: unsubscribe(tables, subscription, purge) };
  });
  if (!isGone) {
    const serves = ({ deliveries }: Tables, target: number) => deliveries.status(id).some((own) => own.id === target);
    const propagator = new Propagator(state, { ...options, serves, retentionMs: Infinity });
    await unlessAborted(propagator.finish(), signal).finally(() => propagator.close());
    await state.write(removePurged);
  }
  await sweepAll(state, signal);
  return targets;
}
