import { deadline, SluiceError } from '@sluice/base';
import {
  ContextCache,
  type ContextRequest,
  type Download,
  RedirectError,
  statusError,
  tooLarge,
  withoutSecrets,
} from '@sluice/http';
import { canonicalGraph, type Exchange } from '@sluice/observatory';
import { parseDocument, type ParsedDocument, RDF_MEDIA_TYPES, scopeBlankNodes, unpacked } from '@sluice/rdf';
import { exchangeOf } from './exchanges.ts';
import type { FetchResult, FetchOutcome, Validators } from './fetch-result.ts';
import { PostponedError } from './host-queues.ts';
import { PoliteClient, type PoliteClientOptions, type FetchListener } from './polite-client.ts';
import { addressOf, validatorsIn } from './validators.ts';

export interface FetcherOptions extends PoliteClientOptions {
  /** The size limit of a document, both as downloaded and as decompressed. */
  readonly maxBytes?: number | undefined;
  /** The time limit for parsing a document, including the wait for its JSON-LD contexts. */
  readonly parseTimeoutMs?: number;
}

/** The wildcard lets a server answer even if it has the document only under a wrong media type. */
const ACCEPT = `${RDF_MEDIA_TYPES}, */*;q=0.1`;
const MAX_BYTES = 64 * 2 ** 20;
const PARSE_TIMEOUT_MS = 300_000;
const COMPLETE_STATUSES = [200, 203, 204];

const isBlank = (bytes: Buffer): boolean => bytes.length < 1024 && bytes.toString().trim() === '';

/**
 * Downloads and parses the documents of one polled source. It owns the HTTP client, the per-host queues and a cache of
 * JSON-LD contexts, and writes nothing to the state. Calls may overlap.
 */
export class DocumentFetcher {
  readonly #client: PoliteClient;
  readonly #contexts = new ContextCache();
  readonly #maxBytes: number;
  readonly #parseTimeoutMs: number;

  constructor(options: FetcherOptions) {
    this.#client = new PoliteClient(options);
    this.#maxBytes = options.maxBytes ?? MAX_BYTES;
    this.#parseTimeoutMs = options.parseTimeoutMs ?? PARSE_TIMEOUT_MS;
  }

  /**
   * Makes one attempt. Every remote failure is returned as an outcome; only an abort throws, with the signal's reason.
   */
  async fetch(url: string, validators: Validators | undefined, signal: AbortSignal): Promise<FetchResult> {
    const exchanges: Exchange[] = [];
    const onHop: FetchListener = ({ href }, time, response) => void exchanges.push(exchangeOf(href, time, response));
    try {
      const response = await this.#client.download({
        url,
        accept: ACCEPT,
        maxBytes: this.#maxBytes,
        referrerZone: 'private',
        credentialsFor: url,
        validators,
        onHop,
        signal,
      });
      return { ...(await this.#outcomeOf(response, url, validators, signal)), exchanges };
    } catch (error) {
      signal.throwIfAborted();
      // The exchanges are dropped, since the observatory would record an unfinished redirect chain as the result.
      if (error instanceof PostponedError) return { outcome: 'postponed', until: error.until, exchanges: [] };
      if (!(error instanceof SluiceError)) throw error;
      if (error instanceof RedirectError) exchanges.push(exchangeOf(error.target, Date.now(), error));
      if (exchanges.length === 0) exchanges.push(exchangeOf(url, Date.now(), error));
      return { outcome: 'failed', code: error.code, cause: error.message, exchanges };
    }
  }

  /** Until when the document's host is postponed, in milliseconds since 1970. */
  postponedUntil(url: string): number | undefined {
    return URL.canParse(url) ? this.#client.hosts.postponedUntil(new URL(url)) : undefined;
  }

  /** The hosts that were postponed since the last call, including those of redirects and contexts. */
  takePostponements(): { host: string; until: number }[] {
    return this.#client.hosts.takePostponements();
  }

  /** Restores a postponement that was stored before a restart. */
  postpone({ host, until }: { host: string; until: number }): void {
    this.#client.hosts.of({ host }).postponeUntil(until);
  }

  /** The caller must abort running fetches first. */
  close(): Promise<void> {
    return this.#client.close();
  }

  async #outcomeOf(
    response: Download,
    listedUrl: string,
    sent: Validators | undefined,
    signal: AbortSignal,
  ): Promise<FetchOutcome> {
    if (response.status === 304 && sent?.url === addressOf(response.url)) return { outcome: 'not-modified' };
    if (response.status === 410) return { outcome: 'gone' };
    if (response.status === 404) return { outcome: 'missing' };
    if (!COMPLETE_STATUSES.includes(response.status)) throw statusError(response);
    const bytes = await this.#decompress(response);
    if (isBlank(bytes)) return { outcome: 'missing' };
    const { triples, malformed } = await this.#parse({ ...response, bytes }, listedUrl, signal);
    const graph = await canonicalGraph(triples);
    return {
      outcome: 'triples',
      triples: scopeBlankNodes(graph.triples, withoutSecrets(listedUrl)),
      graph,
      validators: validatorsIn(response),
      malformed,
    };
  }

  /** `parseDocument` decompresses too, but an empty `data.nt.gz` must be recognised as missing before it is parsed. */
  async #decompress({ url, bytes }: Download): Promise<Buffer> {
    const pieces: Buffer[] = [];
    let size = 0;
    for await (const piece of unpacked({ name: url, bytes: [bytes] })) {
      size += piece.length;
      if (size > this.#maxBytes) throw tooLarge(url, this.#maxBytes);
      pieces.push(piece);
    }
    return Buffer.concat(pieces);
  }

  async #parse(document: Download, listedUrl: string, parent: AbortSignal): Promise<ParsedDocument> {
    const { bytes, headers } = document;
    const name = addressOf(document.url);
    const tooSlow = () =>
      new SluiceError('document-too-slow', `${name} was not read within ${this.#parseTimeoutMs / 1000} s.`);
    const { signal, release } = deadline(parent, this.#parseTimeoutMs, tooSlow);
    const download = (request: ContextRequest) => this.#client.download({ ...request, credentialsFor: listedUrl });
    const contexts = this.#contexts.contextsOf(document, download, signal);
    const contentType = headers['content-type'];
    return parseDocument({ bytes, name, contentType, maxBytes: this.#maxBytes, contexts, signal }).finally(release);
  }
}
