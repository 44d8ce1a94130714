// The entry point of a process that runs the pool's jobs, one at a time. It only reads the state.
import { State } from '@sluice/store';
import { Worker } from 'node:worker_threads';
import { failureOf } from '../failures.ts';
import { JOBS } from './jobs.ts';
import type { Order, Reply } from './protocol.ts';

const [folder = '', largestResult] = process.argv.slice(2);
let state: State | undefined;

const reply = (message: Reply) => new Promise((resolve) => process.send?.(message, resolve));
const ready = () => reply({ kind: 'ready' });

async function carryOut({ job, input }: Order): Promise<void> {
  try {
    state ??= State.forReading(folder);
    const result = await JOBS[job](input as never, { state, largestResult: Number(largestResult), ready });
    await reply({ kind: 'answer', result });
  } catch (error) {
    await reply({ kind: 'failure', failure: failureOf(error) });
  }
}

process.on('message', (order: Order) => void carryOut(order));

// A query that never ends would not notice that the service has been killed, so another thread looks out for that.
const WATCH = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 1000)`;
new Worker(WATCH, { eval: true, execArgv: [] }).unref();
