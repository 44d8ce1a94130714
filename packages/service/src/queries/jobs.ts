// The jobs that the `QueryPool` can run. To add one, add a method to `Jobs`. Its input and result must be plain data.
import { UsageError } from '@sluice/base';
import { explainResource, spellingOf } from '@sluice/engine';
import { asStandardSparql, explainSyntaxError } from '@sluice/interests';
import { IncrementalExport, reportOf } from '@sluice/observatory';
import { EmbeddedStore, type MediaTypes, prepareQuery, type QueryAnswer, ReplicaQueries } from '@sluice/propagator';
import type { Triple } from '@sluice/rdf';
import type { JobContext } from './context.ts';
import { type Preview, Previewer, type PreviewRequest } from './preview.ts';

export interface Query {
  readonly query: string;
  readonly types: MediaTypes;
}

export interface QueryResponse {
  readonly format: QueryAnswer['format'];
  readonly body: Uint8Array;
  /** Triples that were loaded for the query, and that Oxigraph would not take. */
  readonly unseen: number;
}

async function answer(evaluate: () => QueryAnswer, query: string, context: JobContext) {
  await context.ready();
  let answered: QueryAnswer;
  try {
    answered = evaluate();
  } catch (error) {
    throw explainSyntaxError(error, query);
  }
  const { format, text } = answered;
  if (Buffer.byteLength(text) > context.largestResult) {
    const advice = 'Add a LIMIT, or export the data.';
    throw new UsageError('result-too-large', `The result has more than ${context.largestResult} bytes. ${advice}`);
  }
  return { format, body: Buffer.from(text) };
}

interface LoadedObservatory {
  readonly store: EmbeddedStore;
  /** Undefined while the store is being loaded, so that a failure leads to a fresh start. */
  exported?: IncrementalExport | undefined;
  readonly unseen: Set<Triple>;
}

/** The jobs of one child process, which runs one at a time. It keeps the data that they have loaded in memory for the next. */
export class Jobs {
  readonly #context: JobContext;
  readonly #previewer: Previewer;
  /** By subscription. */
  readonly #replicas = new Map<number, ReplicaQueries>();
  #observatory: LoadedObservatory | undefined;

  constructor(context: JobContext) {
    this.#context = context;
    this.#previewer = new Previewer(context);
  }

  /** `entry` is the last log entry that the queried replica includes. */
  async queryReplica(input: Query & { subscription: number }): Promise<QueryResponse & { entry: number }> {
    const { subscription, query, types } = input;
    const { state, memory, ready, loading } = this.#context;
    const replica =
      this.#replicas.get(subscription) ?? new ReplicaQueries([subscription], { memory, expectsMore: true });
    this.#replicas.set(subscription, replica);
    const { entry, loaded } = await state.read(async (tables) => {
      const { entry: reached, cohort } = tables.subscriptions.get(subscription);
      // Preparing a query may evaluate it, over no triples.
      await ready();
      const prepared = await prepareQuery(query, spellingOf(tables.cohorts.get(cohort)).form).catch(
        (error: unknown) => {
          throw explainSyntaxError(error, query);
        },
      );
      await loading();
      return { entry: reached, loaded: await replica.load(tables, prepared) };
    });
    return {
      ...(await answer(() => loaded.answer(types), query, this.#context)),
      entry,
      unseen: loaded.refusals.length,
    };
  }

  async queryObservatory({ query, types }: Query): Promise<QueryResponse> {
    this.#observatory ??= { store: await EmbeddedStore.open(), unseen: new Set() };
    const loaded = this.#observatory;
    const { store, unseen } = loaded;
    await this.#context.state.read((tables) => {
      let { exported } = loaded;
      loaded.exported = undefined;
      if (!exported?.isValid(tables)) {
        exported = new IncrementalExport();
        store.clear();
        unseen.clear();
      }
      for (const page of exported.additions(tables)) store.add(page, (triple) => unseen.add(triple));
      loaded.exported = exported;
    });
    const evaluate = () => store.query(asStandardSparql(query), types);
    return { ...(await answer(evaluate, query, this.#context)), unseen: unseen.size };
  }

  async explain({ subscription, subject }: { subscription: number; subject: string }) {
    await this.#context.ready();
    return this.#context.state.read((tables) =>
      explainResource(tables, tables.subscriptions.get(subscription), subject),
    );
  }

  preview(request: PreviewRequest): Promise<Preview> {
    return this.#previewer.preview(request);
  }

  async report() {
    await this.#context.ready();
    return this.#context.state.read(reportOf);
  }
}
