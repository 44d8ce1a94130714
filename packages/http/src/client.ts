import { deadline, unlessAborted, UsageError } from '@sluice/base';
import type { Dispatcher } from 'undici';
import { Authenticator } from './authentication.ts';
import { createDispatcher, hasProxy } from './dispatcher.ts';
import { HttpError, networkError, RedirectError } from './errors.ts';
import { type Network, NetworkGuard, type Zone } from './network-guard.ts';
import { HttpResponse } from './response.ts';
import { type Credentials, credentialsInUrl, withoutSecrets } from './secrets.ts';
import { userAgent } from './user-agent.ts';

export interface HttpClientOptions {
  /** Sent to the origin of each requested URL. `user:password@` inside a URL takes precedence. */
  credentials?: Credentials;
  /** How long a server may stay silent: before its answer, or in the middle of it. */
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Resolves host names for guarded requests. Tests replace it. */
  network?: Network;
}

/** One request on the wire. Each redirect and each answer to a challenge makes another. */
export interface Hop {
  readonly url: URL;
  /** Set only for a guarded request. */
  readonly zone: Zone | undefined;
  send(changes?: Pick<HttpRequest, 'headers' | 'deadlineMs'>): Promise<HttpResponse>;
}

export interface HttpRequest {
  method?: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'DELETE';
  /** Names in lower case. */
  headers?: Readonly<Record<string, string>>;
  /** The body cannot be a stream, since it is sent again after a challenge or a redirect. */
  body?: string | Uint8Array;
  timeoutMs?: number;
  /** How long a hop may take in all, to the end of its body. */
  deadlineMs?: number;
  /** Replaces the client's signal. */
  signal?: AbortSignal;
  /**
   * Where the URL came from. Setting it turns the network guard on. A URL from the operator is `private`, and one from
   * a document has the zone of that document's response. A `public` request never reaches a private address, not even
   * through a redirect.
   */
  referrerZone?: Zone;
  /** The URL whose credentials are used. They are sent only to its origin. Left out: the requested URL. Null: none. */
  credentialsFor?: string | null;
  /** Intercepts each hop, to delay it, refuse it or record its response. */
  interceptHop?: (hop: Hop) => Promise<HttpResponse>;
}

const TIMEOUT_MS = 60_000;
const MAX_REDIRECTS = 10;
const MAX_CHALLENGES = 3;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

function httpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}

/**
 * Node reads a header as Latin-1, one character a byte. Servers put raw UTF-8 in `Location`, which must not be encoded
 * twice.
 */
const withBytesEscaped = (header: string): string =>
  header.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);

export function parseHttpUrl(text: string): URL {
  const url = httpUrl(text);
  if (url) return url;
  const advice = text.includes('@') ? ' In a password, write / ? and # as %2F, %3F and %23.' : '';
  const shown = withoutSecrets(text).replace(/^[^/]*@/, '');
  throw new UsageError('bad-url', `${shown} is not a valid http:// or https:// URL.${advice}`);
}

/**
 * The client for all of Sluice's outgoing requests. It follows redirects, answers authentication challenges, and turns
 * network failures into `HttpError`s. It does not retry: see `withRetries`. It owns its connection pools, so whoever
 * creates it must close it.
 */
export class HttpClient {
  readonly #options: HttpClientOptions;
  readonly #guard: NetworkGuard;
  readonly #userAgent = userAgent();
  readonly #authenticators = new Map<string, Authenticator>();
  /** A connection that was made for one zone is never reused for another. */
  readonly #dispatchers = new Map<Zone | undefined, Promise<Dispatcher>>();

  constructor(options: HttpClientOptions = {}) {
    this.#options = options;
    this.#guard = new NetworkGuard(options.network);
  }

