// A crawler's threads write to one file at once, so a document's quads may be anywhere in it.
import { ExternalSort, paced, TemporaryLines } from '@sluice/base';
import {
  type Chunk,
  type SortedDumpOptions,
  fileInput,
  isIri,
  readTriples,
  SortedDump,
  subjectOf,
  type Term,
  termsOf,
  type Triple,
  valueOf,
} from '@sluice/rdf';
import { createHash } from 'node:crypto';
import type { PagedGraph } from '../records/bodies.ts';
import { asText, canonicalGraph } from '../records/graph.ts';
import { HeaderFilter, isHeaderInfo, statusIn } from './headers.ts';
import type { ReadOptions } from './read-lines.ts';

/** Up to this many characters are buffered by document, and then written as one run for each document. */
const MAX_PENDING_LENGTH = 500_000;
/** A longer document is canonicalised and sorted on disk. */
const MAX_LENGTH_IN_MEMORY = 16_000_000;

export interface CrawledDocument {
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  /** Undefined if it has no triples. Its pages can be read until the next document is asked for. */
  readonly graph: PagedGraph | undefined;
}

type Run = readonly [start: number, end: number];

/**
 * Groups the quads of a crawl by document, in a temporary file. Call `read` for each file, then iterate `documents`,
 * and always `close`.
 */
export class CrawlData {
  quads = 0;
  /** Quads that belong to no document, since they have no IRI as their graph. */
  graphless = 0;
  readonly #triples = new TemporaryLines();
  /**
   * A line `URL START END`, with tabs, for each run of triples. Sorting these is far cheaper than sorting the triples.
   */
  readonly #runs = new ExternalSort();
  readonly #pending = new Map<Term, Triple[]>();
  #pendingLength = 0;
  readonly #urlOf: (graph: string) => string;
  readonly #onStatus: ((graph: string, status: number) => void) | undefined;

  /** `urlOf` maps a graph name to its document. `onStatus` is called with each status found among the headers. */
  constructor(urlOf: (graph: string) => string, onStatus?: (graph: string, status: number) => void) {
    this.#urlOf = urlOf;
    this.#onStatus = onStatus;
  }

  async read(file: string, { onMalformed, signal }: ReadOptions): Promise<void> {
    // Headers may be written as triples, and then only their blank node leads to the document.
    const describedBy = new Map<Term, Term>();
    for await (const chunk of readTriples(fileInput(file), { syntax: 'lines', withGraphs: true })) {
      signal?.throwIfAborted();
      for (const line of chunk.malformed) onMalformed(line);
      chunk.triples.forEach((triple, index) => {
        let graph = chunk.graphs?.[index];
        if (!graph && isHeaderInfo(triple)) {
          graph = subjectOf(triple);
          describedBy.set(termsOf(triple)[2], graph);
        }
        graph ||= describedBy.get(subjectOf(triple));
        if (graph && isIri(graph)) this.#add(graph, triple);
        else this.graphless++;
      });
      if (this.#pendingLength >= MAX_PENDING_LENGTH) this.#flush();
    }
    this.#flush();
  }

  async *documents(
    isWanted: (url: string) => boolean,
    { signal, warn = () => undefined }: Partial<SortedDumpOptions> = {},
  ): AsyncGenerator<CrawledDocument> {
    for await (const [url, runs] of paced(this.#runsByDocument(), signal)) {
      if (isWanted(url)) yield* documentOf(this.#pagesOf(runs), { name: url, warn, signal });
    }
  }

  close(): void {
    this.#triples.close();
    this.#runs.close();
  }

  #add(graph: Term, triple: Triple): void {
    const run = this.#pending.get(graph);
    if (run) run.push(triple);
    else this.#pending.set(graph, [triple]);
    const status = statusIn(triple);
    if (status) this.#onStatus?.(valueOf(graph), status);
    this.quads++;
    this.#pendingLength += triple.length;
  }

  #flush(): void {
    for (const [graph, run] of this.#pending) {
      const start = this.#triples.flush();
      this.#triples.add(run.join('\n'));
      this.#runs.add([this.#urlOf(valueOf(graph)), start, this.#triples.flush()].join('\t'));
    }
    this.#pending.clear();
    this.#pendingLength = 0;
  }

  *#runsByDocument(): Generator<[url: string, runs: Run[]]> {
    let document: [string, Run[]] | undefined;
    for (const page of this.#runs.pages()) {
      for (const line of page) {
        const [url = '', start, end] = line.split('\t');
        if (document && document[0] !== url) yield document;
        if (document?.[0] !== url) document = [url, []];
        document[1].push([Number(start), Number(end)]);
      }
    }
    if (document) yield document;
  }

  *#pagesOf(runs: readonly Run[]): Generator<Triple[]> {
    for (const [start, end] of runs) yield* this.#triples.pages(start, end, end - start);
  }
}

async function* documentOf(runs: Iterable<Triple[]>, options: SortedDumpOptions): AsyncGenerator<CrawledDocument> {
  const url = options.name;
  let headers = {};
  const own = (function* (): Generator<Triple[], undefined> {
    const filter = new HeaderFilter();
    for (const run of runs) yield run.filter((triple) => filter.passes(triple));
    const rest = filter.end();
    headers = rest.headers;
    yield rest.own;
  })();

  const start: Triple[] = [];
  for (let length = 0; length < MAX_LENGTH_IN_MEMORY;) {
    const { done, value } = own.next();
    if (done) {
      const { hash, triples } = await canonicalGraph(start);
      yield {
        url,
        headers,
        graph: triples.length > 0 ? { hash, size: triples.length, pages: [triples] } : undefined,
      };
      return;
    }
    for (const triple of value) {
      start.push(triple);
      length += triple.length;
    }
  }

  const sorted = new ExternalSort();
  try {
    const graph = await largeGraph(chunksOf(start, own), sorted, options);
    yield { url, headers, graph };
  } finally {
    sorted.close();
  }
}

function* chunksOf(start: Triple[], rest: Iterable<Triple[]>): Generator<Chunk> {
  yield { triples: start.splice(0), statements: 0, malformed: [] };
  for (const triples of rest) yield { triples, statements: 0, malformed: [] };
}

/** The equivalent of `canonicalGraph` for a document that does not fit in memory. The triples are left in `sorted`. */
async function largeGraph(
  chunks: Iterable<Chunk>,
  sorted: ExternalSort,
  options: SortedDumpOptions,
): Promise<PagedGraph> {
  const { signal } = options;
  const dump = await SortedDump.of(paced(chunks, signal), options);
  try {
    // A dump has the copies of a group of blank nodes side by side, which is not quite sorted.
    for await (const page of dump.pages(signal)) for (const triple of page) sorted.add(triple);
  } finally {
    dump.close();
  }
  const md5 = createHash('md5');
  let size = 0;
  for await (const page of paced(sorted.pages(), signal)) {
    md5.update(asText(page));
    size += page.length;
  }
  return { hash: md5.digest('hex'), size, pages: { [Symbol.iterator]: () => sorted.pages() } };
}
