import type * as RDF from '@rdfjs/types';
import { HttpError, type HttpResponse, parseHttpUrl, statusError, withoutSecrets } from '@sluice/http';
import { decodeText, fromRdfJs, messageOf, SluiceError } from '@sluice/rdf';
import type { IJsonLdParserOptions } from 'jsonld-streaming-parser';
import type { FeedOptions } from '../feed.ts';
import { Downloader, notAFile } from '../files/downloader.ts';
import { isHtml } from '../files/html.ts';
import { Graph } from './graph.ts';

export interface Page {
  /** Its address after redirects. */
  readonly url: string;
  readonly graph: Graph;
  readonly etag: string | undefined;
  /** What the server says. The page may say so itself. */
  readonly isImmutable: boolean;
}

type Context = Awaited<ReturnType<NonNullable<IJsonLdParserOptions['documentLoader']>['load']>>;

export const RDF_TYPES =
  'application/trig, application/n-quads;q=0.95, text/turtle;q=0.9, application/n-triples;q=0.9, application/ld+json;q=0.8';

const MAX_PAGE_BYTES = 64 * 2 ** 20;
const MAX_CONTEXT_BYTES = 4 * 2 ** 20;
const MAX_CONTEXTS = 100;
const TOO_EARLY = 425;

const unreadable = (url: string, cause: string): SluiceError =>
  new SluiceError('page-damaged', `${withoutSecrets(url)} cannot be read: ${cause}. Nothing of this page is applied.`);

async function failure(response: HttpResponse): Promise<HttpError> {
  await response.discard();
  const error = statusError(response);
  return response.status === TOO_EARLY ? new HttpError(error.code, error.message, { transient: true }) : error;
}

/** Fetches and parses the pages of one stream. */
export class Pages {
  /** The address that was given, without secrets. */
  readonly entry: string;
  readonly #given: URL;
  /** That of the address given, and that to which it redirects. A page cannot lead to any other. */
  readonly #origins: Set<string>;
  readonly #trusted: Downloader;
  readonly #anonymous: Downloader;
  readonly #contexts = new Map<string, Context>();

  constructor(options: FeedOptions) {
    this.#given = parseHttpUrl(options.location);
    this.entry = withoutSecrets(this.#given.href);
    this.#origins = new Set([this.#given.origin]);
    this.#trusted = new Downloader(options);
    this.#anonymous = new Downloader({ ...options, credentials: undefined });
  }

  /** A link as it may be stored: without the secrets of the address given, which a server may repeat in it. */
  addressOf(link: string): string {
    const url = parseHttpUrl(link);
    url.username = url.password = url.hash = '';
    for (const [name] of this.#secrets()) if (url.searchParams.has(name)) url.searchParams.delete(name);
    return url.href;
  }

  isElsewhere(address: string): boolean {
    return !this.#origins.has(new URL(address).origin);
  }

  async fetch(address: string, etag: string | undefined, signal: AbortSignal): Promise<Page | 'unchanged' | 'gone'> {
    const url = new URL(address);
    if (this.isElsewhere(address)) {
      const problem = `${this.entry} leads to ${withoutSecrets(address)}, on another server.`;
      throw new SluiceError('page-elsewhere', `${problem} If the stream is there, give its address there.`);
    }
    const isGiven = url.origin === this.#given.origin;
    if (isGiven) {
      ({ username: url.username, password: url.password } = this.#given);
      for (const [name, value] of this.#secrets()) url.searchParams.set(name, value);
    }
    const downloader = isGiven ? this.#trusted : this.#anonymous;
    const headers = { accept: RDF_TYPES, ...(etag && { 'if-none-match': etag }) };
    const fetched = await downloader.patiently(async () => {
      const response = await downloader.client.request(url.href, { headers, signal });
      if (response.status === 304) return response.discard().then(() => 'unchanged' as const);
      if (response.status === 410) return response.discard().then(() => 'gone' as const);
      if (response.status !== 200) throw await failure(response);
      const bytes = await response.bytes(MAX_PAGE_BYTES);
      if (isHtml(bytes)) throw notAFile(response.url, 'RDF');
      return { response, bytes };
    }, signal);
    if (typeof fetched === 'string') return fetched;

    const { response, bytes } = fetched;
    const final = response.url === withoutSecrets(url.href) ? address : this.addressOf(response.url);
    if (address === this.addressOf(this.entry)) this.#origins.add(new URL(final).origin);
    const graph = await this.#parse(decodeText(bytes, response.url), final, response.headers['content-type'], signal);
    if (graph.isEmpty) throw unreadable(final, 'it is empty');
    const isImmutable = /\bimmutable\b/i.test(response.headers['cache-control'] ?? '');
    return { url: final, graph, etag: response.headers.etag, isImmutable };
  }

  async close(): Promise<void> {
    await Promise.all([this.#trusted.client.close(), this.#anonymous.client.close()]);
  }

  #secrets(): [string, string][] {
    const shown = new URL(this.entry).searchParams;
    return [...this.#given.searchParams].filter(([name]) => !shown.has(name));
  }

  async #parse(text: string, baseIRI: string, type: string | undefined, signal: AbortSignal): Promise<Graph> {
    const graph = new Graph();
    try {
      const isJson = type?.includes('json') || /^\s*(\{\s*"|\[\s*\{)/.test(text);
      // Left to itself, N3.js reads Turtle, TriG, N-Triples and N-Quads alike.
      const quads = isJson
        ? await this.#jsonLd(text, baseIRI, signal)
        : new (await import('n3')).Parser({ baseIRI }).parse(text);
      for (const { subject, predicate, object, graph: name } of quads) {
        const triple = [fromRdfJs(subject), fromRdfJs(predicate), fromRdfJs(object)] as const;
        graph.add(triple, name.termType === 'DefaultGraph' ? undefined : fromRdfJs(name));
      }
    } catch (error) {
      signal.throwIfAborted();
      throw unreadable(baseIRI, messageOf(error).slice(0, 300).replace(/\p{C}/gu, '?').replace(/\.$/, ''));
    }
    return graph;
  }

  async #jsonLd(text: string, baseIRI: string, signal: AbortSignal): Promise<RDF.Quad[]> {
    // The streaming parser does not notice that a document is cut off.
    JSON.parse(text);
    const { JsonLdParser } = await import('jsonld-streaming-parser');
    const parser = new JsonLdParser({ baseIRI, documentLoader: { load: (url) => this.#context(url, signal) } });
    const quads: RDF.Quad[] = [];
    await new Promise((resolve, reject) => {
      parser.on('data', (quad: RDF.Quad) => quads.push(quad));
      parser.on('error', reject).on('end', resolve).end(text);
    });
    return quads;
  }

  /** Contexts are usually published elsewhere. They are fetched once, and without credentials. */
  async #context(url: string, signal: AbortSignal): Promise<Context> {
    if (!this.#contexts.has(url)) {
      if (this.#contexts.size >= MAX_CONTEXTS) throw new Error(`the stream uses over ${MAX_CONTEXTS} JSON-LD contexts`);
      const headers = { accept: 'application/ld+json, application/json;q=0.9' };
      const text = await this.#anonymous.patiently(async () => {
        const response = await this.#anonymous.client.request(url, { headers, signal });
        if (!response.ok) throw await failure(response);
        return response.text(MAX_CONTEXT_BYTES);
      }, signal);
      this.#contexts.set(url, JSON.parse(text) as Context);
    }
    return structuredClone(this.#contexts.get(url)) as Context;
  }
}
