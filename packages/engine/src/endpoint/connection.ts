import { SluiceError } from '@sluice/base';
import {
  TruncatedAnswerError,
  type Credentials,
  HttpClient,
  HttpError,
  parseHttpUrl,
  type Solution,
  solutionsOf,
  SparqlClient,
  SparqlError,
  withoutSecrets,
  withRetries,
} from '@sluice/http';
import { digestOf } from '@sluice/interests';
import { dialectOf } from '@sluice/propagator';
import { type Clock, RateLimiter, REAL_CLOCK } from './rate-limiter.ts';

const PATIENCE_MS = 45_000;
/** How long to wait for an endpoint that throttles. Wikidata's asks for up to a minute, which is not a failure. */
const THROTTLING_PATIENCE_MS = 600_000;
const MAX_THROTTLINGS = 20;
/** The wait when there is no `Retry-After`. It is also added to that header's time, which Wikidata rounds down. */
const THROTTLED_MS = 1000;
const TIMEOUT_MS = 120_000;
/** A query that has timed out is not sent again for this many times as long as it took, or for the minimum below. */
const SLOW_QUERY_BAN_FACTOR = 10;
const MIN_SLOW_QUERY_BAN_MS = 30_000;
const MAX_PROBES = 3;
/** The most rows that are asked for at once. */
export const MAX_ROWS = 50_000;

const TIMED_OUT = /TimeoutException|timed[ -]?out|deadline is expired|estimated execution time|OutOfMemory|S1T00/i;
const TOO_LONG = /too (large|long)|SP030/i;
const PING = 'SELECT ?a WHERE { VALUES ?a { 1 } }';

/** Why the endpoint gave no rows for a query, though it answers others. The same query would fail again. */
export class QueryFailure extends SluiceError {
  readonly kind: 'slow' | 'long' | 'refused';
  readonly costMs: number;

  constructor(kind: QueryFailure['kind'], message: string, costMs = 0) {
    super(kind === 'slow' ? 'endpoint-too-slow' : 'query-refused', message);
    this.kind = kind;
    this.costMs = costMs;
  }
}

/** The caller's abort signal, time limit and warning callback, which differ between the users of one connection. */
export interface CallOptions {
  readonly signal?: AbortSignal | undefined;
  /** How long an endpoint that fails is tried again. */
  readonly patienceMs?: number | undefined;
  warn(message: string): void;
}

/** How long to send nothing, if the error says that the endpoint throttles or bans this client. */
function throttlingOf(error: unknown): number | undefined {
  if (!(error instanceof SparqlError)) return undefined;
  const bannedMs = Date.parse(/banned until (\S+Z)/.exec(error.reason)?.[1] ?? '') - Date.now();
  const askedMs = error.retryAfterMs ?? (error.status === 403 && bannedMs > 0 ? bannedMs : undefined);
  // QLever's 429 is about one query.
  if (askedMs === undefined) return error.status === 429 && !TIMED_OUT.test(error.reason) ? THROTTLED_MS : undefined;
  return askedMs + THROTTLED_MS;
}

/**
 * Sends SELECT queries to one source endpoint, one at a time and within its rate limits, and retries transient
 * failures. It also holds what has been learnt about the endpoint, such as its dialect and its limit on rows. All
 * cohorts that use the endpoint share one connection.
 */
export class EndpointConnection {
  /** The endpoint's URL without secrets, for messages. */
  readonly name: string;
  readonly clock: Clock;
  /** Queries that were sent, and rows that came. */
  readonly totals = { queries: 0, rows: 0, busyMs: 0 };
  dialect: ReturnType<typeof dialectOf> | undefined;
  hasBlankNodes = false;
  /** The longest text that is sent. Jetty takes forms of 200 kB, in which most signs take three bytes. */
  maxCharacters = 100_000;
  readonly #url: string;
  readonly #http: HttpClient;
  readonly #sparql: SparqlClient;
  readonly #rateLimiter: RateLimiter;
  readonly #warned = new Set<string>();
  readonly #slowQueries = new Map<string, { readonly until: number; readonly failure: QueryFailure }>();
  /** The endpoint is known to give at least this many rows. If `#isCapped`, it gives no more. */
  #rows = 1;
  #isCapped = false;

