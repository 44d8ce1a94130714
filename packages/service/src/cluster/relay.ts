// Passes a request on to the worker that owns its subscription.
import { codeOf, messageOf, sleep, SluiceError } from '@sluice/base';
import { userAgent } from '@sluice/http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { once } from 'node:events';
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { sendProblem } from '../api/problems.ts';
import type { App } from '../api/route-context.ts';
import type { SecretKey } from '../common/secrets.ts';
import type { Log } from '../writer/context.ts';
import { unknownSubscription } from '../subscriptions/registry.ts';
import { type Definitions, partitionOf } from './definitions.ts';
import type { Peer, Membership } from './membership.ts';
import type { Ownership } from './ownership.ts';

const PASS = 'sluice-pass';
/** Allows for clocks that differ. */
const PASS_MS = 300_000;
/** How long a request waits for a subscription to have an owner. */
const PATIENCE_MS = 10_000;
const RETRY_MS = 50;
const MISDIRECTED = 421;
const OF_ONE_HOP = /^(connection|keep-alive|transfer-encoding|upgrade|te|trailer|expect|proxy-.*)$/;

/** Travels in place of the caller's token. Only the cluster's key opens it, and it is good for one kind of request. */
interface Pass {
  readonly digest: string | null;
  readonly request: string;
  readonly until: number;
}

interface Outgoing {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: Buffer;
}

export interface RelayOptions {
  readonly definitions: Definitions;
  readonly membership: Membership;
  readonly ownership: Ownership;
  readonly partitions: number;
  readonly secretKey: SecretKey;
  readonly contact: string | undefined;
  readonly log: Log;
}

const endToEnd = (headers: IncomingHttpHeaders): IncomingHttpHeaders =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !OF_ONE_HOP.test(name) && name !== 'authorization'));

const subscriptionIn = ({ routeOptions, params }: FastifyRequest): string | undefined =>
  routeOptions.url?.startsWith('/subscriptions/:name') ? (params as { name: string }).name : undefined;

const unavailable = (name: string): SluiceError =>
  new SluiceError(
    'owner-unavailable',
    `No worker serves "${name}" at the moment. If that lasts, see the workers' logs.`,
  );

async function bodyOf(payload: Readable, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of payload.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((size += chunk.length) > limit)
      throw Object.assign(new Error('Request body is too large'), { statusCode: 413 });
  }
  return Buffer.concat(chunks);
}

export class Relay {
  readonly #options: RelayOptions;
  /** Those that the log has spoken of since they last answered. */
  readonly #unreached = new WeakSet<Peer>();

  constructor(options: RelayOptions) {
    this.#options = options;
  }

  install(app: App): void {
    app.addHook('preParsing', async (request, reply, payload) => {
      const name = subscriptionIn(request);
      if (name === undefined || request.routeOptions.config.isForAnyWorker) return payload;
      const { method, url, headers, routeOptions } = request;
      const body = await bodyOf(payload, routeOptions.bodyLimit);
      const answer = await this.atOwner(name, request, { method, url, headers, body });
      if (!answer) return Readable.from([body], { objectMode: false });
      reply.hijack().raw.writeHead(answer.statusCode ?? 502, endToEnd(answer.headers));
      if (answer.headers['content-type']?.startsWith('text/event-stream')) reply.raw.flushHeaders();
      // Either side's end breaks the other off, and the caller sees that the answer is not whole.
      pipeline(answer, reply.raw).catch(() => undefined);
      return payload;
    });
  }

