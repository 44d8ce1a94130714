import { codeOf, messageOf, retry, SluiceError } from '@sluice/base';
import { userAgent } from '@sluice/http';
import type { Log } from '@sluice/engine';
import { type App, type SecretKey, sendProblem } from '@sluice/service/cluster-support';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { once } from 'node:events';
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { partitionOf } from '../common/definition.ts';
import type { DefinitionTopic } from './definition-topic.ts';
import type { Peer, Membership } from './membership.ts';
import type { OwnershipReconciler } from './ownership-reconciler.ts';

const PEER_TOKEN_HEADER = 'sluice-pass';
/** Long enough to allow for workers' clocks that differ. */
const PEER_TOKEN_TTL_MS = 300_000;
/** How long a request waits for a subscription to have an owner. */
const PATIENCE_MS = 10_000;
const RETRY_MS = 50;
const MISDIRECTED = 421;
const HOP_BY_HOP = /^(connection|keep-alive|transfer-encoding|upgrade|te|trailer|expect|proxy-.*)$/;

/**
 * Sent to another worker in place of the caller's token. It is encrypted with the cluster's key, and valid for one
 * method and URL.
 */
interface PeerToken {
  readonly digest: string | null;
  readonly request: string;
  readonly until: number;
}

interface OutgoingRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: Buffer;
}

export interface RelayOptions {
  readonly definitions: DefinitionTopic;
  readonly membership: Membership;
  readonly ownership: OwnershipReconciler;
  readonly partitions: number;
  readonly secretKey: SecretKey;
  readonly contact: string | undefined;
  readonly log: Log;
}

const endToEnd = (headers: IncomingHttpHeaders): IncomingHttpHeaders =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name) && name !== 'authorization'));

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
    size += chunk.length;
    if (size > limit) throw Object.assign(new Error('Request body is too large'), { statusCode: 413 });
  }
  return Buffer.concat(chunks);
}

/**
 * Forwards HTTP requests to other workers, on the main thread: a request about one subscription goes to its owner, and
 * a listing to all peers. A relayed request is never relayed again. It gets a 421, and its sender retries.
 */
export class Relay {
  readonly #options: RelayOptions;
  /** The peers that have been logged as unreachable since they last answered. */
  readonly #unreachable = new WeakSet<Peer>();

  constructor(options: RelayOptions) {
    this.#options = options;
  }

  install(app: App): void {
    app.addHook('preParsing', async (request, reply, payload) => {
      const name = subscriptionIn(request);
      if (name === undefined || request.routeOptions.config.isForAnyWorker) return payload;
      const { method, url, headers, routeOptions } = request;
      const body = await bodyOf(payload, routeOptions.bodyLimit);
      const response = await this.atOwner(name, request, { method, url, headers, body });
      if (!response) return Readable.from([body], { objectMode: false });
      reply.hijack().raw.writeHead(response.statusCode ?? 502, endToEnd(response.headers));
      if (response.headers['content-type']?.startsWith('text/event-stream')) reply.raw.flushHeaders();
      // If either side closes, so does the other, and the caller sees an incomplete response.
      pipeline(response, reply.raw).catch(() => undefined);
      return payload;
    });
  }

