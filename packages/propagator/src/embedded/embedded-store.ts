import { messageOf, SluiceError, UsageError } from '@sluice/base';
import { isBlankNode, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';
import type * as Oxigraph from 'oxigraph';

const N_TRIPLES = 'application/n-triples';
const BATCH = 5000;

export interface QueryAnswer {
  /** `results` is SPARQL 1.1 JSON, for `SELECT` and `ASK`; `triples` is N-Triples. */
  readonly format: 'results' | 'triples';
  readonly text: string;
}

/** A media type for each kind of answer. */
export type MediaTypes = Readonly<Record<QueryAnswer['format'], string>>;

/** One piece of what may precede the keyword that gives a query's form. */
const PROLOGUE = /^(?:\s|#[^\r\n]*|BASE\s*<[^<>]*>|PREFIX(?:\s|#[^\r\n]*[\r\n])*[^\s:#]*:\s*<[^<>]*>)/i;

function givesTriples(query: string): boolean {
  for (let part = PROLOGUE.exec(query); part; part = PROLOGUE.exec(query)) query = query.slice(part[0].length);
  return /^(CONSTRUCT|DESCRIBE)/i.test(query);
}

/** JavaScript's stack has run out, or the one in WebAssembly's memory. A full memory traps with "unreachable". */
const STACK_OVERFLOW = /^(Maximum call stack size exceeded|memory access out of bounds)/;

const isTrap = (error: unknown): boolean => error instanceof Error && error.name === 'RuntimeError';

type Refuse = (triple: Triple, error: unknown) => void;

/** Oxigraph sorts the variables of `SELECT *` by name, so that a triple would read backwards. Only JSON is changed. */
function withColumnsAsWritten(results: string, query: string): string {
  if (!/^SELECT\s*(DISTINCT|REDUCED)?\s*\*/i.test(/\bSELECT\b[^{]*/i.exec(query)?.[0] ?? '')) return results;
  const written = Array.from(query.matchAll(/[?$]([\p{L}\p{N}\p{M}_]+)/gu), ([, name]) => name);
  return results.replace(/^(\{"head":\{"vars":)(\[[^\]]*\])/, (_, start: string, names: string) => {
    const columns = (JSON.parse(names) as string[]).sort((a, b) => written.indexOf(a) - written.indexOf(b));
    return start + JSON.stringify(columns);
  });
}

/** An in-memory Oxigraph store with one default graph. Its WebAssembly build has no access to the network. */
export class EmbeddedStore {
  readonly #oxigraph: typeof Oxigraph;
  #store: Oxigraph.Store;

  private constructor(oxigraph: typeof Oxigraph) {
    this.#oxigraph = oxigraph;
    this.#store = new oxigraph.Store();
  }

  static async open(): Promise<EmbeddedStore> {
    return new EmbeddedStore(await import('oxigraph'));
  }

  get size(): number {
    return this.#store.size;
  }

  /** Frees the store's memory for other stores. It must not be used again. */
  close(): void {
    (this.#store as Oxigraph.Store & { free(): void }).free();
  }

  /** Replaces the store, since Oxigraph does not free the memory of deleted triples. */
  clear(): void {
    this.close();
    this.#store = new this.#oxigraph.Store();
  }

  /**
   * Calls `refuse` for each triple that Oxigraph will not take. The triples go in one after the other, so that the order
   * of a query's rows does not depend on how they were divided among calls.
   */
  add(triples: readonly Triple[], refuse: Refuse): void {
    const batch: Triple[] = [];
    for (const triple of triples) {
      if (!triple.includes('_:') || !termsOf(triple).some(isBlankNode)) {
        if (batch.push(triple) === BATCH) this.#load(batch.splice(0), refuse);
        continue;
      }
      this.#load(batch.splice(0), refuse);
      // `load` would give blank nodes new labels on each call.
      try {
        this.#store.add(this.#quadOf(triple));
      } catch (error) {
        if (isTrap(error)) throw tooLarge();
        refuse(triple, error);
      }
    }
    this.#load(batch, refuse);
  }

  accepts(triple: Triple): boolean {
    return this.#quadIfValid(triple) !== undefined;
  }

  remove(triple: Triple): void {
    const quad = this.#quadIfValid(triple);
    if (quad) this.#store.delete(quad);
  }

  /** `types` asks for other media types than the usual ones. */
  query(
    query: string,
    types: MediaTypes = { results: 'application/sparql-results+json', triples: N_TRIPLES },
  ): QueryAnswer {
    const format = givesTriples(query) ? 'triples' : 'results';
    try {
      const text = this.#store.query(query, { results_format: types[format] }) as string;
      return { format, text: format === 'results' ? withColumnsAsWritten(text, query) : text };
    } catch (error) {
      const reason = messageOf(error);
      if (STACK_OVERFLOW.test(reason)) throw tooDeep();
      if (isTrap(error)) throw tooLarge();
      if (/service/i.test(reason) && !/^error at/.test(reason)) {
        throw new UsageError('query-service', "A query here cannot use SERVICE, except Wikidata's label service.");
      }
      if (/^error at|syntax|parse/i.test(reason)) {
        throw new UsageError('query-syntax', `The query is not a valid SPARQL query: ${reason.slice(0, 300)}`);
      }
      throw new SluiceError('query-failed', `The query failed: ${reason}`);
    }
  }

  #load(triples: Triple[], refuse: Refuse): void {
    if (triples.length === 0) return;
    try {
      this.#store.load(triples.join('\n'), { format: N_TRIPLES });
    } catch (error) {
      if (isTrap(error)) throw tooLarge();
      if (triples.length === 1) return refuse(triples.join(), error);
      this.#load(triples.slice(0, triples.length >> 1), refuse);
      this.#load(triples.slice(triples.length >> 1), refuse);
    }
  }

  /** Oxigraph cannot hold a triple that it cannot parse. */
  #quadIfValid(triple: Triple): Oxigraph.Quad | undefined {
    try {
      return this.#quadOf(triple);
    } catch (error) {
      if (isTrap(error)) throw tooLarge();
      return undefined;
    }
  }

  #quadOf(triple: Triple): Oxigraph.Quad {
    const { blankNode, parse, quad } = this.#oxigraph;
    const terms = termsOf(triple);
    const named = terms.map((term) => (isBlankNode(term) ? '<urn:blank>' : term));
    const [parsed] = parse(`${named.join(' ')} .`, { format: N_TRIPLES }) as [Oxigraph.Quad];
    const node = (term: Term) => (isBlankNode(term) ? blankNode(valueOf(term)) : undefined);
    return quad(node(terms[0]) ?? parsed.subject, parsed.predicate, node(terms[2]) ?? parsed.object);
  }
}

const tooLarge = (): SluiceError =>
  new SluiceError(
    'embedded-full',
    'The query and its triples do not fit into the embedded Oxigraph. Narrow the query, or deliver the replica to a --target and ask that.',
  );

/** Not a `UsageError`: Oxigraph does not get its stack back, so the service must replace the process. */
const tooDeep = (): SluiceError =>
  new SluiceError(
    'query-failed',
    'The query is too deep for the embedded Oxigraph, which takes a few hundred OPTIONALs, BINDs and other parts in a row. ' +
      "Each value from Wikidata's label service counts as three. Split the query, or select fewer labels.",
  );
