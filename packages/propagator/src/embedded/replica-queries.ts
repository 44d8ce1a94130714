import { messageOf, UsageError } from '@sluice/base';
import { type QueryStructure, type StoreQuery, storeQueryOf } from '@sluice/interests';
import type { Spelling, Triple } from '@sluice/rdf';
import type { Refusal, Tables } from '@sluice/store';
import { EmbeddedStore, type MediaTypes, type QueryAnswer } from './embedded-store.ts';
import { EmbeddedTarget } from './embedded-target.ts';
import { filterOf } from './part-costs.ts';
import { type Budget, NotSelective, ReplicaReader } from './replica-reader.ts';
import { BYTES_PER_TRIPLE, MemoryEstimate, Selection, TooManyTriples } from './selection.ts';
import { EVERY_TRIPLE, isExact } from './triple-filter.ts';
import { TripleSelector } from './triple-selector.ts';

/** All that WebAssembly can address. */
const MAX_MEMORY = 2 ** 32;
/** Loading a triple into Oxigraph takes as long as scanning this many. */
const LOAD_EFFORT = 8;
/** A query within this is quick whatever else is loaded, and is never a reason to load all. */
const QUICK: Budget = { effort: 10_000, mayScan: false };
/** Replicas of up to this many triples are loaded in about the time that Oxigraph needs to start. */
const SMALL_REPLICAS = 10_000;
/** Few replicas need more of Oxigraph's memory than this, on average. */
const BYTES_PER_LONG_TRIPLE = 2000;
/** A larger LIMIT is not worth a sample. */
const LARGEST_SAMPLE = 10_000;
/** Replicas that no query needs whole are kept loaded only if they leave room to grow, and to evaluate in. */
const KEPT_SHARE_OF_MEMORY = 0.5;

export interface ReplicaQueriesOptions {
  /** In bytes: what Oxigraph may use. */
  readonly memory?: number;
  /** More queries will follow, so it can pay to keep the replicas loaded. */
  readonly expectsMore?: boolean;
  /** How much JavaScript may hold for one query: characters in a list of triples, and terms for a variable. */
  readonly held?: { readonly characters: number; readonly terms: number };
}

/** A query whose triples are in Oxigraph. It needs the state no longer. */
export interface LoadedQuery {
  /** How many triples were given to Oxigraph, for this query or before it. */
  readonly triples: number;
  /** Those of them that it would not take. */
  readonly refusals: readonly Refusal[];
  /** Must be called once, and then frees what was loaded for this query alone. */
  readonly answer: (types?: MediaTypes) => QueryAnswer;
}

/**
 * Takes a query as an interest does: with an endpoint's prefixes, Wikidata's label service, and constants in `form`. A
 * mistake in it is thrown here, before anything is loaded.
 */
export async function prepareQuery(text: string, form?: Spelling['form']): Promise<StoreQuery> {
  const query = storeQueryOf(text, form);
  if (!query.structure) loadedInto(await EmbeddedStore.open(), query).answer();
  return query;
}

/** A failure that is not the query's fault may be a trap, after which Oxigraph cannot even free a store. */
function closeAfter(error: unknown, store: EmbeddedStore): void {
  if (error instanceof UsageError || error instanceof NotSelective || error instanceof TooManyTriples) store.close();
}

function loadedInto(store: EmbeddedStore, { text }: StoreQuery, triples = 0, refusals: Refusal[] = []): LoadedQuery {
  return {
    triples,
    refusals,
    answer(types) {
      try {
        const answer = store.query(text, types);
        store.close();
        return answer;
      } catch (error) {
        closeAfter(error, store);
        throw error;
      }
    },
  };
}

const tooManyTriples = (size: number): UsageError =>
  new UsageError(
    'embedded-full',
    `The query can match too many of the replica's ${size.toLocaleString('en')} triples for the embedded Oxigraph. ` +
      'Narrow it, so that each pattern names a subject, a rare predicate or an object, or joins one that does. ' +
      'Or deliver the replica to a --target, and ask that.',
  );

/**
 * For a query that any few matches of one pattern settle: pages of them, until the caller has added enough to `store`.
 * The store has the count, since it refuses some triples and takes others for one.
 */
function sampleOf(
  { sample }: QueryStructure,
  reader: ReplicaReader,
  store: EmbeddedStore,
): Iterable<Triple[]> | undefined {
  if (!sample || sample.count > LARGEST_SAMPLE || reader.size <= SMALL_REPLICAS || !isExact(sample.pattern[2]))
    return undefined;
  const { pattern, count } = sample;
  return (function* () {
    for (const page of reader.stream([filterOf(pattern, new Map())])) {
      while (page.length > 0 && store.size < count) yield page.splice(0, count - store.size);
      if (store.size >= count) return;
    }
  })();
}

/**
 * Answers queries over the union of some replicas, one at a time. For each it loads into Oxigraph only the triples that can
 * matter, or else the whole replicas. Those then stay loaded, and follow their logs.
 *
 * If more queries are expected, it also loads the whole replicas when they are small, or when picking triples has cost as
 * much as that would. So it spends at most about twice what the better way would have.
 */