  /** A subscription that has just left this worker is not unknown. */
  readonly sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const name = subscriptionIn(request) ?? '';
    const hasMoved = codeOf(error) === 'subscription-unknown' && this.#options.definitions.get(name);
    const problem = hasMoved ? unavailable(name) : error;
    // An EventSource gives up for good on a 503, but comes back after a closed connection.
    const isStream = request.routeOptions.url?.endsWith('/events');
    if (isStream && codeOf(problem) === 'owner-unavailable') reply.hijack().raw.destroy();
    else sendProblem(problem, request, reply);
  };

  /** Nothing, unless another worker has sent the request. */
  passIn({ headers, method, url }: FastifyRequest): Pass | undefined {
    if (headers[PASS] === undefined) return undefined;
    let pass: Pass | undefined;
    try {
      pass = JSON.parse(this.#options.secretKey.decrypt(String(headers[PASS]))) as Pass;
    } catch {
      // It is refused below.
    }
    if (pass?.request === `${method} ${url}` && Date.now() < pass.until) return pass;
    throw new SluiceError('token-invalid', "This is not a pass of the cluster's, or the workers' clocks differ.");
  }

  /** The owner's answer, or nothing once this worker can give it. All that is passed on may be repeated. */
  async atOwner(name: string, request: FastifyRequest, outgoing: Outgoing): Promise<IncomingMessage | undefined> {
    const { definitions, membership, ownership, partitions } = this.#options;
    for (const deadline = performance.now() + PATIENCE_MS; !request.socket.destroyed; await sleep(RETRY_MS)) {
      const defined = definitions.get(name);
      if (!defined) throw unknownSubscription(name);
      if (ownership.serves(defined)) return undefined;
      const partition = partitionOf(defined, partitions);
      const isOwn = membership.isCurrent && membership.partitions.has(partition);
      if (request.isRelayed && !isOwn) throw new SluiceError('not-owner', `This worker does not own "${name}".`);
      const owner = isOwn ? undefined : membership.ownerOf(partition);
      const answer = owner && (await this.#send(owner, request, outgoing).catch(() => undefined));
      if (answer && answer.statusCode !== MISDIRECTED) return answer;
      answer?.resume();
      if (performance.now() > deadline) break;
    }
    throw unavailable(name);
  }

  /** What the other workers answer to the same request. Those that do not answer in time are left out. */
  async fromPeers<Answer>(request: FastifyRequest): Promise<Answer[]> {
    const outgoing = { method: 'GET', url: request.url, headers: { host: request.headers.host } };
    const answers = await Promise.allSettled(
      this.#options.membership.peers.map(async (peer) => {
        const answer = await this.#send(peer, request, outgoing, PATIENCE_MS);
        const content = await text(answer);
        return answer.statusCode === 200 ? [JSON.parse(content) as Answer] : [];
      }),
    );
    return answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
  }

  /** It is broken off when the peer leaves the group, as a frozen one does. */
  async #send(peer: Peer, { digest }: FastifyRequest, outgoing: Outgoing, silenceMs?: number) {
    const { url: base, signal } = peer;
    const host = new URL(base).hostname.replace(/[[\]]/g, '');
    const { method, url: path, headers, body } = outgoing;
    const pass: Pass = { digest, request: `${method} ${path}`, until: Date.now() + PASS_MS };
    const sent = (/^https:/i.test(base) ? https : http).request(base, {
      ...{ method, path, signal, servername: isIP(host) ? '' : host },
      headers: {
        ...endToEnd(headers),
        'user-agent': userAgent(this.#options.contact),
        [PASS]: this.#options.secretKey.encrypt(JSON.stringify(pass)),
      },
    });
    sent.on('error', () => undefined).setTimeout(silenceMs ?? 0, () => sent.destroy());
    try {
      const [answer] = (await once(sent.end(body), 'response')) as [IncomingMessage];
      this.#unreached.delete(peer);
      return answer;
    } catch (error) {
      // A connection that was kept open may have been closed just now.
      if (!signal.aborted && !sent.reusedSocket && !this.#unreached.has(peer)) {
        this.#unreached.add(peer);
        const advice = 'If it is running, check its "cluster.url".';
        this.#options.log(
          'warn',
          {},
          `Cannot reach the worker at ${base}: ${messageOf(error) || codeOf(error)}. ${advice}`,
        );
      }
      throw error;
    }
  }
}
