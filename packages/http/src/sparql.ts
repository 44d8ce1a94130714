import { blankNode, iri, literal, type Term } from '@sluice/rdf';
import type { HttpClient, HttpRequest } from './client.ts';
import { HttpError, statusError } from './errors.ts';
import type { HttpResponse } from './response.ts';

const MAX_REASON_LENGTH = 300;

export type Solution = Readonly<Record<string, Term | undefined>>;

/** A successful answer, as it came. */
export interface SparqlAnswer extends Pick<HttpResponse, 'url' | 'headers'> {
  readonly body: string;
}

/** An endpoint answered, and not with success. */
export class SparqlError extends HttpError {
  override readonly name: string = 'SparqlError';
  readonly status: number;
  /** The endpoint's own words, on one line; may be empty. */
  readonly reason: string;

  constructor(response: HttpResponse, reason: string) {
    const general = statusError(response);
    super(general.code, reason ? `${general.message} It said: ${reason}` : general.message, general);
    this.status = response.status;
    this.reason = reason;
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

/** The start of an error page. Stores go on to echo the request, which is of no use in a message. */
export async function reasonOf(response: HttpResponse): Promise<string> {
  // A refusal of credentials may quote them.
  if (response.status === 401) return response.discard().then(() => '');
  let start = '';
  for await (const chunk of response.stream()) if (start.length < 8192) start += chunk.toString('utf8', 0, 8192);
  const isHtml = response.headers['content-type']?.includes('html');
  const text = isHtml ? start.replace(/<head.*?<\/head>|<[^<>]*>/gis, ' ') : start.trim().split(/\r?\n\r?\n/, 1)[0];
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

export function solutionsOf({ url, body }: SparqlAnswer): Solution[] {
  try {
    const { results } = JSON.parse(body) as JsonResults;
    if (!results?.bindings) throw new SyntaxError('No bindings');
    return results.bindings.map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, term]) => [name, termOf(term)])),
    );
  } catch {
    // Results that break off are a store's way to report a failure after it has sent its status.
    const isCutShort = /^\s*\{\s*"head"/.test(body);
    const fault = isCutShort ? 'broke off its results' : 'did not answer with SPARQL results. Check the URL';
    throw new HttpError('sparql-results', `${url} ${fault}.`, { transient: isCutShort });
  }
}

/** The SPARQL 1.1 Protocol. Each call is one attempt. */
export class SparqlClient {
  readonly #http: HttpClient;

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /** Read the answer to a `SELECT` with {@link solutionsOf}. */
  query(url: string, query: string): Promise<SparqlAnswer> {
    return this.#post(url, {
      headers: { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/sparql-results+json' },
      body: `query=${encodeURIComponent(query)}`,
    });
  }

  async update(url: string, update: string | Uint8Array): Promise<SparqlAnswer> {
    const answer = await this.#post(url, {
      headers: { 'content-type': 'application/sparql-update', accept: '*/*' },
      body: update,
    });
    // A log-in page or a store's own console says 200 to anything.
    if (answer.headers['content-type']?.includes('html') && !/succe|commit|-- done/i.test(answer.body)) {
      throw new HttpError('sparql-results', `${answer.url} answered an update with a web page. Check the URL.`);
    }
    return answer;
  }

  async #post(url: string, request: HttpRequest): Promise<SparqlAnswer> {
    const response = await this.#http.request(url, { method: 'POST', ...request });
    if (!response.ok) throw new SparqlError(response, await reasonOf(response));
    return { url: response.url, headers: response.headers, body: await response.text() };
  }
}
