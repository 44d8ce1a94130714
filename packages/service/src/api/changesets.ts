// A subscription's log as a flat DBpedia Live feed. A changeset has the number of its entry.
import { SluiceError } from '@sluice/base';
import type { LogEntry, State } from '@sluice/store';
import { Readable } from 'node:stream';
import { setImmediate as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { z } from 'zod';
import { positionOf } from '../common/positions.ts';
import { requireRegistered, type RegisteredSubscription } from '../subscriptions/registry.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { type Part, PARTS, positionGone, triplesIn } from './entries.ts';
import { type App, nameParams, textResponse } from './app.ts';
import type { RouteContext } from './route-context.ts';

const PATH = '/subscriptions/:name/changesets';
const POINTER = 'lastPublishedFile.txt';
const PART_NAME = /^(\d{6,15})\.(removed|added)\.nt\.gz$/;
const ENTRIES_PER_READ = 1000;
const MAX_CACHED_SIZES = 10_000;

export const partName = (entry: number, part: Part): string => `${positionOf(entry)}.${part}.nt.gz`;

const link = (name: string): string => `<a href="${name}">${name}</a>\n`;

async function* indexPage(state: State, { id, entry: newest }: RegisteredSubscription): AsyncGenerator<string> {
  yield '<!DOCTYPE html>\n<title>Index of changesets</title>\n<pre>\n';
  if (newest > 0) yield link(POINTER);
  for (let after = 0; after < newest; await pause()) {
    const entries = await state.readBriefly(({ log }) => log.entries(id, after, ENTRIES_PER_READ));
    // The log has lost its beginning. Listing a file that cannot be fetched stops a follower from taking the rest for
    // the whole feed.
    if (after === 0 && entries[0]?.entry !== 1) yield link(partName(0, 'added'));
    const names = entries.flatMap((one) =>
      PARTS.filter((part) => one[part] > 0).map((part) => partName(one.entry, part)),
    );
    yield names.map(link).join('');
    after = entries.at(-1)?.entry ?? newest;
  }
  yield '</pre>\n';
}

/** Gzip members can be concatenated, so a file of any size is compressed one piece at a time. */
async function* gzipped(state: State, subscription: number, entry: LogEntry, part: Part): AsyncGenerator<Buffer> {
  for await (const triples of triplesIn(state, subscription, entry, part))
    yield promisify(gzip)(`${triples.join('\n')}\n`);
}

const streamOf = (content: AsyncIterable<string | Buffer>): Readable => Readable.from(content, { objectMode: false });

export function changesetRoutes(app: App, { state }: RouteContext): void {
  const config = FOR_SUBSCRIBER;
  const notFound = () => new SluiceError('not-found', 'The feed has no such file.');
  /** A follower asks for the size of its last changeset at each poll. */
  const sizes = new Map<string, number>();

  async function sizeOf(subscription: number, entry: LogEntry, part: Part): Promise<number> {
    const key = `${subscription} ${entry.entry} ${part}`;
    let size = sizes.get(key) ?? 0;
    if (size === 0) for await (const member of gzipped(state, subscription, entry, part)) size += member.length;
    if (sizes.size >= MAX_CACHED_SIZES) sizes.clear();
    sizes.set(key, size);
    return size;
  }

  app.get(PATH, { config, schema: { hide: true, params: nameParams } }, (_, reply) =>
    reply.redirect('changesets/', 308),
  );

  app.get(
    `${PATH}/`,
    {
      config,
      schema: {
        summary: "List the files of the replica's DBpedia Live feed",
        params: nameParams,
        response: textResponse('The index.', 'text/html'),
      },
    },
    async ({ params, method }, reply) => {
      const subscription = await state.readBriefly((tables) => requireRegistered(tables, params.name));
      reply.type('text/html; charset=utf-8');
      return reply.send(method === 'HEAD' ? undefined : streamOf(indexPage(state, subscription)));
    },
  );

  app.route({
    method: ['GET', 'HEAD'],
    url: `${PATH}/:file`,
    config,
    schema: {
      summary: "A file of the replica's DBpedia Live feed",
      params: nameParams.extend({
        file: z.string().describe(`${POINTER}, NNNNNN.removed.nt.gz or NNNNNN.added.nt.gz`),
      }),
      response: textResponse('The file.', 'application/gzip', 'text/plain'),
    },
    async handler({ params: { name, file }, method }, reply) {
      const { id, entry: newest } = await state.readBriefly((tables) => requireRegistered(tables, name));
      if (file === POINTER && newest > 0) return reply.type('text/plain').send(`${positionOf(newest)}\n`);
      const [, serial, part] = (PART_NAME.exec(file) ?? []) as [string?, string?, Part?];
      const number = Number(serial);
      if (!part || number > newest) throw notFound();
      const [entry] = await state.readBriefly(({ log }) => log.entries(id, number - 1, 1));
      if (entry?.entry !== number)
        throw number === 0 && entry?.entry === 1 ? notFound() : positionGone(Math.max(0, number - 1));
      if (entry[part] === 0) throw notFound();
      reply.type('application/gzip');
      if (method === 'HEAD') return reply.header('content-length', await sizeOf(id, entry, part)).send();
      return reply.send(streamOf(gzipped(state, id, entry, part)));
    },
  });
}
