import { codeOf, sleep, type SluiceError } from '@sluice/base';
import {
  HttpError,
  type HttpClient,
  parseHttpUrl,
  type RetryPolicy,
  type Solution,
  solutionsOf,
  type SparqlAnswer,
  SparqlClient,
  SparqlError,
  withoutSecrets,
  withRetries,
} from '@sluice/http';
import { iri, type Term, type Triple } from '@sluice/rdf';
import { isAcknowledgement, signatureOf } from './acknowledgements.ts';
import { queryUrlOf, type SparqlAddress } from './address.ts';
import { BEHAVIOUR_QUERY, type Dialect, dialectByBehaviour, dialectOf, STANDARD } from './dialects.ts';
import { type Operations, POSITION_GRAPH, SparqlWriter } from './sparql-writer.ts';
import {
  explainQueryError,
  explainUpdateError,
  needsGraph,
  PERMISSION_DENIED,
  plainUpdateRefused,
  unacknowledged,
  writesNotShown,
} from './store-errors.ts';

/** How long one request is retried before its attempt fails, which also ends the attempt's read transaction. */
const REQUEST_PATIENCE_MS = 10_000;
const FIRST_DELAY_MS = 50;
const REJECTION_STATUSES = new Set([400, 413, 422, 500]);
const PROBE = '<urn:sluice:probe> <urn:sluice:probe> "1" .';
/** The delays before each check for a triple that was just written. Queries may go to a copy that lags behind. */
const LAGS_MS = [0, 100, 400, 1500];

/**
 * A 500 may be caused by the request or by a passing fault of the store. The request is blamed only if it fails every
 * time in this sequence while every probe succeeds. The sequence is irregular, so that periodic failures cannot match
 * it.
 */
const CONFIRMATION_SEQUENCE = [
  'probe',
  'request',
  'request',
  'probe',
  'probe',
  'request',
  'probe',
  'request',
  'request',
  'probe',
] as const;

/**
 * A store's rejection of one request. `isCertain` is true if the answer shows that the request's content was the cause.
 */
export interface Rejection {
  readonly status: number;
  readonly reason: string;
  readonly isCertain: boolean;
}

const withoutUrlSecrets = (url: string): string => withoutSecrets(parseHttpUrl(url).href);

/**
 * Sends queries and updates for one graph of one store, and holds what has been found out about that store. Transient
 * failures are retried here. Permanent ones are thrown with advice for the user.
 */
export class StoreConnection {
  /** The graph that the user named. */
  readonly givenGraph: Term | undefined;
  /** The graph that requests name. After `detectDialect`, this may be the store's own name for its default graph. */
  graph: Term | undefined;
  dialect: Dialect = STANDARD;
  /** False once the query URL has turned out not to take queries. */
  answersQueries = true;
  /** True if the query URL answered a query with an empty success, as a server does that accepts any request. */
  acceptsAnything = false;
  /** Counts the updates that failed in a way that leaves open whether they will yet be applied. */
  unanswered = 0;
  onRetry: RetryPolicy['onRetry'];
  /** A `FILTER` that every update must pass to have any effect. `EpochFence` sets it. */
  condition = '';
  readonly #address: SparqlAddress;
  /** The update URL as messages show it. */
  readonly #shownUrl: string;
  readonly #sparql: SparqlClient;
  readonly #signal: AbortSignal | undefined;
  /** The signatures of this store's answers to updates that a query then confirmed. */
  readonly #provenAnswers = new Set<string>();
  #isDialectKnown = false;

  constructor(address: SparqlAddress, http: HttpClient, signal?: AbortSignal) {
    this.givenGraph = address.graph === undefined ? undefined : iri(address.graph);
    this.graph = this.givenGraph;
    this.#address = address;
    this.#shownUrl = withoutUrlSecrets(address.update);
    this.#sparql = new SparqlClient(http);
    this.#signal = signal;
  }

