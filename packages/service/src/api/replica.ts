import { SluiceError, temporaryFile, temporaryFileError } from '@sluice/base';
import type { State } from '@sluice/store';
import type { FastifyReply } from 'fastify';
import type { FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGzip } from 'node:zlib';
import { positionOf } from '../common/positions.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { preferred } from './negotiation.ts';
import { type App, nameParams, textResponse } from './app.ts';
import { requireLoaded, type RouteContext } from './route-context.ts';

const PATH = '/subscriptions/:name/replica';
const N_TRIPLES = 'application/n-triples';
const DOWNLOADS_AT_ONCE = 32;
const DOWNLOADS_PER_SUBSCRIPTION = 8;

const cannotSpool = (error: unknown) => Promise.reject(temporaryFileError('prepare a download', error));

/**
 * Copies a replica to an anonymous temporary file. Streaming from the state would let a slow client hold a read
 * transaction open, which keeps SQLite from truncating its write-ahead log.
 */
async function spoolReplica(state: State, name: string): Promise<{ file: FileHandle; bytes: number; entry: number }> {
  const file = await temporaryFile().catch(cannotSpool);
  try {
    const entry = await state.read(async (tables) => {
      const subscription = requireLoaded(tables, name);
      for (const page of tables.replicas.pages(subscription.id)) {
        await file.appendFile(`${page.join('\n')}\n`).catch(cannotSpool);
      }
      return subscription.entry;
    });
    return { file, bytes: (await file.stat()).size, entry };
  } catch (error) {
    await file.close();
    throw error;
  }
}

export function replicaRoute(app: App, { state }: RouteContext): void {
  const downloads: string[] = [];
  const schema = {
    summary: 'Download the replica',
    description: "The header `Sluice-Position` names the last changeset of the subscription's feed that it includes.",
    params: nameParams,
    response: textResponse('The replica.', N_TRIPLES),
  };
  const config = FOR_SUBSCRIBER;
  const withReplicaHeaders = (reply: FastifyReply, entry: number) =>
    reply.type(N_TRIPLES).header('sluice-position', positionOf(entry)).header('vary', 'accept-encoding');

  // Asking for the position must not cost a copy of the replica.
  app.head(PATH, { config, schema: { hide: true, params: nameParams } }, async ({ params }, reply) =>
    withReplicaHeaders(reply, await state.readBriefly((tables) => requireLoaded(tables, params.name).entry)).send(),
  );
  app.get(PATH, { config, schema, exposeHeadRoute: false }, async ({ params: { name }, headers }, reply) => {
    if (
      downloads.length >= DOWNLOADS_AT_ONCE ||
      downloads.filter((other) => other === name).length >= DOWNLOADS_PER_SUBSCRIPTION
    ) {
      throw new SluiceError('service-busy', 'Too many downloads are under way.');
    }
    downloads.push(name);
    const release = () => void downloads.splice(downloads.indexOf(name), 1);
    const { file, bytes, entry } = await spoolReplica(state, name).catch((error: unknown) => {
      release();
      throw error;
    });
    const content = file.createReadStream({ start: 0 }).on('close', release);
    if (reply.raw.destroyed) return void content.destroy();
    reply.raw.on('close', () => content.destroy());

    withReplicaHeaders(reply, entry);
    if (preferred(headers['accept-encoding'] ?? 'identity', ['gzip', 'identity']) !== 'gzip') {
      return reply.header('content-length', bytes).send(content);
    }
    return reply.header('content-encoding', 'gzip').send(pipeline(content, createGzip({ level: 1 }), () => undefined));
  });
}
