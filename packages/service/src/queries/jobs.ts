// What the pool can run. To add a job, add a function to JOBS: its input and its result must be plain data.
import { UsageError } from '@sluice/base';
import { explainResource, spellingOf } from '@sluice/engine';
import { asStandardSparql, explainSyntaxError } from '@sluice/interests';
import { IncrementalExport, reportOf } from '@sluice/observatory';
import { EmbeddedStore, EmbeddedTarget, type MediaTypes, type QueryAnswer } from '@sluice/propagator';
import type { Triple } from '@sluice/rdf';
import type { State } from '@sluice/store';
import { preview } from './preview.ts';

export interface JobContext {
  readonly state: State;
  /** In bytes. */
  readonly largestResult: number;
  /** Says that loading is over. The limit on a query's time runs from here. */
  readonly ready: () => Promise<unknown>;
}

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

const replicas = new Map<number, EmbeddedTarget>();

/** `entry` is the log entry at which the replica stood. */
async function queryReplica(
  input: Query & { subscription: number },
  context: JobContext,
): Promise<QueryResponse & { entry: number }> {
  const { subscription } = input;
  const replica = replicas.get(subscription) ?? (await EmbeddedTarget.open([subscription]));
  replicas.set(subscription, replica);
  const { entry, form } = await context.state.read(async (tables) => {
    await replica.catchUp(tables);
    const { entry: reached, cohort } = tables.subscriptions.get(subscription);
    return { entry: reached, form: spellingOf(tables.cohorts.get(cohort)).form };
  });
  const store: Pick<EmbeddedStore, 'query'> = { query: (text, types) => replica.query(text, types, form) };
  return { ...(await answer(store, input, context)), entry, unseen: replica.refusals().length };
}

/** `exported` is undefined while the store is being loaded, so that a failure leads to a fresh start. */
let observatory: { store: EmbeddedStore; exported?: IncrementalExport | undefined; unseen: Set<Triple> } | undefined;

async function queryObservatory(input: Query, context: JobContext): Promise<QueryResponse> {
  const held = (observatory ??= { store: await EmbeddedStore.open(), unseen: new Set() });
  const { store, unseen } = held;
  await context.state.read((tables) => {
    let { exported } = held;
    held.exported = undefined;
    if (!exported?.isValid(tables)) {
      exported = new IncrementalExport();
      store.clear();
      unseen.clear();
    }
    for (const page of exported.additions(tables)) store.add(page, (triple) => unseen.add(triple));
    held.exported = exported;
  });
  return {
    ...(await answer({ query: (text, types) => store.query(asStandardSparql(text), types) }, input, context)),
    unseen: unseen.size,
  };
}

async function explain({ subscription, subject }: { subscription: number; subject: string }, context: JobContext) {
  await context.ready();
  return context.state.read((tables) => explainResource(tables, tables.subscriptions.get(subscription), subject));
}

async function report(_: undefined, context: JobContext) {
  await context.ready();
  return context.state.read(reportOf);
}

export const JOBS = { queryReplica, queryObservatory, explain, preview, report };