  /** Finds out `dialect` and `graph`, without writing. */
  async detectDialect(): Promise<void> {
    if (this.#isDialectKnown) return;
    const { answer } = await this.#query('SELECT ?one WHERE { BIND(1 AS ?one) }').catch((error: unknown) => {
      this.answersQueries = codeOf(error) !== 'target-no-queries';
      throw error;
    });
    this.answersQueries = true;
    this.dialect = dialectOf(answer);
    if (this.dialect === STANDARD) {
      this.dialect = dialectByBehaviour((await this.trySelect(BEHAVIOUR_QUERY)) ?? [], this.#shownUrl);
    }
    if (this.givenGraph === undefined) {
      const { name, hasDefaultGraph, unnamedGraph } = this.dialect;
      if (!hasDefaultGraph) throw needsGraph(`${name} has no default graph.`);
      if (unnamedGraph && (await this.hasNamedGraphs())) this.graph = unnamedGraph;
    }
    this.#isDialectKnown = true;
  }

  async select(write: (sparql: SparqlWriter) => string): Promise<Solution[]> {
    await this.detectDialect();
    return (await this.#query(this.#requestText(write))).solutions;
  }

  /** Returns `undefined` if the store rejects the query. */
  trySelect(text: string): Promise<Solution[] | undefined> {
    return this.#retrying(async () => {
      try {
        return solutionsOf(await this.#sparql.query(queryUrlOf(this.#address), text));
      } catch (error) {
        if (error instanceof SparqlError && [400, 403, 422, 501].includes(error.status)) return undefined;
        throw error;
      }
    }).catch((error: unknown) =>
      Promise.reject(explainQueryError(error, withoutUrlSecrets(queryUrlOf(this.#address)))),
    );
  }

  /** Whether the store understands `GRAPH`. */
  async hasNamedGraphs(): Promise<boolean> {
    return (await this.trySelect(`SELECT ?s WHERE { GRAPH ${POSITION_GRAPH} { ?s ?p ?o } } LIMIT 1`)) !== undefined;
  }

  /** Sends an update. Returns the store's rejection, if a request with other content might be accepted. */
  async update(operations: Operations): Promise<Rejection | undefined> {
    const outcome = await this.#post(operations);
    if (outcome === undefined || 'reason' in outcome) return outcome;
    if (isAcknowledgement(outcome, this.#shownUrl) || this.#provenAnswers.has(signatureOf(outcome))) return undefined;
    // An unknown store may confirm updates this way. A probe shows how it answers an update that it does apply.
    if (!this.answersQueries || !(await this.showsWrites())) throw unacknowledged(this.#shownUrl, outcome);
    if (this.#provenAnswers.has(signatureOf(outcome))) return undefined;
    this.unanswered++;
    const reason = `It answered ${outcome.status}, but not as it does when it has applied an update.`;
    return { status: 500, reason, isCertain: false };
  }

  /** Whether updates change what queries see. Inserts a probe triple, queries for it, and deletes it again. */
  async showsWrites(): Promise<boolean> {
    const write = async (verb: 'INSERT' | 'DELETE'): Promise<SparqlAnswer | undefined> => {
      const outcome = await this.#post(({ data }) => data(verb, this.graph, [PROBE]));
      if (outcome && 'reason' in outcome) throw this.failure(outcome);
      return outcome;
    };
    // A probe that an earlier run left behind must not pass for this one, so its removal is looked for as well.
    const inserted = await write('INSERT');
    const hasAppeared = await this.#awaitProbe(true);
    const deleted = await write('DELETE');
    if (!hasAppeared || !(await this.#awaitProbe(false))) return false;
    for (const answer of [inserted, deleted]) if (answer) this.#provenAnswers.add(signatureOf(answer));
    return true;
  }

  /** Throws unless an update changes what queries see. */
  async proveWrites(): Promise<void> {
    if (!(await this.showsWrites())) throw writesNotShown(this.#shownUrl);
  }

  /** Like `update`, but returns a rejection only after confirming that the store accepts other updates meanwhile. */
  updateConfirmed(operations: Operations): Promise<Rejection | undefined> {
    const confirm = async (): Promise<Rejection | undefined> => {
      let rejection = await this.update(operations);
      for (const next of rejection?.isCertain ? CONFIRMATION_SEQUENCE.slice(0, 1) : CONFIRMATION_SEQUENCE) {
        if (!rejection) break;
        if (next === 'probe') await this.probe();
        else rejection = await this.update(operations);
      }
      return rejection;
    };
    return this.#retrying(confirm);
  }

  /**
   * Inserts and deletes a probe triple. Throws if the store rejects even that, since the store itself is then at fault.
   */
  async probe(): Promise<void> {
    const rejection = await this.update(({ data }) => [
      // Only a real write shows a full disk. Virtuoso names such failures itself, and may keep half of a request.
      ...data('INSERT', this.graph, this.dialect.storeErrors ? [] : [PROBE]),
      ...data('DELETE', this.graph, [PROBE]),
    ]);
    if (rejection) throw this.failure(rejection);
  }

  /** Whether a graph has a triple. The triple must be one that every store can parse. */
  async shows(triple: Triple, graph: Term | undefined): Promise<boolean> {
    return (await this.select((sparql) => `SELECT (1 AS ?one) WHERE { ${sparql.inGraph(graph, triple)} }`)).length > 0;
  }

  /** Whether the target graph has a triple. Also false if the store cannot parse the triple. */
  async holds(triple: Triple): Promise<boolean> {
    const text = this.#requestText(
      (sparql) => `SELECT (1 AS ?one) WHERE { ${sparql.inGraph(this.graph, sparql.triple(triple))} }`,
    );
    return this.#retrying(async () => {
      try {
        return solutionsOf(await this.#sparql.query(queryUrlOf(this.#address), text)).length > 0;
      } catch (error) {
        if (this.#rejectionIn(error) || (error instanceof HttpError && !error.transient)) return false;
        throw error;
      }
    });
  }

  /** The error for a rejection that no triple has caused. */
  failure({ status, reason }: Rejection): SluiceError {
    return plainUpdateRefused(this.#shownUrl, status, reason);
  }

  #query(text: string): Promise<{ answer: SparqlAnswer; solutions: Solution[] }> {
    return this.#retrying(async () => {
      const answer = await this.#sparql.query(queryUrlOf(this.#address), text);
      this.acceptsAnything = answer.body.trim() === '';
      return { answer, solutions: solutionsOf(answer) };
    }).catch((error: unknown) =>
      Promise.reject(explainQueryError(error, withoutUrlSecrets(queryUrlOf(this.#address)))),
    );
  }

  /** Returns `undefined` if there was nothing to send. */
  async #post(operations: Operations): Promise<SparqlAnswer | Rejection | undefined> {
    const text = this.#requestText((sparql) => operations(sparql).join(' ;\n'));
    if (text === '') return undefined;
    return this.#retrying(async () => {
      try {
        return await this.#sparql.update(this.#address.update, text);
      } catch (error) {
        const rejection = this.#rejectionIn(error);
        if (!rejection?.isCertain && error instanceof HttpError && error.transient && error.mayHaveBeenReceived) {
          this.unanswered++;
        }
        if (rejection) return rejection;
        throw explainUpdateError(error, this.#shownUrl);
      }
    });
  }

  async #awaitProbe(isThere: boolean): Promise<boolean> {
    for (const lagMs of LAGS_MS) {
      await sleep(lagMs, this.#signal);
      if ((await this.shows(PROBE, this.graph)) === isThere) return true;
    }
    return false;
  }

  #requestText(write: (sparql: SparqlWriter) => string): string {
    const sparql = new SparqlWriter(this.dialect, this.condition);
    const text = write(sparql);
    return sparql.prologue() + text;
  }

  #retrying<Result>(attempt: () => Promise<Result>): Promise<Result> {
    return withRetries(attempt, {
      onRetry: this.onRetry,
      patienceMs: REQUEST_PATIENCE_MS,
      firstDelayMs: FIRST_DELAY_MS,
      signal: this.#signal,
    });
  }

  #rejectionIn(error: unknown): Rejection | undefined {
    if (!(error instanceof SparqlError) || !REJECTION_STATUSES.has(error.status)) return undefined;
    const { status, reason, retryAfterMs } = error;
    if (this.dialect.storeErrors?.test(reason) || (status === 500 && retryAfterMs !== undefined)) return undefined;
    const isCertain = status < 500 || (this.dialect.contentErrors?.test(reason) ?? false);
    return !isCertain && PERMISSION_DENIED.test(reason)
      ? undefined
      : { status, reason: reason || `status ${status}`, isCertain };
  }
}
