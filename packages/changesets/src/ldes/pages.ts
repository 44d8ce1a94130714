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
import { isWebPage, parseDocument, RDF_MEDIA_TYPES, SluiceError, termsOf } from '@sluice/rdf';
import type { FeedOptions } from '../feed.ts';
import { Downloader, notAFile } from '../files/downloader.ts';
import { Graph } from './graph.ts';

export interface Page {
  /** Its address after redirects. */
  readonly url: string;
  readonly graph: Graph;
  readonly etag: string | undefined;
  /** What the server says. The page may say so itself. */
  readonly isImmutable: boolean;
}

const MAX_PAGE_BYTES = 64 * 2 ** 20;
const TOO_EARLY = 425;

const unreadable = (problem: string): SluiceError =>
  new SluiceError('page-damaged', `${problem} Nothing of this page is applied.`);

function failure(answer: Download): HttpError {
  const error = statusError(answer);
  return answer.status === TOO_EARLY ? new HttpError(error.code, error.message, { transient: true }) : error;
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
  readonly #contexts = new ContextCache();
  readonly #closing = new AbortController();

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
    const headers = {
      accept: RDF_MEDIA_TYPES,
      'accept-encoding': ACCEPTED_ENCODINGS,
      ...(etag && { 'if-none-match': etag }),
    };
    const answer = await downloader.patiently(async () => {
      const response = await downloader.client.request(url.href, { headers, ledBy: 'private', signal });
      const download = await response.download(MAX_PAGE_BYTES);
      if (![200, 304, 410].includes(download.status)) throw failure(download);
      if (isWebPage(download.bytes)) throw notAFile(download.url, 'RDF');
      return download;
    }, signal);
    if (answer.status !== 200) return answer.status === 304 ? 'unchanged' : 'gone';

    const final = answer.url === withoutSecrets(url.href) ? address : this.addressOf(answer.url);
    if (address === this.addressOf(this.entry)) this.#origins.add(new URL(final).origin);
    const graph = await this.#parse(answer, final, signal);
    const isImmutable = /\bimmutable\b/i.test(answer.headers['cache-control'] ?? '');
    return { url: final, graph, etag: answer.headers.etag, isImmutable };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.#trusted.client.close(), this.#anonymous.client.close()]);
  }

  #secrets(): [string, string][] {
    const shown = new URL(this.entry).searchParams;
    return [...this.#given.searchParams].filter(([name]) => !shown.has(name));
  }

  async #parse(page: Download, name: string, signal: AbortSignal): Promise<Graph> {
    const contexts = this.#contexts.contextsOf(page, (request) => this.#context(request), signal);
    const document = { bytes: page.bytes, name, contentType: page.headers['content-type'], contexts, signal };
    const { triples, graphs, skipped } = await parseDocument(document).catch((error: unknown) => {
      throw error instanceof SluiceError ? unreadable(error.message) : error;
    });
    if (skipped > 0) throw unreadable(`${name} has statements that are not RDF 1.1.`);
    if (triples.length === 0) throw unreadable(`${name} is empty.`);
    const graph = new Graph();
    triples.forEach((triple, index) => graph.add(termsOf(triple), graphs[index] || undefined));
    return graph;
  }

  /** Contexts are usually published elsewhere, and get no credentials. */
  #context({ url, accept, maxBytes, ledBy }: ContextRequest): Promise<Download> {
    const { signal } = this.#closing;
    return this.#anonymous.patiently(async () => {
      const response = await this.#anonymous.client.request(url, { headers: { accept }, ledBy, signal });
      const answer = await response.download(maxBytes);
      if (answer.status !== 200) throw failure(answer);
      return answer;
    }, signal);
  }
}
