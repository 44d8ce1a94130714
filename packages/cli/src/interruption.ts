import { constants } from 'node:os';

/** Ctrl-C, a supervisor, and a terminal that closes. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

type Signal = (typeof SIGNALS)[number];

/** The abort reason when a signal stops a command. `main.ts` exits with its status. */
export class Interrupted extends Error {
  readonly exitStatus: number;

  constructor(signal: Signal) {
    super('Stopped.');
    this.exitStatus = 128 + constants.signals[signal];
  }
}

/** The first Ctrl-C asks `work` to stop. The second ends the process, which the state survives as well. */
export async function interruptibly<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const stopListening = () => SIGNALS.forEach((signal) => process.off(signal, stop));
  function stop(signal: Signal): void {
    stopListening();
    controller.abort(new Interrupted(signal));
  }
  for (const signal of SIGNALS) process.on(signal, stop);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    stopListening();
  }
}
