// The entry point of a process that answers questions about replicas, one at a time. It only reads the state.
import { explainResource } from '@sluice/engine';
import { EmbeddedTarget } from '@sluice/propagator';
import { UsageError } from '@sluice/rdf';
import { State } from '@sluice/store';
import { Worker } from 'node:worker_threads';
import { failureOf } from '../failures.ts';
import type { Answered, Explain, Query, Reply } from './protocol.ts';

const [folder = '', largestResult] = process.argv.slice(2);
const stores = new Map<number, EmbeddedTarget>();
let state: State | undefined;

const reply = (message: Reply) => new Promise((resolve) => process.send?.(message, resolve));

async function query(from: State, { subscription, query: text, types }: Query): Promise<Answered> {
  const store = stores.get(subscription) ?? (await EmbeddedTarget.open([subscription]));
  stores.set(subscription, store);
  const entry = await from.read(async (tables) => {
    await store.catchUp(tables);
    return tables.subscriptions.get(subscription).entry;
  });
  await reply({ kind: 'ready' });
  const { format, text: answer } = store.query(text, types);
  if (Buffer.byteLength(answer) > Number(largestResult)) {
    const advice = 'Add a LIMIT, or download the replica.';
    throw new UsageError('result-too-large', `The result has more than ${largestResult} bytes. ${advice}`);
  }
  return { format, body: Buffer.from(answer), entry, unseen: store.refusals().length };
}

async function explain(from: State, { subscription, subject }: Explain) {
  await reply({ kind: 'ready' });
  return from.read((tables) => explainResource(tables, tables.subscriptions.get(subscription), subject));
}

async function answer(question: Query | Explain): Promise<void> {
  try {
    state ??= State.forReading(folder);
    await reply({
      kind: 'answer',
      result: await ('query' in question ? query(state, question) : explain(state, question)),
    });
  } catch (error) {
    await reply({ kind: 'failure', failure: failureOf(error) });
  }
}

process.on('message', (question: Query | Explain) => void answer(question));

// A query that never ends would not notice that the service has been killed, so another thread looks out for that.
const WATCH = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 1000)`;
new Worker(WATCH, { eval: true, execArgv: [] }).unref();