  /**
   * Like the usual error handler, but a subscription that has just moved to another worker is not reported as unknown.
   */
  readonly sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const name = subscriptionIn(request) ?? '';
    const hasMoved = codeOf(error) === 'subscription-unknown' && this.#options.definitions.get(name);
    const problem = hasMoved ? unavailable(name) : error;
    // An EventSource gives up for good on a 503, but comes back after a closed connection.
    const isStream = request.routeOptions.url?.endsWith('/events');
    if (isStream && codeOf(problem) === 'owner-unavailable') reply.hijack().raw.destroy();
    else sendProblem(problem, request, reply);
  };

  /** Undefined unless another worker has sent the request. */
  peerTokenOf({ headers, method, url }: FastifyRequest): PeerToken | undefined {
    if (headers[PEER_TOKEN_HEADER] === undefined) return undefined;
    let token: PeerToken | undefined;
    try {
      token = JSON.parse(this.#options.secretKey.decrypt(String(headers[PEER_TOKEN_HEADER]))) as PeerToken;
    } catch {
      // It is refused below.
    }
    if (token?.request === `${method} ${url}` && Date.now() < token.until) return token;
    throw new SluiceError(
      'token-invalid',
      "No worker of this cluster has sent this request, or the workers' clocks differ.",
    );
  }

  /** The owner's response, or undefined if this worker is the owner. The request may be sent twice, so it must be idempotent. */
  atOwner(name: string, request: FastifyRequest, outgoing: OutgoingRequest): Promise<IncomingMessage | undefined> {
    return retry(() => this.#tryOwner(name, request, outgoing), {
      patienceMs: PATIENCE_MS,
      firstDelayMs: RETRY_MS,
      maxDelayMs: RETRY_MS,
      shouldRetry: (error) => codeOf(error) === 'owner-unavailable' && !request.socket.destroyed,
    });
  }

  /** The other workers' responses to a GET. A worker that fails, or does not answer in time, is left out. */
  async fromPeers<Body>(url: string, request: FastifyRequest): Promise<Body[]> {
    const outgoing = { method: 'GET', url, headers: { host: request.headers.host } };
    const responses = await Promise.allSettled(
      this.#options.membership.peers.map(async (peer) => {
        const response = await this.#send(peer, request, outgoing, PATIENCE_MS);
        const content = await text(response);
        return response.statusCode === 200 ? [JSON.parse(content) as Body] : [];
      }),
    );
    return responses.flatMap((response) => (response.status === 'fulfilled' ? response.value : []));
  }

  /** Whether the peer answers a POST of this JSON with 204. Any failure counts as no. */
  async isConfirmedBy(peer: Peer, url: string, body: unknown, request: FastifyRequest): Promise<boolean> {
    const headers = { host: request.headers.host, 'content-type': 'application/json' };
    const outgoing = { method: 'POST', url, headers, body: Buffer.from(JSON.stringify(body)) };
    const response = await this.#send(peer, request, outgoing, PATIENCE_MS).catch(() => undefined);
    return response?.resume().statusCode === 204;
  }

  async #tryOwner(
    name: string,
    request: FastifyRequest,
    outgoing: OutgoingRequest,
  ): Promise<IncomingMessage | undefined> {
    const { definitions, membership, ownership, partitions } = this.#options;
    const definition = definitions.require(name);
    if (ownership.serves(definition)) return undefined;
    const partition = partitionOf(definition, partitions);
    const isOwn = membership.isCurrent && membership.partitions.has(partition);
    if (request.isRelayed && !isOwn) throw new SluiceError('not-owner', `This worker does not own "${name}".`);
    const owner = isOwn ? undefined : membership.ownerOf(partition);
    const response = owner && (await this.#send(owner, request, outgoing).catch(() => undefined));
    if (response && response.statusCode !== MISDIRECTED) return response;
    response?.resume();
    throw unavailable(name);
  }

  /** The request is aborted when the peer leaves the group, which a frozen worker does after its session times out. */
  async #send(peer: Peer, { digest }: FastifyRequest, outgoing: OutgoingRequest, idleTimeoutMs?: number) {
    const { url: base, signal } = peer;
    const host = new URL(base).hostname.replace(/[[\]]/g, '');
    const { method, url: path, headers, body } = outgoing;
    const token: PeerToken = { digest, request: `${method} ${path}`, until: Date.now() + PEER_TOKEN_TTL_MS };
    const sent = (/^https:/i.test(base) ? https : http).request(base, {
      method,
      path,
      signal,
      servername: isIP(host) ? '' : host,
      headers: {
        ...endToEnd(headers),
        'user-agent': userAgent(this.#options.contact),
        [PEER_TOKEN_HEADER]: this.#options.secretKey.encrypt(JSON.stringify(token)),
      },
    });
    sent.on('error', () => undefined).setTimeout(idleTimeoutMs ?? 0, () => sent.destroy());
    try {
      const [response] = (await once(sent.end(body), 'response')) as [IncomingMessage];
      this.#unreachable.delete(peer);
      return response;
    } catch (error) {
      // A connection that was kept open may have been closed just now.
      if (!signal.aborted && !sent.reusedSocket && !this.#unreachable.has(peer)) {
        this.#unreachable.add(peer);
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
