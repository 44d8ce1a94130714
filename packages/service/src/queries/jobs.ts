// The jobs that the `QueryPool` can run. To add one, add a method to `Jobs`. Its input and result must be plain data.
import { UsageError } from '@sluice/base';
import { explainResource, spellingOf } from '@sluice/engine';
import { asStandardSparql, explainSyntaxError } from '@sluice/interests';
import { IncrementalExport, reportOf } from '@sluice/observatory';
import { EmbeddedStore, EmbeddedTarget, type MediaTypes, type QueryAnswer } from '@sluice/propagator';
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
  /** Triples that Oxigraph would not take, and that the query did not see. */
  readonly unseen: number;
}

async function answer(store: Pick<EmbeddedStore, 'query'>, { query, types }: Query, context: JobContext) {
  await context.ready();
  let answered: QueryAnswer;
  try {
    answered = store.query(query, types);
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
  readonly #replicas = new Map<number, EmbeddedTarget>();
  #observatory: LoadedObservatory | undefined;

  constructor(context: JobContext) {
    this.#context = context;
    this.#previewer = new Previewer(context);
  }

  /** `entry` is the last log entry that the queried replica includes. */
  async queryReplica(input: Query & { subscription: number }): Promise<QueryResponse & { entry: number }> {
    const { subscription } = input;
    const replica = this.#replicas.get(subscription) ?? (await EmbeddedTarget.open([subscription]));
    this.#replicas.set(subscription, replica);
    const { entry, form } = await this.#context.state.read(async (tables) => {
      await replica.catchUp(tables);
      const { entry: reached, cohort } = tables.subscriptions.get(subscription);
      return { entry: reached, form: spellingOf(tables.cohorts.get(cohort)).form };
    });
    const store: Pick<EmbeddedStore, 'query'> = { query: (text, types) => replica.query(text, types, form) };
    return { ...(await answer(store, input, this.#context)), entry, unseen: replica.refusals().length };
  }

  async queryObservatory(input: Query): Promise<QueryResponse> {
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
    const standard: Pick<EmbeddedStore, 'query'> = {
      query: (text, types) => store.query(asStandardSparql(text), types),
    };
    return { ...(await answer(standard, input, this.#context)), unseen: unseen.size };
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
