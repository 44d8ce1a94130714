import {
  HttpError,
  type HttpClient,
  type RetryPolicy,
  type Solution,
  solutionsOf,
  type SparqlAnswer,
  SparqlClient,
  SparqlError,
  withoutSecrets,
  withRetries,
} from '@sluice/http';
import { iri, SluiceError, type Term, type Triple, UsageError } from '@sluice/rdf';
import { queryUrlOf, type SparqlAddress } from './address.ts';
import { type Dialect, dialectOf, STANDARD } from './dialects.ts';
import { type Operations, POSITION_GRAPH, Spelling } from './syntax.ts';

/** How long one request is repeated before its round is given up, and with it the round's read of the state. */
const REQUEST_PATIENCE_MS = 10_000;
const FIRST_DELAY_MS = 50;
const OBJECTIONS = new Set([400, 413, 422, 500]);
const NO_RIGHT = /permission|access denied|read.?only|SECURITY|not (allowed|authori[sz]ed) to/i;
const PROBE = '<urn:sluice:probe> <urn:sluice:probe> "1" .';

/**
 * A 500 may mean a bad request or a bad moment. The request is blamed only if it fails each time in this irregular
 * sequence while every probe passes, which neither an outage nor a short rhythm of failures brings about.
 */
const TRIAL = [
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

/** A store's "no" to one request, which may or may not be the fault of the triples in it. */
export interface Objection {
  readonly status: number;
  readonly reason: string;
  readonly isCertain: boolean;
}

/** One graph of one store. Passing failures are retried here, and lasting ones get their advice. */
export class StoreConnection {
  readonly graph: Term | undefined;
  /** Is known once a query has been answered. */
  dialect: Dialect = STANDARD;
  /** Counts the updates that failed in a way that leaves open whether they will yet be applied. */
  unanswered = 0;
  onRetry: RetryPolicy['onRetry'];
  /** A filter without which no update is to have any effect. */
  condition = '';
  readonly #address: SparqlAddress;
  readonly #sparql: SparqlClient;
  readonly #signal: AbortSignal | undefined;
  #isRecognised = false;

  constructor(address: SparqlAddress, http: HttpClient, signal?: AbortSignal) {
    this.graph = address.graph === undefined ? undefined : iri(address.graph);
    this.#address = address;
    this.#sparql = new SparqlClient(http);
    this.#signal = signal;
  }

  async recognise(): Promise<void> {
    if (!this.#isRecognised) await this.select(() => 'SELECT ?one WHERE { BIND(1 AS ?one) }');
  }

  async select(write: (spelling: Spelling) => string): Promise<Solution[]> {
    const text = this.#spelled(write);
    let answer: SparqlAnswer | undefined;
    const solutions = await this.#retrying(async () => {
      answer = await this.#sparql.query(queryUrlOf(this.#address), text);
      return solutionsOf(answer);
    }).catch((error: unknown) => Promise.reject(this.#explainedQuery(error)));
    if (answer && !this.#isRecognised) this.dialect = dialectOf(answer);
    if (this.graph === undefined && !this.dialect.hasDefaultGraph) {
      throw new UsageError('target-needs-graph', `${this.dialect.name} has no default graph. Name one with --graph.`);
    }
    this.#isRecognised = true;
    return solutions;
  }

  /** Returns the store's objection, if it has one that a different request might not meet. */
  async update(operations: Operations): Promise<Objection | undefined> {
    const text = this.#spelled((spelling) => operations(spelling).join(' ;\n'));
    if (text === '') return undefined;
    return this.#retrying(async () => {
      try {
        await this.#sparql.update(this.#address.update, text);
        return undefined;
      } catch (error) {
        const objection = this.#objectionIn(error);
        if (!objection?.isCertain && error instanceof HttpError && error.transient && error.mayHaveBeenReceived) {
          this.unanswered++;
        }
        if (objection) return objection;
        throw this.#explainedUpdate(error);
      }
    });
  }

  /** Like `update`, but returns an objection only once it is clear that the store takes other updates meanwhile. */
  insist(operations: Operations): Promise<Objection | undefined> {
    const trial = async (): Promise<Objection | undefined> => {
      let objection = await this.update(operations);
      for (const turn of objection?.isCertain ? TRIAL.slice(0, 1) : TRIAL) {
        if (!objection) break;
        if (turn === 'probe') await this.probe();
        else objection = await this.update(operations);
      }
      return objection;
    };
    return this.#retrying(trial);
  }

  /** Writes a harmless triple and takes it out again. A store that objects to this is not objecting to any triple. */
  async probe(): Promise<void> {
    const objection = await this.update(({ data }) => [
      // Only a real write shows a full disk. Virtuoso names such failures itself, and may keep half of a request.
      ...data('INSERT', this.graph, this.dialect.storeErrors ? [] : [PROBE]),
      ...data('DELETE', this.graph, [PROBE]),
    ]);
    if (objection) throw this.failure(objection);
  }

  /** False also where the store cannot so much as read the triple. */
  async holds(triple: Triple): Promise<boolean> {
    const text = this.#spelled((to) => `SELECT (1 AS ?one) WHERE { ${to.inGraph(this.graph, to.triple(triple))} }`);
    return this.#retrying(async () => {
      try {
        return solutionsOf(await this.#sparql.query(queryUrlOf(this.#address), text)).length > 0;
      } catch (error) {
        if (this.#objectionIn(error) || (error instanceof HttpError && !error.transient)) return false;
        throw error;
      }
    });
  }

  /** The error for an objection that no triple is to blame for. */
  failure({ status, reason }: Objection): SluiceError {
    const answer = `${withoutSecrets(this.#address.update)} answered ${status} to a plain update (${reason}).`;
    if (status >= 500)
      return new HttpError('target-failing', `${answer} See the store's own log.`, { transient: true });
    return new SluiceError('target-no-updates', `${answer} ${UPDATE_URL_ADVICE}`);
  }

  #spelled(write: (spelling: Spelling) => string): string {
    const spelling = new Spelling(this.dialect, this.condition);
    const text = write(spelling);
    return spelling.prologue() + text;
  }

  #retrying<Result>(attempt: () => Promise<Result>): Promise<Result> {
    return withRetries(attempt, {
      onRetry: this.onRetry,
      patienceMs: REQUEST_PATIENCE_MS,
      firstDelayMs: FIRST_DELAY_MS,
      signal: this.#signal,
    });
  }

  #objectionIn(error: unknown): Objection | undefined {
    if (!(error instanceof SparqlError) || !OBJECTIONS.has(error.status)) return undefined;
    const { status, reason, retryAfterMs } = error;
    if (this.dialect.storeErrors?.test(reason) || (status === 500 && retryAfterMs !== undefined)) return undefined;
    const isCertain = status < 500 || (this.dialect.contentErrors?.test(reason) ?? false);
    return !isCertain && NO_RIGHT.test(reason)
      ? undefined
      : { status, reason: reason || `status ${status}`, isCertain };
  }

  #explainedUpdate(error: unknown): unknown {
    if (!(error instanceof SparqlError)) return error;
    if (error.status === 401) return unauthorized(error);
    if (error.status === 403 || (error.status === 500 && NO_RIGHT.test(error.reason))) {
      const advice =
        'Give the URL that takes updates (/sparql-auth on Virtuoso), and a user who may write to the graph, and to ' +
        `${POSITION_GRAPH} unless you give --no-target-position.`;
      return new SluiceError('target-read-only', `${error.message}\nThe store does not let Sluice write. ${advice}`);
    }
    return error.transient ? error : new SluiceError('target-no-updates', `${error.message}\n${UPDATE_URL_ADVICE}`);
  }

  #explainedQuery(error: unknown): unknown {
    if (error instanceof SparqlError && error.status === 401) return unauthorized(error);
    const isAnswer = error instanceof SparqlError || (error instanceof HttpError && error.code === 'sparql-results');
    if (!isAnswer || error.transient) return error;
    const advice = 'Sluice sends its queries there. Check --target, or give the query URL with --target-query.';
    return new SluiceError('target-no-queries', `${error.message}\n${advice}`);
  }
}

const UPDATE_URL_ADVICE =
  'The target must be a URL that takes SPARQL updates, such as /DATASET/update on Fuseki (started with --update) ' +
  'or /sparql-auth on Virtuoso, and must not be read-only.';

const unauthorized = ({ message }: SparqlError): SluiceError =>
  new SluiceError(
    'target-unauthorized',
    `${message} They come from SLUICE_TARGET_USER and SLUICE_TARGET_PASSWORD, or SLUICE_TARGET_TOKEN.`,
  );
