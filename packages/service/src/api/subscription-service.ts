import { modeOf } from '@sluice/engine';
import type { FastifyRequest } from 'fastify';
import type { Definition } from '../configuration/settings.ts';
import type { PutResult } from '../subscriptions/definitions.ts';
import { requireRegistered } from '../subscriptions/registry.ts';
import type { SourceStatus, SubscriptionDetails, SubscriptionStatus } from './schemas.ts';
import { allSources, allSubscriptions, detailsOf, type StatusContext } from './statuses.ts';

/**
 * How the routes change and look up subscriptions: in this machine's state, or in a cluster. The caller has checked access
 * already. A change is durable when its promise resolves. A cluster needs `request` to ask other workers on its behalf.
 */
export interface SubscriptionService {
  put(name: string, definition: Definition, request: FastifyRequest): Promise<PutResult>;
  /** Returns false if the subscription stays until its triples have been removed from its target. */
  remove(name: string, purge: boolean): Promise<boolean>;
  pause(name: string): Promise<void>;
  resume(name: string): Promise<void>;
  setToken(name: string, digest: string | null): Promise<void>;
  /** Begins to build all subscriptions of a configured source again. */
  rebuild(source: string): Promise<void>;
  definition(name: string): Promise<Omit<Definition, 'webhook'>>;
  details(name: string, request: FastifyRequest): Promise<SubscriptionDetails>;
  list(request: FastifyRequest): Promise<SubscriptionStatus[]>;
  sources(request: FastifyRequest): Promise<SourceStatus[]>;
}

/** Reads this machine's state, and sends each change to its writer thread. */
export function localSubscriptionService(context: StatusContext): SubscriptionService {
  const { state, writer } = context;
  return {
    put: (name, definition) => writer.call('put', name, definition),
    remove: (name, purge) => writer.call('remove', name, purge),
    pause: (name) => writer.call('pause', name),
    resume: (name) => writer.call('resume', name),
    setToken: (name, digest) => writer.call('setToken', name, digest),
    rebuild: (source) => writer.call('rebuild', source),
    definition: (name) =>
      state.readBriefly((tables) => {
        const found = requireRegistered(tables, name);
        return { ...found, potential: modeOf(tables, found) };
      }),
    details: (name) => state.readBriefly((tables) => detailsOf(context, tables, requireRegistered(tables, name))),
    list: async () =>
      (await allSubscriptions(context)).map((one) => ({ ...one, interest: undefined, refusals: undefined })),
    sources: () => allSources(context),
  };
}
