import { codeOf, messageOf } from '@sluice/base';
import { type Credentials, type Download, HttpClient, HttpError, readErrorReason, SparqlError } from '@sluice/http';
import type { Outline } from './outline.ts';
import { partialResultError, parseResult, parseRows } from './responses.ts';
import { itemsOf, type CachedResult } from './results.ts';

export interface EndpointSettings {
  readonly url: string;
  readonly credentials?: Credentials;
  /** The time limit for one query, up to the end of its response. */
  readonly timeLimitMs: number;
  readonly largestResult: number;
}

/** The result or the error of one query. `seconds` is the endpoint's time, without that of parsing the response. */
export type Execution = { readonly seconds: number } & (
  { readonly result: CachedResult; readonly skipped: number } | { readonly error: string }
);

type SendQuery = (query: string, accept: string) => Promise<Download>;

const RESULTS = 'application/sparql-results+json, application/json;q=0.5';
const TRIPLES = 'application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.5, application/ld+json;q=0.4';

const HOUR_MS = 3_600_000;
/** Smaller results are assumed not to have been cut off. */
const MIN_ROW_CAP = 100;
/** A result may grow by this factor before the endpoint's row cap is probed again. */
const HEADROOM = 1.25;

/** A query that returns `count` rows, whatever the data. */
function queryWithRows(count: number): string {
  const numbers = Array.from({ length: Math.ceil(Math.sqrt(count)) }, (_, number) => number).join(' ');
  return `SELECT ?probe WHERE { VALUES ?probe { ${numbers} } VALUES ?b { ${numbers} } } LIMIT ${count}`;
}

/** A 500 counts as permanent, since stores answer it to a query that they cannot evaluate. */
const isPermanent = (error: unknown): boolean =>
  error instanceof HttpError && (!error.transient || (error instanceof SparqlError && error.status === 500));

/**
 * The SPARQL endpoint of a source of polled queries. It runs each query once, without retries, and refuses a result
 * that the endpoint has cut off. It remembers the endpoint's last `Retry-After`; callers check `isPostponed` before
 * they execute.
 */
export class QueryEndpoint {
  readonly #settings: EndpointSettings;
  readonly #http: HttpClient;
  #postponedUntil = 0;
  /** The endpoint is known to return this many rows. The entry expires, since its settings may change. */
  #knownUncapped = { rows: 0, until: 0 };

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
    this.#http = new HttpClient({ credentials: settings.credentials, timeoutMs: settings.timeLimitMs });
  }

  /** True until the endpoint's last `Retry-After` has passed. */
  get isPostponed(): boolean {
    return Date.now() < this.#postponedUntil;
  }

  /** The last postponement, to be stored so that it outlasts a restart. */
  get postponement(): { host: string; until: number } {
    return { host: new URL(this.#settings.url).host, until: this.#postponedUntil };
  }

  /** Restores a stored postponement. One for another host dates from an earlier configuration, and is ignored. */
  postpone({ host, until }: { host: string; until: number }): void {
    if (host === this.postponement.host) this.#postponedUntil = Math.max(this.#postponedUntil, until);
  }

  /** Throws only when the signal aborts. Any other failure is returned as `error`. */
  async execute(text: string, outline: Outline, signal: AbortSignal): Promise<Execution> {
    let seconds = 0;
    const send: SendQuery = (query, accept) => {
      const started = performance.now();
      return this.#send(query, accept, signal).finally(() => {
        seconds += (performance.now() - started) / 1000;
      });
    };
    try {
      const response = await send(text, outline.kind === 'graph' ? TRIPLES : RESULTS);
      const { result, skipped = 0 } = await parseResult(response, outline);
      const cap = await this.#capReachedBy(itemsOf(result).length, response, outline, send);
      if (cap) throw partialResultError(response.url, `it stops at ${cap} rows. Narrow the query, or give it a LIMIT.`);
      return { seconds, result, skipped };
    } catch (error) {
      signal.throwIfAborted();
      const retryAfterMs = error instanceof HttpError ? error.retryAfterMs : undefined;
      if (retryAfterMs) this.#postponedUntil = Date.now() + Math.min(retryAfterMs, HOUR_MS);
      return { seconds, error: this.#errorMessage(error) };
    }
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  async #send(query: string, accept: string, signal: AbortSignal): Promise<Download> {
    const { url, timeLimitMs, largestResult } = this.#settings;
    const response = await this.#http.request(url, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded', accept },
      body: `query=${encodeURIComponent(query)}`,
      deadlineMs: timeLimitMs,
      signal,
    });
    if (!response.ok) throw new SparqlError(response, await readErrorReason(response));
    return response.download(largestResult);
  }

  /** The row cap at which the endpoint has cut this result off, if it has. Not every endpoint reports that. */
  async #capReachedBy(
    size: number,
    { headers }: Download,
    outline: Outline,
    send: SendQuery,
  ): Promise<number | undefined> {
    const { kind, limit = Infinity } = outline;
    if (kind === 'boolean' || (kind === 'rows' && size === limit)) return undefined;
    const cap = Number(headers['x-sparql-maxrows']) || (await this.#probeRowCap(size, send));
    // Virtuoso's graphs may have one triple more. A still larger one shows that graphs are not cut there.
    return cap !== undefined && cap < limit && size >= cap && size <= cap + 1 ? cap : undefined;
  }

  /** Sends a query that should return somewhat more than `size` rows. If fewer arrive, their number is the cap. */
  async #probeRowCap(size: number, send: SendQuery): Promise<number | undefined> {
    if (size < MIN_ROW_CAP || (size < this.#knownUncapped.rows && Date.now() < this.#knownUncapped.until))
      return undefined;
    const wanted = Math.ceil(size * HEADROOM);
    const answered = await send(queryWithRows(wanted), RESULTS)
      .then(parseRows)
      .catch((error: unknown) => (isPermanent(error) ? [] : Promise.reject(error)));
    // If the endpoint cannot answer the probe, its results are assumed to be complete.
    const rows = answered.filter(({ probe }) => probe !== undefined).length || wanted;
    this.#knownUncapped = { rows, until: Date.now() + HOUR_MS };
    return rows < wanted ? rows : undefined;
  }

  #errorMessage(error: unknown): string {
    const limits: Record<string, string> = { 'http-timeout': 'queryTime', 'http-too-large': 'queryResult' };
    const limit = limits[codeOf(error) ?? ''];
    return limit ? `${messageOf(error)} Narrow the query, or raise limits.${limit}.` : messageOf(error);
  }
}