  constructor(url: string, credentials: Credentials | undefined, clock: Clock) {
    parseHttpUrl(url);
    this.name = withoutSecrets(url);
    this.clock = clock;
    this.#url = url;
    this.#http = new HttpClient({ credentials, timeoutMs: TIMEOUT_MS });
    this.#sparql = new SparqlClient(this.#http);
    this.#rateLimiter = new RateLimiter(clock);
  }

  /** About the most rows that one result can have. */
  get cap(): number {
    return this.#isCapped ? this.#rows : MAX_ROWS;
  }

  warnOnce(callOptions: CallOptions, warning: string, detail = ''): void {
    if (!this.#warned.has(warning)) callOptions.warn(`The endpoint ${this.name} ${warning}${detail}`);
    this.#warned.add(warning);
  }

  /**
   * Whether a result with this many rows is complete. An endpoint may truncate results silently. So unless it has given
   * more rows before, it is sent a query that needs no data and has more rows than that.
   */
  async isComplete(rows: number, callOptions: CallOptions): Promise<boolean> {
    if (rows < this.#rows) return true;
    if (this.#isCapped || rows >= MAX_ROWS) return false;
    const { asked, length } = await this.#probe(Math.min(MAX_ROWS, Math.max(100, 3 * rows)), callOptions);
    if (length <= 1) {
      throw new SluiceError(
        'endpoint-unreadable',
        'The endpoint does not answer a query with VALUES, which Sluice needs.',
      );
    }
    this.#isCapped = length < asked;
    this.#rows = Math.min(length, MAX_ROWS);
    return rows < this.#rows;
  }

  /** Throws a `QueryFailure` if the query is to blame. An endpoint that is down, or throttles, is asked again. */
  async select(query: string, callOptions: CallOptions): Promise<Solution[]> {
    const key = digestOf(query);
    for (const [other, { until }] of this.#slowQueries) if (until <= this.clock.now()) this.#slowQueries.delete(other);
    const known = this.#slowQueries.get(key);
    if (known) throw known.failure;
    try {
      return await this.#withRetries(() => this.#selectOrClassify(query, callOptions), callOptions);
    } catch (error) {
      if (error instanceof QueryFailure && error.kind === 'slow') {
        this.#slowQueries.set(key, {
          until: this.clock.now() + Math.max(SLOW_QUERY_BAN_FACTOR * error.costMs, MIN_SLOW_QUERY_BAN_MS),
          failure: error,
        });
      }
      throw error;
    }
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  /**
   * Asks for at least this many rows. Only a passing overload can make that time out, so a retry uses other numbers.
   */
  async #probe(rows: number, callOptions: CallOptions): Promise<{ asked: number; length: number }> {
    const side = Math.ceil(Math.sqrt(rows));
    for (let attempt = 0; ; attempt++) {
      const numbers = Array.from({ length: side }, (_, number) => attempt + number).join(' ');
      try {
        const query = `SELECT ?a ?b WHERE { VALUES ?a { ${numbers} } VALUES ?b { ${numbers} } }`;
        return { asked: side * side, length: (await this.select(query, callOptions)).length };
      } catch (error) {
        if (!(error instanceof QueryFailure && error.kind === 'slow') || attempt + 1 >= MAX_PROBES) throw error;
      }
    }
  }

  #withRetries<Result>(attempt: () => Promise<Result>, callOptions: CallOptions): Promise<Result> {
    const { signal, patienceMs = PATIENCE_MS } = callOptions;
    return withRetries(attempt, { patienceMs, signal, onRetry: (error) => this.#warnOfFailure(error, callOptions) });
  }

  #warnOfFailure(error: HttpError, callOptions: CallOptions): void {
    this.warnOnce(callOptions, 'does not answer. Trying again.', ` ${error.message}`);
  }

  async #selectOrClassify(query: string, callOptions: CallOptions): Promise<Solution[]> {
    const cost = { ms: 0 };
    try {
      return await this.#send(query, callOptions, cost);
    } catch (error) {
      if (!(error instanceof HttpError) || error.retryAfterMs !== undefined) throw error;
      const { status = 0, reason = '' } = error instanceof SparqlError ? error : {};
      if (status === 413 || status === 414 || (status >= 400 && TOO_LONG.test(reason)))
        throw new QueryFailure('long', error.message);
      const hasTimedOut =
        error.code === 'sparql-timeout' || (status >= 400 && status !== 504 && TIMED_OUT.test(reason));
      if (hasTimedOut) throw new QueryFailure('slow', error.message, cost.ms);
      if (status === 400 || this.dialect?.contentErrors?.test(reason)) throw new QueryFailure('refused', error.message);
      // A proxy answers alike for an endpoint that is down and for a query that takes too long. A trivial query tells
      // them apart: if it fails too, its transient error makes the caller retry this query.
      const isUnclear =
        [408, 500, 502, 504, 524].includes(status) ||
        (error.transient && ['http-timeout', 'sparql-results'].includes(error.code)) ||
        error instanceof TruncatedAnswerError ||
        (error.code === 'http-broken' && cost.ms > 10_000);
      if (!isUnclear) throw error;
      await this.#send(PING, callOptions, { ms: 0 });
      throw new QueryFailure('slow', error.message, cost.ms);
    }
  }

  /** Sends a query, and repeats it for as long as the endpoint throttles. */
  async #send(query: string, callOptions: CallOptions, cost: { ms: number }): Promise<Solution[]> {
    const { signal, patienceMs = THROTTLING_PATIENCE_MS } = callOptions;
    for (let throttlings = 1; ; throttlings++) {
      try {
        return await this.#rateLimiter.run(() => this.#request(query, signal, cost, throttlings), patienceMs, signal);
      } catch (error) {
        if (throttlingOf(error) === undefined || throttlings >= MAX_THROTTLINGS) throw error;
        this.warnOnce(callOptions, 'asks Sluice to wait.', ` ${(error as Error).message}`);
      }
    }
  }