  /**
   * Sends a request, with its authentication handshake and redirects. Any status is returned as a response, and a
   * failure to get one is an `HttpError`. An abort throws the signal's reason.
   */
  async request(location: string, request: HttpRequest = {}): Promise<HttpResponse> {
    let url = parseHttpUrl(location);
    request = { ...request, credentialsFor: request.credentialsFor === undefined ? location : request.credentialsFor };
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.send(url.href, request);
      const target = response.headers.location;
      if (!REDIRECTS.has(response.status) || target === undefined) return response;
      await response.discard();
      const next = httpUrl(withBytesEscaped(target), url);
      if (!next) throw new RedirectError(`${response.url} redirects to something that is no HTTP URL.`, target);
      url = next;
      request.referrerZone = response.zone;
      // Browsers turn a POST into a GET on 301 and 302 as well. An update would then seem to succeed, and be lost.
      if (response.status === 303 && request.method !== 'HEAD') {
        request.method = 'GET';
        request.body = undefined;
      }
    }
    throw new RedirectError(`${withoutSecrets(location)} redirects more than ${MAX_REDIRECTS} times.`, url.href);
  }

  /** Like `request`, but returns a redirect and does not follow it. */
  async send(location: string, request: HttpRequest = {}): Promise<HttpResponse> {
    const {
      referrerZone,
      credentialsFor = location,
      interceptHop = (hop) => hop.send(),
      signal = this.#options.signal,
    } = request;
    const url = parseHttpUrl(location);
    const owner = credentialsFor === null ? undefined : parseHttpUrl(credentialsFor);
    const authenticator = owner?.origin === url.origin ? this.#authenticatorFor(owner) : undefined;
    const zone = referrerZone === 'private' ? await unlessAborted(this.#guard.zoneOf(url), signal) : referrerZone;
    const send: Hop['send'] = (changes) => {
      const authorization = authenticator?.authorization(request.method ?? 'GET', url.pathname + url.search);
      const headers = { ...request.headers, ...changes?.headers, ...(authorization && { authorization }) };
      return this.#dispatch(url, zone, { ...request, ...changes, headers, signal });
    };
    for (let answered = 0; ; answered++) {
      const response = await interceptHop({ url, zone, send });
      if (response.status !== 401 || answered === MAX_CHALLENGES) return response;
      if (!authenticator?.acceptChallenge(response.headers['www-authenticate'] ?? '', answered > 0)) return response;
      await response.discard();
    }
  }

  /** Ends the requests that are still under way. */
  async close(): Promise<void> {
    for (const dispatcher of this.#dispatchers.values()) await (await dispatcher.catch(() => undefined))?.destroy();
  }

  #authenticatorFor(url: URL): Authenticator | undefined {
    const credentials = credentialsInUrl(url) ?? this.#options.credentials;
    if (!credentials) return undefined;
    const key = `${url.username}:${url.password}@${url.origin}`;
    if (!this.#authenticators.has(key)) this.#authenticators.set(key, new Authenticator(credentials));
    return this.#authenticators.get(key);
  }

  #dispatcherFor(zone: Zone | undefined): Promise<Dispatcher> {
    const dispatcher = this.#dispatchers.get(zone) ?? createDispatcher(zone && this.#guard.lookupIn(zone));
    this.#dispatchers.set(zone, dispatcher);
    return dispatcher;
  }

  async #dispatch(url: URL, zone: Zone | undefined, request: HttpRequest): Promise<HttpResponse> {
    const dispatcher = await this.#dispatcherFor(zone);
    const { deadlineMs, timeoutMs = this.#options.timeoutMs ?? TIMEOUT_MS } = request;
    const shown = withoutSecrets(url.href);
    const tooSlow = () => new HttpError('http-timeout', `${shown} took too long to answer.`, { transient: true });
    const limit = deadlineMs === undefined ? undefined : deadline(request.signal, deadlineMs, tooSlow);
    const signal = limit?.signal ?? request.signal;
    const toError = (error: unknown): unknown => {
      if (signal?.aborted) return signal.reason;
      return error instanceof HttpError ? error : networkError(error, url.href, timeoutMs);
    };
    try {
      if (zone) await unlessAborted(this.#guard.check(url, zone, hasProxy()), signal);
      signal?.throwIfAborted();
      const sent = dispatcher.request({
        origin: url.origin,
        path: url.pathname + url.search,
        method: request.method ?? 'GET',
        headers: { 'user-agent': this.#userAgent, ...request.headers },
        body: request.body,
        // Left to itself, undici opens a new connection after every HEAD.
        reset: request.method === 'HEAD' ? false : undefined,
        headersTimeout: timeoutMs,
        bodyTimeout: timeoutMs,
        signal,
      });
      // undici heeds a signal only once it has a connection, and an unreachable host would keep an abort waiting.
      const answer = await unlessAborted(sent, signal);
      if (limit) answer.body.once('close', limit.release);
      return new HttpResponse(shown, zone, answer, toError);
    } catch (error) {
      limit?.release();
      throw toError(error);
    }
  }
}
