import { Worker } from 'node:worker_threads';

/** The processor time that an orderly stop may take. */
const GRACE_MS = 2000;

// A worker thread can see Ctrl-C only through a script that runs with `breakOnSigint`. That script takes the signal
// from the listeners, so the thread passes it on. A second Ctrl-C ends the process.
const WATCHDOG = `
  const { rmSync, writeSync } = require('node:fs');
  const { parentPort, workerData: { scratch, graceMs } } = require('node:worker_threads');
  const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  try {
    require('node:vm').runInNewContext('sleep()', { sleep }, { breakOnSigint: true });
  } catch {
    parentPort.postMessage('SIGINT');
    const before = process.cpuUsage();
    for (let used = { user: 0, system: 0 }; used.user + used.system < graceMs * 1000; used = process.cpuUsage(before)) {
      sleep(50);
    }
    try {
      if (scratch) rmSync(scratch, { recursive: true, force: true });
      writeSync(2, 'Stopped in the middle of an evaluation. What was not committed is dropped.\\n');
    } finally {
      process.kill(process.pid, 'SIGINT');
    }
  }
`;

/**
 * Makes Ctrl-C work while the main thread is stuck in a regular expression or a huge join, where signal listeners never
 * run. Its worker thread asks for an orderly stop. If that takes too long, it removes the `scratch` folder and kills
 * the process. Call `stop` when evaluation has ended.
 */
export class Watchdog {
  readonly #scratch: string | undefined;
  #worker: Worker | undefined;

  constructor(scratch: string | undefined) {
    this.#scratch = scratch;
  }

  /** Idempotent. The thread adds a tenth to a run that has nothing to do, so call this only just before evaluating. */
  readonly start = (): void => {
    this.#worker ??= new Worker(WATCHDOG, { eval: true, workerData: { scratch: this.#scratch, graceMs: GRACE_MS } })
      .on('message', () => process.emit('SIGINT', 'SIGINT'))
      // If the thread cannot start, the ordinary signal listeners still work.
      .on('error', () => undefined);
  };

  async stop(): Promise<void> {
    await this.#worker?.terminate();
  }
}
