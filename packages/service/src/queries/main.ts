// The entry point of a process that runs the pool's jobs, one at a time. It only reads the state.
import { State } from '@sluice/store';
import { Worker } from 'node:worker_threads';
import { serializeError } from '../common/errors.ts';
import { Jobs } from './jobs.ts';
import type { JobRequest, JobReply } from './protocol.ts';

const [folder = '', largestResult, memory] = process.argv.slice(2);
let jobs: Jobs | undefined;

const reply = (message: JobReply) => new Promise((resolve) => process.send?.(message, resolve));
const ready = () => reply({ kind: 'ready' });
const loading = () => reply({ kind: 'loading' });

async function runJob({ job, input }: JobRequest): Promise<void> {
  try {
    jobs ??= new Jobs({
      state: State.forReading(folder),
      largestResult: Number(largestResult),
      memory: Number(memory),
      ready,
      loading,
    });
    const result = await jobs[job](input as never);
    await reply({ kind: 'answer', result });
  } catch (error) {
    await reply({ kind: 'failure', failure: serializeError(error) });
  }
}

process.on('message', (request: JobRequest) => void runJob(request));

// A query that never ends would keep this process alive after the service is killed, so another thread checks for that.
const WATCH = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 1000)`;
new Worker(WATCH, { eval: true, execArgv: [] }).unref();
