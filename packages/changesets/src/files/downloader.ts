import { type Credentials, HttpClient, HttpError, type HttpResponse, statusError, withRetries } from '@sluice/http';

export interface DownloadOptions {
  credentials?: Credentials;
  /** How long a failing request is tried again. */
  patienceMs?: number;
  warn(message: string): void;
}

export const PATIENCE_MS = 30_000;
const REQUESTS_AT_ONCE = 6;
const QUIET_MS = 5000;

export const notAFile = (url: string, expected: string): HttpError =>
  new HttpError('http-error-page', `${url} answered with a web page, not with ${expected}.`, { transient: true });

export async function successful(response: HttpResponse): Promise<HttpResponse> {
  if (response.status === 200) return response;
  await response.discard();
  throw statusError(response);
}

/** How Sluice asks a publisher: a few requests at a time, and patiently. */
export class Downloader {
  readonly client: HttpClient;
  readonly #options: DownloadOptions;
  readonly #waiting: (() => void)[] = [];
  #underWay = 0;
  #warnedAt = -Infinity;

  constructor(options: DownloadOptions) {
    this.client = new HttpClient({ credentials: options.credentials });
    this.#options = options;
  }

  patiently<T>(attempt: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    return withRetries(() => this.#inTurn(attempt), {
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

  /** undici's own limit on connections does not hold against a server that closes each one. */
  async #inTurn<T>(attempt: () => Promise<T>): Promise<T> {
    if (this.#underWay < REQUESTS_AT_ONCE) this.#underWay++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await attempt();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#underWay--;
    }
  }
}
