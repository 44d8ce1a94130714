import { isBlankNode, messageOf, SluiceError, type Term, termsOf, type Triple, UsageError, valueOf } from '@sluice/rdf';
import type { Refusal, Tables } from '@sluice/store';
import type * as Oxigraph from 'oxigraph';
import { asBlankNodes } from './blank-nodes.ts';
import type { Snapshot, Target } from './target.ts';
import { type Step, Wanted } from './wanted.ts';

const BATCH = 5000;
const N_TRIPLES = 'application/n-triples';

export interface QueryAnswer {
  /** `results` is SPARQL 1.1 JSON, for `SELECT` and `ASK`; `triples` is N-Triples. */
  readonly format: 'results' | 'triples';
  readonly text: string;
}

/** What comes before the word that gives a query's form. */
const PROLOGUE = /^(?:\s|#[^\r\n]*|BASE\s*<[^<>]*>|PREFIX(?:\s|#[^\r\n]*[\r\n])*[^\s:#]*:\s*<[^<>]*>)/i;

function givesTriples(query: string): boolean {
  for (let part; (part = PROLOGUE.exec(query));) query = query.slice(part[0].length);
  return /^(CONSTRUCT|DESCRIBE)/i.test(query);
}

/**
 * Oxigraph, in memory, holding the union of some replicas in its default graph. It writes nothing to the state, and
 * its WebAssembly build has no way to the network.
 */
export class EmbeddedTarget implements Target {
  readonly #oxigraph: typeof Oxigraph;
  readonly #subscriptions: readonly number[];
  readonly #delivered = new Map<number, number>();
  readonly #refused = new Map<Triple, Refusal>();
  readonly #store: Oxigraph.Store;

  private constructor(oxigraph: typeof Oxigraph, subscriptions: readonly number[]) {
    this.#oxigraph = oxigraph;
    this.#subscriptions = subscriptions;
    this.#store = new oxigraph.Store();
  }

  /** Is empty until its first {@link catchUp}. */
  static async open(subscriptions: readonly number[]): Promise<EmbeddedTarget> {
    return new EmbeddedTarget(await import('oxigraph'), subscriptions);
  }

  /** The replicas' triples that Oxigraph would not take. */
  refusals(): Refusal[] {
    return [...this.#refused.values()];
  }

  /** Loads the replicas the first time, and follows their change logs from then on. */
  catchUp(tables: Tables): Promise<void> {
    const deliveries = this.#subscriptions.map((subscription) => {
      const { name, cohort, entry: newest } = tables.subscriptions.get(subscription);
      const delivered = this.#delivered.get(subscription) ?? 0;
      return { subscription, name, source: tables.cohorts.get(cohort).source, delivered, attempted: delivered, newest };
    });
    return this.deliver({ tables, deliveries });
  }

  async deliver({ tables, deliveries }: Snapshot): Promise<void> {
    const isLost = ({ subscription, delivered }: (typeof deliveries)[number]): boolean =>
      !tables.log.reaches(subscription, delivered);
    const isEmpty = this.#delivered.size === 0 || deliveries.some(isLost);
    if (isEmpty) {
      this.#store.update('CLEAR ALL');
      this.#refused.clear();
      deliveries = deliveries.map((delivery) => ({ ...delivery, delivered: 0, attempted: 0 }));
    }
    // If this fails half way, the next round starts afresh.
    this.#delivered.clear();
    const wanted = new Wanted({ tables, deliveries }, asBlankNodes);
    const batch: Step[] = [];
    for (const step of wanted.steps({ isEmpty })) if (batch.push(step) === BATCH) this.#apply(batch.splice(0), wanted);
    this.#apply(batch, wanted);
    for (const { subscription, newest } of deliveries) this.#delivered.set(subscription, newest);
  }

  /** `types` asks for other media types than the usual ones. */
  query(query: string, types = { results: 'application/sparql-results+json', triples: N_TRIPLES }): QueryAnswer {
    const format = givesTriples(query) ? 'triples' : 'results';
    try {
      return {
        format,
        text: this.#store.query(query, { results_format: types[format] }) as string,
      };
    } catch (error) {
      if (error instanceof Error && error.name === 'RuntimeError') throw tooLarge();
      const reason = messageOf(error);
      if (/service/i.test(reason) && !/^error at/.test(reason)) {
        throw new UsageError('query-service', 'A query over a replica cannot use SERVICE.');
      }
      if (/^error at|syntax|parse/i.test(reason)) {
        throw new UsageError('query-syntax', `The query is not a valid SPARQL query: ${reason.slice(0, 300)}`);
      }
      throw new SluiceError('query-failed', `The query failed: ${reason}`);
    }
  }

  #apply(steps: readonly Step[], wanted: Wanted): void {
    const loadable: Triple[] = [];
    const withBlankNodes: Triple[] = [];
    for (const { triple, isWanted } of steps) {
      if (isWanted) (termsOf(triple).some(isBlankNode) ? withBlankNodes : loadable).push(triple);
      else if (!this.#refused.delete(triple)) this.#remove(triple);
    }
    const refuse = (triple: Triple, error: unknown): void =>
      void this.#refused.set(triple, { triple: wanted.inReplicaNaming(triple), reason: messageOf(error) });
    this.#load(loadable, refuse);
    // Loading would give them new labels each time.
    for (const triple of withBlankNodes) {
      try {
        this.#store.add(this.#quadOf(triple));
      } catch (error) {
        refuse(triple, error);
      }
    }
  }

  #load(triples: Triple[], refuse: (triple: Triple, error: unknown) => void): void {
    try {
      this.#store.load(triples.join('\n'), { format: N_TRIPLES });
    } catch (error) {
      if (error instanceof Error && error.name === 'RuntimeError') throw tooLarge();
      if (triples.length === 1) return refuse(triples.join(), error);
      this.#load(triples.slice(0, triples.length >> 1), refuse);
      this.#load(triples.slice(triples.length >> 1), refuse);
    }
  }

  #remove(triple: Triple): void {
    let quad: Oxigraph.Quad;
    try {
      quad = this.#quadOf(triple);
    } catch {
      // What Oxigraph cannot spell it does not hold.
      return;
    }
    this.#store.delete(quad);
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
  new SluiceError('embedded-full', 'The replica does not fit into the embedded Oxigraph. Deliver it to a --target.');
