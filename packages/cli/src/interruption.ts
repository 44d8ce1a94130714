import { constants } from 'node:os';

export class Interrupted extends Error {
  readonly exitStatus: number;

  constructor(signal: 'SIGINT' | 'SIGTERM') {
    super('Stopped. What was committed is kept.');
    this.exitStatus = 128 + constants.signals[signal];
  }
}

/** The first Ctrl-C asks `work` to stop. The second ends the process, which the state survives as well. */
export async function interruptibly<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const stopListening = () => process.off('SIGINT', stop).off('SIGTERM', stop);
  function stop(signal: 'SIGINT' | 'SIGTERM'): void {
    stopListening();
    controller.abort(new Interrupted(signal));
  }
  process.on('SIGINT', stop).on('SIGTERM', stop);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    stopListening();
  }
}
