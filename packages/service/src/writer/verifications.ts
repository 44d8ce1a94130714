import { messageOf } from '@sluice/base';
import { type Propagator, type Verification, verifyWhileDelivering } from '@sluice/propagator';
import type { WriterContext } from './context.ts';

export interface RepairOptions {
  readonly repair?: boolean;
  readonly prune?: boolean;
}

/** Compares a subscription's graph with the replicas. Returns a result for each subscription that shares the graph. */
export async function verifyGraph(
  { state, log }: WriterContext,
  propagator: Propagator,
  subscription: number,
  options: RepairOptions,
): Promise<Verification[]> {
  const results = await verifyWhileDelivering(state, propagator, subscription, options);
  await state.write(({ subscriptions, registrations }) => {
    for (const { name, missing, extra } of results) {
      const verification = JSON.stringify({ time: new Date().toISOString(), missing, extra });
      registrations.update(subscriptions.named(name)?.id ?? 0, { verification });
    }
  });
  for (const { name, missing, extra, before } of results) {
    log(missing + extra > 0 ? 'warn' : 'info', { subscription: name, missing, extra, before }, 'Verified.');
  }
  return results;
}

/** The scheduled verification of every target. Failures are logged. */
export async function verifyAll(context: WriterContext, propagator: Propagator): Promise<void> {
  const { state, settings, signal, log } = context;
  const verified = new Set<string>();
  for (const { id, name } of await state.readBriefly(({ subscriptions }) => subscriptions.all())) {
    if (signal.aborted || verified.has(name)) continue;
    try {
      const results = await verifyGraph(context, propagator, id, { repair: settings.verify?.repair });
      for (const result of results) verified.add(result.name);
    } catch (error) {
      if (!signal.aborted) log('error', { subscription: name }, `Cannot verify. ${messageOf(error)}`);
    }
  }
}
