import { SluiceError } from '@sluice/base';
import type { State, Tables } from '@sluice/store';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { z } from 'zod';
import type { Cluster } from '../cluster/index.ts';
import { name } from '../configuration/values.ts';
import type { Settings } from '../configuration/settings.ts';
import type { QueryPool } from '../queries/pool.ts';
import type { Read } from '../reading.ts';
import { requireRegistered, type RegisteredSubscription } from '../subscriptions/registry.ts';
import type { WriterThread } from '../writer/thread.ts';
import type { EventStreams } from './event-streams.ts';

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

/** What the routes work with. They read the state themselves, and leave every change to the writer. */
export interface RouteContext {
  readonly settings: Settings;
  readonly state: State;
  readonly read: Read;
  readonly writer: WriterThread;
  readonly queries: QueryPool;
  readonly events: EventStreams;
  /** Left out, this machine is the only one. */
  readonly cluster?: Cluster | undefined;
}

/** An answer loses the keys that its schema lacks, so the compiler asks for each, the optional ones too. */
export type ShapeOf<Answer> = Record<keyof Answer, z.ZodType>;

export const nameParams = z.object({ name });

/** For the description of an answer that is not JSON. */
export const textResponse = (description: string, ...types: string[]) => ({
  200: { description, content: Object.fromEntries(types.map((type) => [type, { schema: z.unknown() }])) },
});

/** The subscription, once its replica is whole. */
export function requireLoaded(tables: Tables, subscription: string): RegisteredSubscription {
  const found = requireRegistered(tables, subscription);
  if (tables.cohorts.get(found.cohort).loaded) return found;
  throw new SluiceError('subscription-loading', `"${subscription}" is still loading its source's initial data.`);
}
