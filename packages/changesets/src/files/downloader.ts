import { type Credentials, HttpClient, HttpError, type HttpResponse, statusError, withRetries } from '@sluice/http';

export interface DownloadOptions {
  credentials?: Credentials;
  /** How long a failing request is tried again. */
  patienceMs?: number;
  warn(message: string): void;
}

const PATIENCE_MS = 30_000;
const CONNECTIONS = 6;
const QUIET_MS = 5000;

export const notAFile = (url: string, expected: string): HttpError =>
  new HttpError('http-error-page', `${url} answered with a web page, not with ${expected}.`, { transient: true });

export async function successful(response: HttpResponse): Promise<HttpResponse> {
  if (response.status === 200) return response;
  await response.discard();
  throw statusError(response);
}

/** How Sluice asks a publisher: over a few connections, and patiently. */
export class Downloader {
  readonly client: HttpClient;
  readonly #options: DownloadOptions;
  #warnedAt = -Infinity;

  constructor(options: DownloadOptions) {
    this.client = new HttpClient({ credentials: options.credentials, connections: CONNECTIONS });
    this.#options = options;
  }

  patiently<T>(attempt: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    return withRetries(attempt, {
      patienceMs: this.#options.patienceMs ?? PATIENCE_MS,
      signal,
      onRetry: (error) => {
        // One outage fails every request that is under way.
        if (performance.now() - this.#warnedAt < QUIET_MS) return;
        this.#warnedAt = performance.now();
        this.#options.warn(`${error.message} Trying again.`);
      },
    });
  }
}
