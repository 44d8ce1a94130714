import { codeOf, messageOf } from '@sluice/base';
import { type Credentials, type Download, HttpClient, HttpError, reasonOf, SparqlError } from '@sluice/http';
import { partial, resultIn, rowsIn } from './answers.ts';
import type { Outline } from './outline.ts';
import { itemsOf, type CachedResult } from './results.ts';

export interface EndpointSettings {
  readonly url: string;
  readonly credentials?: Credentials;
  /** For one query, to the end of its answer. */
  readonly timeLimitMs: number;
  readonly largestResult: number;
}

/** `seconds` is the endpoint's time, and leaves out that of reading its answer. */
export type Execution = { readonly seconds: number } & (
  { readonly result: CachedResult; readonly skipped: number } | { readonly error: string }
);

type Ask = (query: string, accept: string) => Promise<Download>;

const RESULTS = 'application/sparql-results+json, application/json;q=0.5';
const TRIPLES = 'application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.5, application/ld+json;q=0.4';

const HOUR_MS = 3_600_000;
/** No endpoint is taken to cut results shorter than this. */
const LEAST_CAP = 100;
/** A result may grow by this factor before the endpoint is tried again. */
const HEADROOM = 1.25;

/** Has `count` rows, whatever the data. */
function queryWithRows(count: number): string {
  const numbers = Array.from({ length: Math.ceil(Math.sqrt(count)) }, (_, number) => number).join(' ');
  return `SELECT ?probe WHERE { VALUES ?probe { ${numbers} } VALUES ?b { ${numbers} } } LIMIT ${count}`;
}

/** Stores answer 500 to a query that they cannot evaluate. */
const isLasting = (error: unknown): boolean =>
  error instanceof HttpError && (!error.transient || (error instanceof SparqlError && error.status === 500));

/** Runs polled queries, one attempt each. */
export class QueryEndpoint {
  readonly #settings: EndpointSettings;
  readonly #http: HttpClient;
  #restsUntil = 0;
  /** The endpoint has been seen to send so many rows. That is forgotten in time, since its settings may change. */
  #uncut = { rows: 0, until: 0 };

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
    this.#http = new HttpClient({ credentials: settings.credentials, timeoutMs: settings.timeLimitMs });
  }

  /** It has sent `Retry-After`. */
  get isResting(): boolean {
    return Date.now() < this.#restsUntil;
  }

  /** Its last rest, for a later start to take over. */
  get postponement(): { host: string; until: number } {
    return { host: new URL(this.#settings.url).host, until: this.#restsUntil };
  }

  /** One of another host is from before the source was given this endpoint. */
  postpone({ host, until }: { host: string; until: number }): void {
    if (host === this.postponement.host) this.#restsUntil = Math.max(this.#restsUntil, until);
  }

  /** Throws only for the signal. */
  async execute(text: string, outline: Outline, signal: AbortSignal): Promise<Execution> {
    let seconds = 0;
    const ask: Ask = (query, accept) => {
      const started = performance.now();
      return this.#ask(query, accept, signal).finally(() => (seconds += (performance.now() - started) / 1000));
    };
    try {
      const answer = await ask(text, outline.kind === 'graph' ? TRIPLES : RESULTS);
      const { result, skipped = 0 } = await resultIn(answer, outline);
      const cap = await this.#capReachedBy(itemsOf(result).length, answer, outline, ask);
      if (cap) throw partial(answer.url, `it stops at ${cap} rows. Narrow the query, or give it a LIMIT.`);
      return { seconds, result, skipped };
    } catch (error) {
      signal.throwIfAborted();
      const restMs = error instanceof HttpError ? error.retryAfterMs : undefined;
      if (restMs) this.#restsUntil = Date.now() + Math.min(restMs, HOUR_MS);
      return { seconds, error: this.#explained(error) };
    }
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  async #ask(query: string, accept: string, signal: AbortSignal): Promise<Download> {
    const { url, timeLimitMs, largestResult } = this.#settings;
    const response = await this.#http.request(url, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded', accept },
      body: `query=${encodeURIComponent(query)}`,
      deadlineMs: timeLimitMs,
      signal,
    });
    if (!response.ok) throw new SparqlError(response, await reasonOf(response));
    return response.download(largestResult);
  }

  /** The number of rows at which the endpoint has cut this result, if it has. It need not say so. */
  async #capReachedBy(size: number, { headers }: Download, outline: Outline, ask: Ask): Promise<number | undefined> {
    const { kind, limit = Infinity } = outline;
    if (kind === 'boolean' || (kind === 'rows' && size === limit)) return undefined;
    const cap = Number(headers['x-sparql-maxrows']) || (await this.#tryForMoreThan(size, ask));
    // Virtuoso's graphs may have one triple more. A still larger one shows that graphs are not cut there.
    return cap !== undefined && cap < limit && size >= cap && size <= cap + 1 ? cap : undefined;
  }

  /** Asks for some more rows than `size`. Returns how many came, if not all did. */
  async #tryForMoreThan(size: number, ask: Ask): Promise<number | undefined> {
    if (size < LEAST_CAP || (size < this.#uncut.rows && Date.now() < this.#uncut.until)) return undefined;
    const wanted = Math.ceil(size * HEADROOM);
    const answered = await ask(queryWithRows(wanted), RESULTS)
      .then(rowsIn)
      .catch((error: unknown) => (isLasting(error) ? [] : Promise.reject(error)));
    // An endpoint that cannot answer this must be taken at its word.
    const rows = answered.filter(({ probe }) => probe !== undefined).length || wanted;
    this.#uncut = { rows, until: Date.now() + HOUR_MS };
    return rows < wanted ? rows : undefined;
  }

  #explained(error: unknown): string {
    const limits: Record<string, string> = { 'http-timeout': 'queryTime', 'http-too-large': 'queryResult' };
    const limit = limits[codeOf(error) ?? ''];
    return limit ? `${messageOf(error)} Narrow the query, or raise limits.${limit}.` : messageOf(error);
  }
}
