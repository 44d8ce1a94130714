import { setMaxListeners } from 'node:events';
import { UsageError } from '@sluice/rdf';
import type { Dispatcher } from 'undici';
import { Authenticator } from './authentication.ts';
import { HttpError, networkError } from './errors.ts';
import { HttpResponse } from './response.ts';
import { type Credentials, credentialsInUrl, withoutSecrets } from './secrets.ts';

export interface HttpClientOptions {
  /** For the origin of each URL that is asked for. `user:password@` inside a URL takes precedence. */
  credentials?: Credentials;
  /** How long a server may stay silent: before its answer, or in the middle of it. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface HttpRequest {
  method?: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'DELETE';
  /** Names in lower case. */
  headers?: Readonly<Record<string, string>>;
  /** Not a stream, since a challenge or a redirect has it sent again. */
  body?: string | Uint8Array;
  timeoutMs?: number;
  /** Takes the place of the client's. */
  signal?: AbortSignal;
}

const TIMEOUT_MS = 60_000;
const CONNECT_TIMEOUT_MS = 10_000;
const MAX_REDIRECTS = 10;
const MAX_CHALLENGES = 3;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

function httpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}

export function parseHttpUrl(text: string): URL {
  const url = httpUrl(text);
  if (url) return url;
  const advice = text.includes('@') ? ' In a password, write / ? and # as %2F, %3F and %23.' : '';
  const shown = withoutSecrets(text).replace(/^[^/]*@/, '');
  throw new UsageError('bad-url', `${shown} is not a valid http:// or https:// URL.${advice}`);
}

function proxyFromEnvironment(name: string): string {
  const value = process.env[name.toLowerCase()] ?? process.env[name] ?? '';
  const url = value === '' || value.includes('://') ? value : `http://${value}`;
  if (url === '' || URL.canParse(url)) return url;
  throw new UsageError('bad-url', `${name} does not hold a URL such as http://proxy.example.org:3128.`);
}

async function createDispatcher(): Promise<Dispatcher> {
  const { EnvHttpProxyAgent } = await import('undici');
  return new EnvHttpProxyAgent({
    httpProxy: proxyFromEnvironment('HTTP_PROXY'),
    httpsProxy: proxyFromEnvironment('HTTPS_PROXY'),
    // Most proxies allow CONNECT only to port 443.
    proxyTunnel: false,
    connect: { timeout: CONNECT_TIMEOUT_MS },
  });
}

/** undici heeds a signal only once it has a connection, and an unreachable host would keep an abort waiting. */
function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

export class HttpClient {
  readonly #options: HttpClientOptions;
  readonly #authenticators = new Map<string, Authenticator>();
  #dispatcher: Promise<Dispatcher> | undefined;

  constructor(options: HttpClientOptions = {}) {
    this.#options = options;
  }

  /**
   * One attempt, with its authentication handshake and redirects. Any status is an answer; no answer is an `HttpError`.
   * An abort throws the signal's reason.
   */
  async request(location: string, request: HttpRequest = {}): Promise<HttpResponse> {
    let url = parseHttpUrl(location);
    const { origin } = url;
    const authenticator = this.#authenticatorFor(url);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.#authenticated(url, request, url.origin === origin ? authenticator : undefined);
      const target = response.headers.location;
      if (!REDIRECTS.has(response.status) || target === undefined) return response;
      await response.discard();
      const next = httpUrl(target, url);
      if (!next) throw new HttpError('http-redirect', `${response.url} redirects to something that is no HTTP URL.`);
      url = next;
      // Browsers turn a POST into a GET on 301 and 302 as well. An update would then seem to succeed, and be lost.
      if (response.status === 303 && request.method !== 'HEAD')
        request = { ...request, method: 'GET', body: undefined };
    }
    throw new HttpError('http-redirect', `${withoutSecrets(location)} redirects more than ${MAX_REDIRECTS} times.`);
  }

  /** Ends the requests that are still under way. */
  async close(): Promise<void> {
    const dispatcher = await this.#dispatcher?.catch(() => undefined);
    await dispatcher?.destroy();
  }

  #authenticatorFor(url: URL): Authenticator | undefined {
    const credentials = credentialsInUrl(url) ?? this.#options.credentials;
    if (!credentials) return undefined;
    const key = `${url.username}:${url.password}@${url.origin}`;
    if (!this.#authenticators.has(key)) this.#authenticators.set(key, new Authenticator(credentials));
    return this.#authenticators.get(key);
  }

  async #authenticated(url: URL, request: HttpRequest, authenticator?: Authenticator): Promise<HttpResponse> {
    for (let answered = 0; ; answered++) {
      const authorization = authenticator?.authorization(request.method ?? 'GET', url.pathname + url.search);
      const response = await this.#send(url, request, authorization);
      if (response.status !== 401 || answered === MAX_CHALLENGES) return response;
      if (!authenticator?.accept(response.headers['www-authenticate'] ?? '', answered > 0)) return response;
      await response.discard();
    }
  }

  async #send(url: URL, request: HttpRequest, authorization: string | undefined): Promise<HttpResponse> {
    const dispatcher = await (this.#dispatcher ??= createDispatcher());
    const signal = request.signal ?? this.#options.signal;
    const timeoutMs = request.timeoutMs ?? this.#options.timeoutMs ?? TIMEOUT_MS;
    const explain = (error: unknown): unknown =>
      signal?.aborted ? signal.reason : networkError(error, url.href, timeoutMs);
    // Every request under way listens to it, which Node would take for a leak.
    if (signal) setMaxListeners(0, signal);
    try {
      signal?.throwIfAborted();
      const answer = dispatcher.request({
        origin: url.origin,
        path: url.pathname + url.search,
        method: request.method ?? 'GET',
        headers: { 'user-agent': 'rdf-sluice', ...request.headers, ...(authorization && { authorization }) },
        body: request.body,
        // Left to itself, undici opens a new connection after every HEAD.
        reset: request.method === 'HEAD' ? false : undefined,
        headersTimeout: timeoutMs,
        bodyTimeout: timeoutMs,
        signal,
      });
      return new HttpResponse(withoutSecrets(url.href), await unlessAborted(answer, signal), explain);
    } catch (error) {
      throw explain(error);
    }
  }
}
