// Where each kind of topic is found in the API. Each has events and an Atom feed below its own path.
import type { Tables } from '@sluice/store';
import type { FastifyContextConfig } from 'fastify';
import type { z } from 'zod';
import type { Settings } from '../configuration/settings.ts';
import { name } from '../configuration/values.ts';
import { type Entry, REPLICAS, RESULTS, type Topic } from '../topics.ts';
import { existingQuery } from '../writer/polled-queries.ts';
import { existing } from '../writer/registry.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { partName } from './changesets.ts';
import { PARTS } from './entries.ts';
import { named } from './surroundings.ts';

export interface FoundTopic extends Topic {
  readonly name: string;
  readonly path: string;
  /** The newest entry of its log. */
  readonly entry: number;
}

interface Link {
  readonly rel: string;
  readonly type?: string;
  /** What follows the topic's path. */
  readonly below: string;
}

export interface TopicRoute {
  readonly path: string;
  readonly params: z.ZodType<Params>;
  readonly config: FastifyContextConfig;
  /** For the API's description. */
  readonly subject: string;
  readonly items: string;
  find(tables: Tables, params: Params, settings: Settings): FoundTopic;
  /** Where a change can be had that is too large to show. */
  linksOf(entry: Entry): Link[];
}

interface Params {
  readonly name: string;
  readonly id?: string;
}

export const QUERY_PATH = '/sources/:name/queries/:id';
export const namedQuery = named.extend({ id: name });

export const TOPIC_ROUTES: readonly TopicRoute[] = [
  {
    path: '/subscriptions/:name',
    params: named,
    config: FOR_SUBSCRIBER,
    subject: 'the replica',
    items: 'N-Triples lines',
    find(tables, { name }) {
      const { id, entry } = existing(tables, name);
      return { kind: REPLICAS, id, name, entry, path: `/subscriptions/${name}` };
    },
    linksOf: (entry) =>
      PARTS.filter((part) => entry[part] > 0).map((part) => ({
        rel: 'enclosure',
        type: 'application/gzip',
        below: `/changesets/${partName(entry.entry, part)}`,
      })),
  },
  {
    path: QUERY_PATH,
    params: namedQuery,
    config: {},
    subject: 'the result',
    items: 'N-Triples lines, rows as in SPARQL JSON results, or truth values',
    find(tables, params, settings) {
      const { id, source, name, entry } = existingQuery(tables, settings, params.name, params.id ?? '');
      return { kind: RESULTS, id, name, entry, path: `/sources/${source}/queries/${name}` };
    },
    linksOf: () => [{ rel: 'alternate', below: '' }],
  },
];
