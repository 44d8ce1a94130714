// Where each kind of change log is in the API. Each has an event stream and an Atom feed below its path.
import type { Tables } from '@sluice/store';
import type { FastifyContextConfig } from 'fastify';
import type { z } from 'zod';
import type { Settings } from '../configuration/settings.ts';
import { name } from '../configuration/values.ts';
import { type Entry, REPLICAS, RESULTS, type ChangeLog } from '../common/change-logs.ts';
import { requireQuery } from '../writer/polled-queries.ts';
import { requireRegistered } from '../subscriptions/registry.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { partName } from './changesets.ts';
import { PARTS } from './entries.ts';
import { nameParams } from './app.ts';

export interface FoundChangeLog extends ChangeLog {
  readonly name: string;
  readonly path: string;
  /** The number of the newest log entry. */
  readonly entry: number;
}

interface Link {
  readonly rel: string;
  readonly type?: string;
  /** The rest of the URL, after the change log's path. */
  readonly below: string;
}

export interface ChangeLogRoute {
  readonly path: string;
  readonly params: z.ZodType<Params>;
  readonly config: FastifyContextConfig;
  /** For the API's description. */
  readonly subject: string;
  readonly items: string;
  find(tables: Tables, params: Params, settings: Settings): FoundChangeLog;
  /** Where to download a change that is too large to show. */
  linksOf(entry: Entry): Link[];
}

interface Params {
  readonly name: string;
  readonly id?: string;
}

export const QUERY_PATH = '/sources/:name/queries/:id';
export const queryParams = nameParams.extend({ id: name });

export const CHANGE_LOG_ROUTES: readonly ChangeLogRoute[] = [
  {
    path: '/subscriptions/:name',
    params: nameParams,
    config: FOR_SUBSCRIBER,
    subject: 'the replica',
    items: 'N-Triples lines',
    find(tables, { name }) {
      const { id, entry } = requireRegistered(tables, name);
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
    params: queryParams,
    config: {},
    subject: 'the result',
    items: 'N-Triples lines, rows as in SPARQL JSON results, or truth values',
    find(tables, params, settings) {
      const { id, source, name, entry } = requireQuery(tables, settings, params.name, params.id ?? '');
      return { kind: RESULTS, id, name, entry, path: `/sources/${source}/queries/${name}` };
    },
    linksOf: () => [{ rel: 'alternate', below: '' }],
  },
];