  async #request(
    query: string,
    signal: AbortSignal | undefined,
    cost: { ms: number },
    attempt: number,
  ): Promise<Solution[]> {
    const started = this.clock.now();
    this.totals.queries++;
    try {
      const answer = await this.#sparql.query(this.#url, query, signal);
      this.dialect ??= dialectOf(answer);
      // Virtuoso's way to say that it ran out of time and gives what it has.
      if (answer.headers['x-sql-state'] === 'S1TAT') {
        throw new HttpError('sparql-timeout', `${this.name} ran out of time, and gave only a part of its results.`);
      }
      const rows = solutionsOf(answer);
      this.totals.rows += rows.length;
      if (!this.#isCapped) this.#rows = Math.max(this.#rows, Math.min(rows.length, MAX_ROWS));
      return rows;
    } catch (error) {
      if (error instanceof SparqlError && error.reason.startsWith('Virtuoso')) {
        this.dialect ??= dialectOf({ headers: { server: 'Virtuoso' }, body: '' });
      }
      const delayMs = throttlingOf(error);
      if (delayMs !== undefined)
        this.#rateLimiter.blockFor(Math.max(delayMs, attempt * THROTTLED_MS), error as HttpError);
      throw error;
    } finally {
      cost.ms = this.clock.now() - started;
      this.totals.busyMs += cost.ms;
    }
  }
}

/**
 * The endpoint connections of a replay or a service. Cohorts with the same URL and credentials share one, and so its
 * limits.
 */
export class EndpointConnections {
  readonly #clock: Clock;
  readonly #open = new Map<string, EndpointConnection>();

  constructor(clock: Clock = REAL_CLOCK) {
    this.#clock = clock;
  }

  to(url: string, credentials: Credentials | undefined): EndpointConnection {
    const key = JSON.stringify([url, credentials]);
    const connection = this.#open.get(key) ?? new EndpointConnection(url, credentials, this.#clock);
    this.#open.set(key, connection);
    return connection;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open.values()].map((connection) => connection.close()));
  }
}
