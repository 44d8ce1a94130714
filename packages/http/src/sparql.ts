import { blankNode, iri, literal, type Term } from '@sluice/rdf';
import { type HttpClient, type HttpRequest, parseHttpUrl } from './client.ts';
import { HttpError, type ResponseHead, statusError } from './errors.ts';
import type { HttpResponse } from './response.ts';

const MAX_REASON_LENGTH = 300;
/** Java servers read a request as Latin-1 unless its content type names another charset. */
const UTF8 = '; charset=utf-8';

export type Solution = Readonly<Record<string, Term | undefined>>;

/** A successful response, with its body unparsed. */
export interface SparqlAnswer extends ResponseHead {
  readonly body: string;
}

/** An endpoint responded with a status other than success. */
export class SparqlError extends HttpError {
  override readonly name: string = 'SparqlError';
  /** The URL that answered, after any redirects. */
  readonly url: string;
  readonly status: number;
  /** The endpoint's own words, on one line; may be empty. */
  readonly reason: string;

  constructor(response: HttpResponse, reason: string) {
    const general = statusError(response);
    super(general.code, reason ? `${general.message} It said: ${reason}` : general.message, general);
    this.url = response.url;
    this.status = response.status;
    this.reason = reason;
  }
}

/** The connection broke in the middle of a successful response's body. */
export class TruncatedAnswerError extends HttpError {
  constructor(cause: HttpError) {
    super(cause.code, cause.message, cause);
  }
}

interface JsonTerm {
  type: string;
  value: string;
  datatype?: string;
  'xml:lang'?: string;
}

interface JsonResults {
  results?: { bindings?: Record<string, JsonTerm>[] };
}

/** Blazegraph echoes the whole request first. Its reason is the last cause in the stack trace that follows. */
function lastJavaCause(start: string, end: string): string | undefined {
  if (!/^SPARQL-(UPDATE|QUERY): \w+=/.test(start)) return undefined;
  return [...end.matchAll(/^(?:Caused by: )?(?:\w+\.)+(\w+(?:Exception|Error)\b.*)/gm)].at(-1)?.[1];
}

/**
 * Reads an error page, and returns its reason on one line. The echo of the request that some stores add is left out.
 */
export async function readErrorReason(response: HttpResponse): Promise<string> {
  // A 401 page may quote the credentials.
  if (response.status === 401) return response.discard().then(() => '');
  let start = '';
  let end = '';
  for await (const chunk of response.stream()) {
    if (start.length < 8192) start += chunk.toString('utf8', 0, 8192);
    end = (end + chunk.toString()).slice(-16_384);
  }
  const isHtml = response.headers['content-type']?.includes('html');
  const text = isHtml
    ? start.replace(/<head.*?<\/head>|<[^<>]*>/gis, ' ')
    : (lastJavaCause(start, end) ?? start.trim().split(/\r?\n\r?\n/, 1)[0]);
  return (text ?? '')
    .replace(/[\x00-\x20\x7f-\x9f]+/g, ' ')
    .trim()
    .slice(0, MAX_REASON_LENGTH);
}

function termOf({ type, value, datatype, 'xml:lang': language }: JsonTerm): Term {
  if (type === 'uri') return iri(value);
  if (type === 'bnode') return blankNode(encodeURIComponent(value));
  // An RDF 1.2 triple term has an object here.
  return literal(typeof value === 'string' ? value : JSON.stringify(value), { datatype, language });
}

export function solutionsOf({ url, body }: Omit<SparqlAnswer, 'status'>): Solution[] {
  try {
    const { results } = JSON.parse(body) as JsonResults;
    if (!results?.bindings) throw new SyntaxError('No bindings');
    return results.bindings.map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, term]) => [name, termOf(term)])),
    );
  } catch {
    // Results that break off are a store's way to report a failure after it has sent its status.
    const isCutShort = /^\s*\{\s*"head"/.test(body);
    if (/\b(java\.util\.concurrent\.|Query)TimeoutException\b/.test(body)) {
      throw new HttpError('sparql-results', `${url} ran out of time, and broke off its results.`, { transient: true });
    }
    const fault = isCutShort ? 'broke off its results' : 'did not answer with SPARQL results. Check the URL';
    throw new HttpError('sparql-results', `${url} ${fault}.`, { transient: isCutShort });
  }
}

/** A client of the SPARQL 1.1 Protocol, for any number of endpoints. It does not retry transient failures. */
export class SparqlClient {
  readonly #http: HttpClient;
  /** The endpoints that have refused parameters in the URL, and get them inside the form. */
  readonly #strictUrls = new Set<string>();

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /**
   * Read the answer to a `SELECT` with {@link solutionsOf}.
   *
   * The query is posted as a form, since Virtuoso 7.2.5 never answers one that is posted directly. A URL's parameters
   * stay in the URL, where a gateway looks for its key, unless the endpoint refuses that, as QLever does.
   */
  async query(url: string, query: string, signal?: AbortSignal): Promise<SparqlAnswer> {
    const form = `query=${encodeURIComponent(query)}`;
    const bare = parseHttpUrl(url);
    const parameters = bare.search.slice(1);
    bare.search = '';
    const withParametersInForm = () => this.#postForm(bare.href, `${parameters}&${form}`, signal);
    if (this.#strictUrls.has(url)) return withParametersInForm();
    try {
      return await this.#postForm(url, form, signal);
    } catch (error) {
      if (parameters === '' || !(error instanceof SparqlError) || error.status !== 400) throw error;
      const answer = await withParametersInForm().catch((second: unknown) => {
        throw /parameters in the URL/.test(error.reason) ? second : error;
      });
      this.#strictUrls.add(url);
      return answer;
    }
  }

  /** Resolves for any successful status. A sign-in page has one too, so the caller must check the response. */
  update(url: string, update: string | Uint8Array): Promise<SparqlAnswer> {
    const headers = { 'content-type': `application/sparql-update${UTF8}`, accept: '*/*' };
    return this.#post(url, { headers, body: update });
  }

  #postForm(url: string, body: string, signal: AbortSignal | undefined): Promise<SparqlAnswer> {
    const type = `application/x-www-form-urlencoded${UTF8}`;
    const headers = { 'content-type': type, accept: 'application/sparql-results+json' };
    return this.#post(url, { headers, body, signal });
  }

  async #post(url: string, request: HttpRequest): Promise<SparqlAnswer> {
    const response = await this.#http.request(url, { method: 'POST', ...request });
    if (!response.ok) throw new SparqlError(response, await readErrorReason(response));
    const body = await response.text().catch((error: unknown) => {
      throw error instanceof HttpError && error.code === 'http-broken' ? new TruncatedAnswerError(error) : error;
    });
    return { url: response.url, status: response.status, headers: response.headers, body };
  }
}
