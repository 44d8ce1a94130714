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
import type { Fetched, Outcome, Validators } from './fetched.ts';
import { Postponed } from './hosts.ts';
import { PoliteClient, type Politeness, type Witness } from './polite-client.ts';
import { addressOf, validatorsIn } from './validators.ts';

export interface FetcherOptions extends Politeness {
  /** Of a document, packed or unpacked. */
  readonly maxBytes?: number | undefined;
  /** For parsing a document, with the wait for its contexts. */
  readonly readingMs?: number;
}

/** A server that has the document under one type only, and a wrong one, should still give it. */
const ACCEPT = `${RDF_MEDIA_TYPES}, */*;q=0.1`;
const MAX_BYTES = 64 * 2 ** 20;
const READING_MS = 300_000;
const WHOLE = [200, 203, 204];

const isBlank = (bytes: Buffer): boolean => bytes.length < 1024 && bytes.toString().trim() === '';

/** Fetches the documents of one source. Calls may overlap. */
export class DocumentFetcher {
  readonly #client: PoliteClient;
  readonly #contexts = new ContextCache();
  readonly #maxBytes: number;
  readonly #readingMs: number;

  constructor(options: FetcherOptions) {
    this.#client = new PoliteClient(options);
    this.#maxBytes = options.maxBytes ?? MAX_BYTES;
    this.#readingMs = options.readingMs ?? READING_MS;
  }

  /** One attempt. Whatever a server does is an outcome: only an abort throws, with the signal's reason. */
  async fetch(url: string, validators: Validators | undefined, signal: AbortSignal): Promise<Fetched> {
    const exchanges: Exchange[] = [];
    const witness: Witness = ({ href }, time, answer) => void exchanges.push(exchangeOf(href, time, answer));
    try {
      const errand = {
        url,
        accept: ACCEPT,
        maxBytes: this.#maxBytes,
        credentialsFor: url,
        validators,
        witness,
        signal,
      };
      const answer = await this.#client.download({ ...errand, ledBy: 'private' });
      return { ...(await this.#outcomeOf(answer, url, validators, signal)), exchanges };
    } catch (error) {
      signal.throwIfAborted();
      // Half a chain of requests would be recorded as the document's state.
      if (error instanceof Postponed) return { outcome: 'postponed', until: error.until, exchanges: [] };
      if (!(error instanceof SluiceError)) throw error;
      if (error instanceof RedirectError) exchanges.push(exchangeOf(error.target, Date.now(), error));
      if (exchanges.length === 0) exchanges.push(exchangeOf(url, Date.now(), error));
      return { outcome: 'failed', code: error.code, cause: error.message, exchanges };
    }
  }

  /** Until when `fetch` would put the document off, in milliseconds since the epoch. */
  postponedUntil(url: string): number | undefined {
    return URL.canParse(url) ? this.#client.hosts.postponedUntil(new URL(url)) : undefined;
  }

  /** The hosts that were put off since the last call, also those of redirects and contexts. */
  takePostponements(): { host: string; until: number }[] {
    return this.#client.hosts.takePostponements();
  }

  /** Takes over what an earlier fetcher was told. */
  postpone({ host, until }: { host: string; until: number }): void {
    this.#client.hosts.of({ host }).leaveAloneUntil(until);
  }

  /** Abort the fetches that are under way first. */
  close(): Promise<void> {
    return this.#client.close();
  }

  async #outcomeOf(
    answer: Download,
    listed: string,
    sent: Validators | undefined,
    signal: AbortSignal,
  ): Promise<Outcome> {
    if (answer.status === 304 && sent?.url === addressOf(answer.url)) return { outcome: 'not-modified' };
    if (answer.status === 410) return { outcome: 'gone' };
    if (answer.status === 404) return { outcome: 'missing' };
    if (!WHOLE.includes(answer.status)) throw statusError(answer);
    const bytes = await this.#unpacked(answer);
    if (isBlank(bytes)) return { outcome: 'missing' };
    const { triples, malformed } = await this.#parsed({ ...answer, bytes }, listed, signal);
    const graph = await canonicalGraph(triples);
    return {
      outcome: 'triples',
      triples: scopeBlankNodes(graph.triples, withoutSecrets(listed)),
      graph,
      validators: validatorsIn(answer),
      malformed,
    };
  }

  /** For a file such as `data.nt.gz`, which is packed in itself. */
  async #unpacked({ url, bytes }: Download): Promise<Buffer> {
    const pieces: Buffer[] = [];
    let size = 0;
    for await (const piece of unpacked({ name: url, bytes: [bytes] })) {
      if ((size += piece.length) > this.#maxBytes) throw tooLarge(url, this.#maxBytes);
      pieces.push(piece);
    }
    return Buffer.concat(pieces);
  }

  async #parsed(document: Download, listed: string, parent: AbortSignal): Promise<ParsedDocument> {
    const { bytes, headers } = document;
    const name = addressOf(document.url);
    const tooSlow = () =>
      new SluiceError('document-too-slow', `${name} was not read within ${this.#readingMs / 1000} s.`);
    const { signal, release } = deadline(parent, this.#readingMs, tooSlow);
    const download = (request: ContextRequest) => this.#client.download({ ...request, credentialsFor: listed });
    const contexts = this.#contexts.contextsOf(document, download, signal);
    const contentType = headers['content-type'];
    return parseDocument({ bytes, name, contentType, maxBytes: this.#maxBytes, contexts, signal }).finally(release);
  }
}
