import { type AbortScope, abortScope, MEGABYTE, SluiceError } from '@sluice/base';
import {
  ACCEPTED_ENCODINGS,
  ContextCache,
  type ContextRequest,
  type Download,
  HttpError,
  parseHttpUrl,
  statusError,
  withoutSecrets,
} from '@sluice/http';
import { isWebPage, type Malformed, parseDocument, RDF_MEDIA_TYPES, type Term, termsOf, valueOf } from '@sluice/rdf';
import type { FeedOptions } from '../feed.ts';
import { Downloader, unexpectedWebPage } from '../files/downloader.ts';
import { PageGraph, type Quad } from './graph.ts';

export interface Page {
  /** The page's address after redirects. */
  readonly url: string;
  /** The address that was asked for. */
  readonly requested: string;
  readonly graph: PageGraph;
  readonly malformed: readonly Malformed[];
  readonly etag: string | undefined;
  /** Whether `Cache-Control` calls the page immutable. The page may also say so itself. */
  readonly isImmutable: boolean;
}

interface PageRequest {
  readonly etag?: string;
  /** The address may rightly be that of a web page, so HTML is not retried as if it were an error page. */
  readonly isOptional?: boolean;
}

/** A page answered 404. */
export class PageNotFoundError extends HttpError {}

const MAX_PAGE_BYTES = 64 * MEGABYTE;
const TOO_EARLY = 425;

/** A page holds something other than RDF, or nothing. */
class NotRdfError extends SluiceError {}

const unreadable = (problem: string, Kind = SluiceError): SluiceError =>
  new Kind('page-damaged', `${problem} Nothing of this page is applied.`);

function failure(answer: Download): HttpError {
  const error = statusError(answer);
  return answer.status === TOO_EARLY ? new HttpError(error.code, error.message, { transient: true }) : error;
}

/**
 * Fetches and parses the pages of one stream. It fetches pages only from the stream's own server, sends credentials
 * only to the address that the user gave, and keeps secrets out of every address that it returns. It owns its HTTP
 * clients, which `close` ends.
 */
export class PageFetcher {
  /** The address that was given, without secrets. */
  readonly entry: string;
  /** Whether literals are spelled as a state of format 1 has them. */
  asFormat1 = false;
  readonly #given: URL;
  /** The origins that pages may be on: that of the address given, and the one that it redirects to. */
  readonly #origins: Set<string>;
  readonly #trusted: Downloader;
  readonly #anonymous: Downloader;
  readonly #warn: FeedOptions['warn'];
  readonly #contexts = new ContextCache();
  readonly #lifetime: AbortScope;

