import { throttled } from '@sluice/base';
import { type Credentials, HttpClient, HttpError, type HttpResponse, statusError, withRetries } from '@sluice/http';
import { Semaphore } from 'async-mutex';

export interface DownloadOptions {
  credentials?: Credentials;
  /** How long a failing request is tried again. */
  patienceMs?: number;
  warn(message: string): void;
}

export const PATIENCE_MS = 30_000;
const MAX_CONCURRENT_REQUESTS = 6;
const WARNING_INTERVAL_MS = 5000;

/** A server that sends a web page in place of a file is probably showing an error, so this is transient. */
export const unexpectedWebPage = (url: string, expected: string): HttpError =>
  new HttpError('http-error-page', `${url} answered with a web page, not with ${expected}.`, { transient: true });

/** Returns a response with status 200, and throws for any other. */
export async function requireOk(response: HttpResponse): Promise<HttpResponse> {
  if (response.status === 200) return response;
  await response.discard();
  throw statusError(response);
}

/** The HTTP client of one feed or dump. It limits how many requests run at once, and retries transient failures. */
export class Downloader {
  readonly client: HttpClient;
  /** undici's own limit on connections does not hold against a server that closes each one. */
  readonly #slots = new Semaphore(MAX_CONCURRENT_REQUESTS);
  readonly #patienceMs: number;
  readonly #warn: (message: string) => void;

  constructor(options: DownloadOptions) {
    this.client = new HttpClient({ credentials: options.credentials });
    this.#patienceMs = options.patienceMs ?? PATIENCE_MS;
    // One outage fails every request that is under way.
    this.#warn = throttled((message) => options.warn(message), WARNING_INTERVAL_MS);
  }

  withRetries<T>(attempt: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    return withRetries(() => this.#slots.runExclusive(() => attempt()), {
      patienceMs: this.#patienceMs,
      signal,
      onRetry: (error) => this.#warn(`${error.message} Trying again.`),
    });
  }
}

/** Runs `attempt`, with retries, on a client of its own, which is closed afterwards. */
export function withOneClient<T>(
  options: DownloadOptions & { signal?: AbortSignal },
  attempt: (client: HttpClient) => Promise<T>,
): Promise<T> {
  const downloader = new Downloader(options);
  return downloader
    .withRetries(() => attempt(downloader.client), options.signal)
    .finally(() => downloader.client.close());
}
