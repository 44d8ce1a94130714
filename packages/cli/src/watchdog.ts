import { Worker } from 'node:worker_threads';

/** The processor time that an orderly stop may take. */
const GRACE_MS = 2000;

// A script that may be broken off is the only way for another thread to hear of Ctrl-C. It takes the signal over from
// the listeners, and leaves the next one to end the process.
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
 * A signal's listeners wait for the event loop, which a regular expression or a huge join may never give back. Once this
 * has been started, Ctrl-C ends the process even then, and removes the `scratch` folder.
 */
export class Watchdog {
  readonly #scratch: string | undefined;
  #worker: Worker | undefined;

  constructor(scratch: string | undefined) {
    this.#scratch = scratch;
  }

  /** May be called again. The thread costs a tenth of a run that has nothing to do, so start it only before evaluating. */
  readonly start = (): void => {
    this.#worker ??= new Worker(WATCHDOG, { eval: true, workerData: { scratch: this.#scratch, graceMs: GRACE_MS } })
      .on('message', () => process.emit('SIGINT', 'SIGINT'))
      // Where no thread can be started, the listeners still serve.
      .on('error', () => undefined);
  };

  async stop(): Promise<void> {
    await this.#worker?.terminate();
  }
}