  constructor(options: FeedOptions) {
    this.#given = parseHttpUrl(options.location);
    this.entry = withoutSecrets(this.#given.href);
    this.#origins = new Set([this.#given.origin]);
    this.#warn = options.warn;
    this.#lifetime = abortScope(options.signal);
    this.#trusted = new Downloader(options);
    this.#anonymous = new Downloader({ ...options, credentials: undefined });
  }

  /** A link as it may be stored: without the secrets of the address given, which a server may repeat in it. */
  addressOf(link: string): string {
    const url = parseHttpUrl(link);
    url.username = '';
    url.password = '';
    url.hash = '';
    for (const [name] of this.#secrets()) if (url.searchParams.has(name)) url.searchParams.delete(name);
    return url.href;
  }

  addressOfNode(node: Term): string | undefined {
    return /^<https?:/i.test(node) && URL.canParse(node.slice(1, -1)) ? this.addressOf(node.slice(1, -1)) : undefined;
  }

  /** A node without secrets, for a message. */
  shown(node: Term): string {
    return this.addressOfNode(node) === undefined ? node : `<${withoutSecrets(valueOf(node))}>`;
  }

  isElsewhere(address: string): boolean {
    return !this.#origins.has(new URL(address).origin);
  }

  /** The document at an IRI, if there is one and it is RDF. A transient failure is still an error. */
  async lookUp(address: string, known?: Page): Promise<Page | undefined> {
    try {
      const page = await this.fetch(address, { etag: known?.etag, isOptional: true });
      if (page === 'unchanged') return known;
      return page === 'gone' ? undefined : page;
    } catch (error) {
      const isAbsent = error instanceof HttpError ? !error.transient : error instanceof NotRdfError;
      if (isAbsent) return undefined;
      throw error;
    }
  }

  async fetch(address: string, { etag, isOptional }: PageRequest): Promise<Page | 'unchanged' | 'gone'> {
    const { signal } = this.#lifetime;
    const url = new URL(address);
    if (this.isElsewhere(address)) {
      const problem = `${this.entry} leads to ${withoutSecrets(address)}, on another server.`;
      throw new SluiceError('page-elsewhere', `${problem} If the stream is there, give its address there.`);
    }
    const isGiven = url.origin === this.#given.origin;
    if (isGiven) {
      url.username = this.#given.username;
      url.password = this.#given.password;
      for (const [name, value] of this.#secrets()) url.searchParams.set(name, value);
    }
    const downloader = isGiven ? this.#trusted : this.#anonymous;
    const headers = {
      accept: RDF_MEDIA_TYPES,
      'accept-encoding': ACCEPTED_ENCODINGS,
      ...(etag && { 'if-none-match': etag }),
    };
    const answer = await downloader.withRetries(async () => {
      const response = await downloader.client.request(url.href, { headers, referrerZone: 'private', signal });
      const download = await response.download(MAX_PAGE_BYTES);
      if (download.status === 404) throw new PageNotFoundError('http-not-found', failure(download).message);
      if (![200, 304, 410].includes(download.status)) throw failure(download);
      if (!isOptional && isWebPage(download.bytes)) throw unexpectedWebPage(download.url, 'RDF');
      return download;
    }, signal);
    if (answer.status !== 200) return answer.status === 304 ? 'unchanged' : 'gone';

    const final = answer.url === withoutSecrets(url.href) ? address : this.addressOf(answer.url);
    if (address === this.addressOf(this.entry)) this.#origins.add(new URL(final).origin);
    const content = await this.#parse(answer, final);
    const isImmutable = /\bimmutable\b/i.test(answer.headers['cache-control'] ?? '');
    return { url: final, requested: address, ...content, etag: answer.headers.etag, isImmutable };
  }

  async close(): Promise<void> {
    this.#lifetime.end();
    await Promise.all([this.#trusted.client.close(), this.#anonymous.client.close()]);
  }

  #secrets(): [string, string][] {
    const shown = new URL(this.entry).searchParams;
    return [...this.#given.searchParams].filter(([name]) => !shown.has(name));
  }

  async #parse(page: Download, name: string): Promise<Pick<Page, 'graph' | 'malformed'>> {
    const { signal } = this.#lifetime;
    const contexts = this.#contexts.contextsOf(page, (request) => this.#context(request), signal);
    const contentType = page.headers['content-type'];
    const document = {
      bytes: page.bytes,
      name,
      contentType,
      maxBytes: MAX_PAGE_BYTES,
      contexts,
      asFormat1: this.asFormat1,
      warn: this.#warn,
      signal,
    };
    const { triples, graphs, malformed } = await parseDocument(document).catch((error: unknown) => {
      if (!(error instanceof SluiceError)) throw error;
      throw unreadable(error.message, error.code === 'not-rdf' ? NotRdfError : SluiceError);
    });
    if (triples.length === 0) throw unreadable(`${name} is empty.`, NotRdfError);
    const quads = triples.map((triple, index): Quad => [...termsOf(triple), graphs[index] ?? '']);
    return { graph: new PageGraph(quads), malformed };
  }

  /** Contexts are usually published elsewhere, and get no credentials. */
  #context({ url, accept, maxBytes, referrerZone }: ContextRequest): Promise<Download> {
    const { signal } = this.#lifetime;
    return this.#anonymous.withRetries(async () => {
      const response = await this.#anonymous.client.request(url, { headers: { accept }, referrerZone, signal });
      const answer = await response.download(maxBytes);
      if (answer.status !== 200) throw failure(answer);
      return answer;
    }, signal);
  }
}
