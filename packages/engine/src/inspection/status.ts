import { groupBy, UsageError } from '@sluice/base';
import { targetStatus } from '@sluice/propagator';
import type { Subscription, Tables } from '@sluice/store';
import { originOf } from '../origin/origin.ts';
import { unconvertedWarning } from '../origin/wikibase.ts';

export interface SubscriptionStatus {
  readonly name: string;
  /** The last changeset applied, as its feed names it. */
  readonly position: string | null;
  readonly replica: number;
  /** Triples that are kept because a later change may bring them into the replica. */
  readonly potential: number;
  /** Changed triples that its targets have yet to get. */
  readonly pending: number;
  /** Triples that a target refused. */
  readonly rejected: number;
  /** Lines of the source that were skipped. */
  readonly malformed: number;
  /** Removals that found nothing while the same value was kept in another spelling, which may now be stale. */
  readonly nearMisses: number;
  /** There if the way in which the state was built may leave the replica inexact. */
  readonly warning?: string;
  /** The first of the rejected triples, with the store's reasons. */
  readonly refusals: readonly { readonly triple: string; readonly reason: string }[];
  /** `error` says why the last delivery failed. */
  readonly targets: readonly { readonly location: string; readonly error: string | null }[];
}

export function statusOf(tables: Tables, subscription: Subscription): SubscriptionStatus {
  const { name, replica, nearMisses } = subscription;
  const cohort = tables.cohorts.get(subscription.cohort);
  const { cursor, malformed } = cohort;
  const warning = unconvertedWarning(originOf(cohort));
  return {
    name,
    position: cursor?.position ?? null,
    replica,
    potential: cohort.loaded ? subscription.potential : 0,
    malformed,
    nearMisses,
    ...(warning !== undefined && { warning }),
    ...targetStatus(tables, subscription.id),
  };
}

/** Whether a subscription lacks some or all of its initial data. Its replica counts as empty until it has all. */
export const awaitsLoad = ({ cohorts }: Tables, { cohort }: Subscription): boolean => !cohorts.get(cohort).loaded;

/** The subscription with this name, or all of them. */
export function subscriptionsNamed(tables: Tables, name: string | undefined): Subscription[] {
  if (name === undefined) return tables.subscriptions.all();
  const subscription = tables.subscriptions.named(name);
  if (subscription) return [subscription];
  const names = tables.subscriptions.all().map((other) => other.name);
  const listed = names.slice(0, 20).join(', ') + (names.length > 20 ? ', …' : '');
  throw new UsageError(
    'subscription-unknown',
    `There is no subscription "${name}". The state has: ${listed || 'none'}.`,
  );
}

/** For output that mixes subscriptions. Positions of different feeds cannot be compared, and are no cause for it. */
export function mixedPositionsWarning({ cohorts }: Tables, subscriptions: readonly Subscription[]): string | undefined {
  const firsts = new Map(subscriptions.toReversed().map(({ cohort, name }) => [cohort, name]));
  const positions = [...firsts].map(([id, name]) => {
    const cohort = cohorts.get(id);
    return { name, feed: originOf(cohort).feed ?? cohort.source, position: cohort.cursor?.position ?? 'the start' };
  });
  for (const ofFeed of groupBy(positions, ({ feed }) => feed).values()) {
    const distinct = [...new Map(ofFeed.map((one) => [one.position, one])).values()];
    if (distinct.length === 1) continue;
    const listed = distinct.slice(0, 3).map(({ name, position }) => `"${name}" at ${position}`);
    return (
      `This mixes subscriptions that stand at different positions (${listed.join(', ')}), so it may show a source that never was. ` +
      'Name one subscription, or bring them to one position.'
    );
  }
  return undefined;
}
