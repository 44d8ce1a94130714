import { SluiceError } from '@sluice/base';
import type { State, Tables } from '@sluice/store';
import type { Settings } from '../configuration/settings.ts';
import type { QueryPool } from '../queries/pool.ts';
import { requireRegistered, type RegisteredSubscription } from '../subscriptions/registry.ts';
import type { WriterThread } from '../writer/thread.ts';
import type { Cluster } from './cluster.ts';
import type { EventStreams } from './event-streams.ts';
import type { SubscriptionService } from './subscription-service.ts';

/** What the routes need. They run on the main thread, where they may read the state but never write it. */
export interface RouteContext {
  readonly settings: Settings;
  readonly state: State;
  readonly writer: WriterThread;
  readonly queries: QueryPool;
  readonly events: EventStreams;
  readonly subscriptions: SubscriptionService;
  /** Undefined on one machine. */
  readonly cluster?: Cluster | undefined;
}

/** Returns the subscription. Throws if it is unknown, or still loading. */
export function requireLoaded(tables: Tables, subscription: string): RegisteredSubscription {
  const found = requireRegistered(tables, subscription);
  if (tables.cohorts.get(found.cohort).loaded) return found;
  throw new SluiceError('subscription-loading', `"${subscription}" is still loading its source's initial data.`);
}
