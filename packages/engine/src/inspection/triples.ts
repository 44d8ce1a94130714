import { potentialOf } from '@sluice/evaluator';
import type { Triple } from '@sluice/rdf';
import type { Subscription, Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { interestOf } from '../origin/origin.ts';

export const potentialTriples = (
  tables: Tables,
  subscription: Subscription,
  { plan } = interestOf(tables, subscription),
): AsyncIterable<Triple[]> => potentialOf(tables, subscription, plan);

/** The union of the subscriptions' replicas, or of their potentially interesting triples, a page at a time. */
export async function* triplesOf(
  tables: Tables,
  subscriptions: readonly Subscription[],
  which: 'replica' | 'potential',
  signal?: AbortSignal,
): AsyncGenerator<Triple[]> {
  for await (const page of unionOf(tables, subscriptions, which)) {
    // A signal is heard only by the event loop, and writing to a file need not wait for that.
    if (signal) await pause();
    signal?.throwIfAborted();
    yield page;
  }
}

async function* unionOf(
  tables: Tables,
  subscriptions: readonly Subscription[],
  which: 'replica' | 'potential',
): AsyncGenerator<Triple[]> {
  const pagesOf = (subscription: Subscription) =>
    which === 'replica' ? tables.replicas.pages(subscription.id) : potentialTriples(tables, subscription);
  const [only, ...others] = subscriptions;
  if (only && others.length === 0) {
    yield* pagesOf(only);
    return;
  }
  const union = tables.scratchSet();
  try {
    for (const subscription of subscriptions) for await (const page of pagesOf(subscription)) union.addAll(page);
    yield* union.pages();
  } finally {
    union.clear();
  }
}
