import type { State } from '@sluice/store';
import { addressOf, locationOf } from './address.ts';
import type { OutageMonitor } from './outage-monitor.ts';
import { type DeliveryAttempt, goalEntryOf, isBehind, type Target } from './target.ts';
import type { TargetPool } from './target-pool.ts';

/** A retry that comes sooner than this is not worth a warning. */
const NOTICEABLE_DELAY_MS = 500;

/** What all targets of one `Propagator` share. */
export interface DeliveryContext extends Pick<DeliveryAttempt, 'record' | 'warn'> {
  readonly state: State;
  readonly pool: TargetPool;
  readonly signal: AbortSignal;
}

/** Work that runs while the target is known to match `attempt.tables`. */
export type AfterDelivery<Result> = (attempt: DeliveryAttempt, target: Target) => Promise<Result>;

interface AttemptOptions<Result> {
  readonly target: number;
  readonly isInspection: boolean;
  readonly monitor: OutageMonitor;
  readonly afterDelivery?: AfterDelivery<Result>;
}

/**
 * Brings one target up to date within one read transaction of the state, and records how far it has got. Resolves to
 * `undefined` if there was nothing to do: the target is detached, all its subscriptions are paused, or none is behind.
 */
export async function runAttempt<Result>(
  { state, pool, record, warn, signal }: DeliveryContext,
  { target, isInspection, monitor, afterDelivery }: AttemptOptions<Result>,
): Promise<{ result: Result | undefined } | undefined> {
  const stored = await state.read(({ deliveries }) => deliveries.target(target));
  if (!stored) {
    pool.forget(target);
    return undefined;
  }
  monitor.location = locationOf(addressOf(stored));

  return pool.withServerSlot(stored, () =>
    state.read(async (tables) => {
      signal.throwIfAborted();
      const deliveries = tables.deliveries.to(target);
      const active = deliveries.filter(({ paused }) => !paused);
      const hasChanges = deliveries.some(isBehind);
      if (active.length === 0 || !(hasChanges || isInspection)) return undefined;
      let delivered = 0;
      let hasBegun = false;
      const attempt: DeliveryAttempt = {
        tables,
        deliveries,
        target,
        isInspection,
        record,
        warn,
        begin: (from) => {
          hasBegun = true;
          return record((written) => {
            for (const one of from) written.deliveries.setProgress(target, one.subscription, one.delivered, one.newest);
          });
        },
        onRetry: (error, delayMs) => monitor.onError(error, { shouldWarn: delayMs >= NOTICEABLE_DELAY_MS }),
        onProgress: (triples) => {
          signal.throwIfAborted();
          delivered += triples;
          if (triples > 0) monitor.onProgress(delivered);
        },
      };
      const opened = pool.open(stored);
      await opened.deliver(attempt);
      if (hasChanges || hasBegun || stored.error !== null) {
        await record((written) => {
          for (const one of active) written.deliveries.setProgress(target, one.subscription, one.newest, one.newest);
          written.deliveries.setError(target, null);
        });
      }
      const upToDate = deliveries.map((one) => ({ ...one, delivered: goalEntryOf(one) }));
      return { result: await afterDelivery?.({ ...attempt, deliveries: upToDate }, opened) };
    }),
  );
}