export class ReplicaQueries {
  readonly #subscriptions: readonly number[];
  readonly #options: Required<ReplicaQueriesOptions>;
  #whole: EmbeddedTarget | undefined;
  /** The effort of the queries that were not quick, since the whole replicas were last loaded. */
  #spent = 0;
  /** The last estimate for the whole replicas, and their size at that time. */
  #estimated: { size: number; bytes: number } | undefined;

  constructor(subscriptions: readonly number[], options: ReplicaQueriesOptions = {}) {
    this.#subscriptions = subscriptions;
    this.#options = { memory: MAX_MEMORY, expectsMore: false, held: { characters: 24e6, terms: 200_000 }, ...options };
  }

  /** Throws `embedded-full` where the triples clearly do not fit, without loading them. */
  async load(tables: Tables, query: StoreQuery): Promise<LoadedQuery> {
    const { memory, expectsMore } = this.#options;
    const { size } = this.#reader(tables);
    const wholeEffort = size * LOAD_EFFORT;
    const isSmall = size <= SMALL_REPLICAS;
    if (this.#whole || (expectsMore && (isSmall || this.#spent >= wholeEffort))) {
      const quick = isSmall ? undefined : await this.#loadPart(tables, query, QUICK);
      if (quick) return quick;
      if (this.#fits(tables, this.#whole ? memory : memory * KEPT_SHARE_OF_MEMORY))
        return this.#loadWhole(tables, query);
      this.#whole?.close();
      this.#whole = undefined;
    }
    const effort = 2 * Math.max(wholeEffort, SMALL_REPLICAS * LOAD_EFFORT);
    const part = await this.#loadPart(tables, query, { effort, mayScan: true });
    if (part) return part;
    if (!this.#fits(tables, memory)) throw tooManyTriples(size);
    return this.#loadWhole(tables, query);
  }

  #reader(tables: Tables, budget: Budget = { effort: Infinity, mayScan: true }): ReplicaReader {
    return new ReplicaReader(tables, this.#subscriptions, { ...budget, characters: this.#options.held.characters });
  }

  async #loadWhole(tables: Tables, { text }: StoreQuery): Promise<LoadedQuery> {
    this.#whole ??= await EmbeddedTarget.open(this.#subscriptions);
    this.#spent = 0;
    const whole = this.#whole;
    await whole.catchUp(tables);
    return {
      triples: this.#reader(tables).size,
      refusals: whole.refusals(),
      answer: (types) => whole.query(text, types),
    };
  }

  /** Gives nothing if the query needs all triples, or if picking them would take more than `budget`. */
  async #loadPart(tables: Tables, query: StoreQuery, budget: Budget): Promise<LoadedQuery | undefined> {
    const { structure } = query;
    if (!structure) return undefined;
    const reader = this.#reader(tables, budget);
    const store = await EmbeddedStore.open();
    const refused = new Map<Triple, string>();
    let triples = 0;
    try {
      for (const page of sampleOf(structure, reader, store) ?? this.#select(structure, reader, store)) {
        store.add(page, (triple, error) => refused.set(triple, messageOf(error)));
        triples += page.length;
      }
    } catch (error) {
      closeAfter(error, store);
      if (error instanceof NotSelective) return undefined;
      throw error instanceof TooManyTriples ? tooManyTriples(reader.size) : error;
    }
    if (reader.effort > QUICK.effort) this.#spent += reader.effort;
    const refusals = [...refused].map(([triple, reason]) => ({ triple: reader.withReplicaBlankNodes(triple), reason }));
    return loadedInto(store, query, triples, refusals);
  }

  #select(structure: QueryStructure, reader: ReplicaReader, store: EmbeddedStore): Iterable<readonly Triple[]> {
    const { characters, terms } = this.#options.held;
    const selection = new Selection(reader, { bytes: this.#options.memory, characters });
    new TripleSelector(structure, { reader, selection, terms, accepts: (triple) => store.accepts(triple) }).select();
    reader.spend(selection.size * LOAD_EFFORT);
    return selection.pages();
  }

  /** Whether the whole replicas are estimated to need at most `bytes`. Where their size alone does not tell, it scans. */
  #fits(tables: Tables, bytes: number): boolean {
    const reader = this.#reader(tables);
    const { size } = reader;
    if (size * BYTES_PER_TRIPLE > bytes) return false;
    // For a single query, a scan that is unlikely to refuse it would only add to its time.
    if (!this.#options.expectsMore && size * BYTES_PER_LONG_TRIPLE <= bytes) return true;
    if (!this.#estimated || Math.abs(size - this.#estimated.size) > size / 10) {
      const estimate = new MemoryEstimate();
      for (const page of reader.stream([EVERY_TRIPLE])) {
        for (const triple of page) estimate.add(triple);
        if (estimate.bytes > this.#options.memory) break;
      }
      this.#estimated = { size, bytes: estimate.bytes };
    }
    return this.#estimated.bytes <= bytes;
  }
}
