import { modeOf } from '@sluice/engine';
import type { FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { Definition } from '../configuration/settings.ts';
import { requireRegistered } from '../subscriptions/registry.ts';
import { allSources, allSubscriptions, type SubscriptionDetails, detailsOf, type sourceStatus } from './statuses.ts';
import type { RouteContext } from './route-context.ts';

export type SubscriptionStatus = Omit<SubscriptionDetails, 'interest' | 'refusals'>;
export type SourceStatus = z.infer<typeof sourceStatus>;

/** Where subscriptions are defined and looked up: in this machine's state, or in a cluster. */
export interface SubscriptionService {
  /** Returns whether the subscription is new, and the warnings of the interest that was given. */
  put(name: string, definition: Definition): Promise<{ isNew: boolean; warnings: string[] }>;
  /** Returns false if it stays until its target has given up its triples. */
  remove(name: string, purge: boolean): Promise<boolean>;
  pause(name: string): Promise<void>;
  resume(name: string): Promise<void>;
  setToken(name: string, digest: string | null): Promise<void>;
  /** Begins to build all of a source's subscriptions again. */
  rebuild(source: string): Promise<void>;
  definition(name: string): Promise<Omit<Definition, 'webhook'>>;
  details(name: string, request: FastifyRequest): Promise<SubscriptionDetails>;
  subscriptions(request: FastifyRequest): Promise<SubscriptionStatus[]>;
  sources(request: FastifyRequest): Promise<SourceStatus[]>;
}

export function deskOf(context: RouteContext): SubscriptionService {
  const { read, writer, cluster } = context;
  const local: SubscriptionService = {
    put: (name, definition) => writer.call('put', name, definition),
    remove: (name, purge) => writer.call('remove', name, purge),
    pause: (name) => writer.call('pause', name),
    resume: (name) => writer.call('resume', name),
    setToken: (name, digest) => writer.call('setToken', name, digest),
    rebuild: (source) => writer.call('rebuild', source),
    definition: (name) =>
      read((tables) => {
        const found = requireRegistered(tables, name);
        return { ...found, potential: modeOf(tables, found) };
      }),
    details: (name) => read((tables) => detailsOf(context, tables, requireRegistered(tables, name))),
    subscriptions: async () =>
      (await allSubscriptions(context)).map((one) => ({ ...one, interest: undefined, refusals: undefined })),
    sources: () => allSources(context),
  };
  return cluster?.deskOver(local) ?? local;
}
