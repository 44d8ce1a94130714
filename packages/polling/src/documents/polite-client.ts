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
import type { Validators } from './fetched.ts';
import { Hosts } from './hosts.ts';
import { Robots } from './robots.ts';
import { conditionsFor } from './validators.ts';

export interface Politeness {
  /** The rest between two requests to one host. */
  readonly hostDelayMs: number;
  /** For the origin of each document that is listed, and for no other. */
  readonly credentials?: Credentials | undefined;
  /** For a download with its redirects. Waiting for a host's turn does not count. */
  readonly timeoutMs?: number | undefined;
  readonly network?: Network;
}

/** Is told of each hop: its answer, or else why it has none. */
export type Witness = (url: URL, time: number, answer: Download | Error) => void;

export interface Errand {
  readonly url: string;
  readonly accept: string;
  readonly maxBytes: number;
  readonly ledBy: Zone;
  readonly credentialsFor: string | null;
  readonly validators?: Validators | undefined;
  readonly witness?: Witness;
  /** Left out where several callers wait for the answer. Closing the client ends the errand then. */
  readonly signal?: AbortSignal;
}

const MAX_ROBOTS_BYTES = 8 * 2 ** 20;
const TIMEOUT_MS = 60_000;

/** Every request, be it for a document, a redirect or a context, is guarded, obeys robots.txt and waits its turn. */
export class PoliteClient {
  readonly hosts: Hosts;
  readonly #http: HttpClient;
  readonly #timeoutMs: number;
  readonly #closing = new AbortController();
  readonly #robots = new Robots((url, ledBy) =>
    this.#download(
      { url, ledBy, accept: 'text/plain, */*;q=0.1', maxBytes: MAX_ROBOTS_BYTES, credentialsFor: null },
      false,
    ),
  );

  constructor({ hostDelayMs, credentials, timeoutMs = TIMEOUT_MS, network }: Politeness) {
    this.hosts = new Hosts(hostDelayMs);
    this.#http = new HttpClient({ credentials, timeoutMs, network });
    this.#timeoutMs = timeoutMs;
  }

  download(errand: Errand): Promise<Download> {
    return this.#download(errand, true);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#http.close();
  }

  async #download(errand: Errand, obeysRobots: boolean): Promise<Download> {
    const { ledBy, credentialsFor, witness, signal = this.#closing.signal } = errand;
    let deadlineMs = this.#timeoutMs;
    let last: Download | undefined;

    const eachHop = async ({ url, zone = 'public', send }: Hop): Promise<HttpResponse> => {
      let time = Date.now();
      let response: HttpResponse | undefined;
      // The turn lasts to the end of the body, so that is read here.
      const exchange = async (): Promise<Download> => {
        time = Date.now();
        const started = performance.now();
        response = await send({ headers: conditionsFor(url, errand.validators), deadlineMs });
        return response.download(errand.maxBytes).finally(() => (deadlineMs -= performance.now() - started));
      };
      try {
        if (obeysRobots) await this.#obeyRobots(url, zone, signal);
        last = await this.hosts.of(url).inTurn(exchange, signal);
      } catch (error) {
        if (error instanceof Error) witness?.(url, time, error);
        throw error;
      }
      witness?.(url, time, last);
      return response as HttpResponse;
    };

    const headers = { accept: errand.accept, 'accept-encoding': ACCEPTED_ENCODINGS };
    await this.#http.request(errand.url, { headers, ledBy, credentialsFor, eachHop, signal });
    return last as Download;
  }

  async #obeyRobots(url: URL, zone: Zone, signal: AbortSignal): Promise<void> {
    const rules = await unlessAborted(this.#robots.of(url, zone), signal);
    this.hosts.of(url).heedCrawlDelay(rules.crawlDelayMs);
    if (rules.allows(url)) return;
    throw new SluiceError(
      'robots-disallowed',
      `${url.origin}/robots.txt forbids fetching ${withoutSecrets(url.href)}.`,
    );
  }
}
