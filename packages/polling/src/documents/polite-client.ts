import { SluiceError, unlessAborted } from '@sluice/base';
import {
  ACCEPTED_ENCODINGS,
  type Credentials,
  type Download,
  type Hop,
  HttpClient,
  type HttpResponse,
  type Network,
  withoutSecrets,
  type Zone,
} from '@sluice/http';
import type { Validators } from './fetch-result.ts';
import { HostQueues } from './host-queues.ts';
import { RobotsCache } from './robots.ts';
import { conditionsFor } from './validators.ts';

export interface PoliteClientOptions {
  /** The delay between two requests to one host. */
  readonly hostDelayMs: number;
  /** Sent only to the origins of the listed documents. */
  readonly credentials?: Credentials | undefined;
  /** The time limit for a download with its redirects. Time spent in a host's queue does not count. */
  readonly timeoutMs?: number | undefined;
  readonly network?: Network;
}

/** Called for each request of a redirect chain, with its response or its error. */
export type FetchListener = (url: URL, time: number, answer: Download | Error) => void;

export interface DownloadRequest {
  readonly url: string;
  readonly accept: string;
  readonly maxBytes: number;
  readonly referrerZone: Zone;
  readonly credentialsFor: string | null;
  readonly validators?: Validators | undefined;
  readonly onHop?: FetchListener;
  /** Omitted when several callers share the download. Closing the client then aborts it. */
  readonly signal?: AbortSignal;
}

const MAX_ROBOTS_BYTES = 8 * 2 ** 20;
const TIMEOUT_MS = 60_000;

/**
 * An HTTP client for crawling. Every request, whether for a document, a redirect or a JSON-LD context, is checked for
 * private addresses, obeys robots.txt and waits in its host's queue.
 */
export class PoliteClient {
  readonly hosts: HostQueues;
  readonly #http: HttpClient;
  readonly #timeoutMs: number;
  readonly #closing = new AbortController();
  readonly #robots = new RobotsCache((url, referrerZone) =>
    this.#download(
      { url, referrerZone, accept: 'text/plain, */*;q=0.1', maxBytes: MAX_ROBOTS_BYTES, credentialsFor: null },
      false,
    ),
  );

  constructor({ hostDelayMs, credentials, timeoutMs = TIMEOUT_MS, network }: PoliteClientOptions) {
    this.hosts = new HostQueues(hostDelayMs);
    this.#http = new HttpClient({ credentials, timeoutMs, network });
    this.#timeoutMs = timeoutMs;
  }

  download(request: DownloadRequest): Promise<Download> {
    return this.#download(request, true);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#http.close();
  }

  async #download(request: DownloadRequest, obeysRobots: boolean): Promise<Download> {
    const { referrerZone, credentialsFor, onHop, signal = this.#closing.signal } = request;
    let deadlineMs = this.#timeoutMs;
    let last: Download | undefined;

    const interceptHop = async ({ url, zone = 'public', send }: Hop): Promise<HttpResponse> => {
      let time = Date.now();
      let response: HttpResponse | undefined;
      // The body is read here, so that the host's next request waits until it has arrived.
      const exchange = async (): Promise<Download> => {
        time = Date.now();
        const started = performance.now();
        response = await send({ headers: conditionsFor(url, request.validators), deadlineMs });
        return response.download(request.maxBytes).finally(() => {
          deadlineMs -= performance.now() - started;
        });
      };
      try {
        if (obeysRobots) await this.#obeyRobots(url, zone, signal);
        last = await this.hosts.of(url).enqueue(exchange, signal);
      } catch (error) {
        if (error instanceof Error) onHop?.(url, time, error);
        throw error;
      }
      onHop?.(url, time, last);
      return response as HttpResponse;
    };

    const headers = { accept: request.accept, 'accept-encoding': ACCEPTED_ENCODINGS };
    await this.#http.request(request.url, { headers, referrerZone, credentialsFor, interceptHop, signal });
    return last as Download;
  }

  async #obeyRobots(url: URL, zone: Zone, signal: AbortSignal): Promise<void> {
    const rules = await unlessAborted(this.#robots.of(url, zone), signal);
    this.hosts.of(url).setCrawlDelay(rules.crawlDelayMs);
    if (rules.allows(url)) return;
    throw new SluiceError(
      'robots-disallowed',
      `${url.origin}/robots.txt forbids fetching ${withoutSecrets(url.href)}.`,
    );
  }
}
