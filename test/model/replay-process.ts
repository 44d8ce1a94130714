import { type ChildProcess, fork } from 'node:child_process';
import { inProject } from '../support/command.ts';

export interface Outcome {
  isKilled?: boolean;
  error?: { code?: string; message: string; stack?: string };
}

const TIME_LIMIT_MS = 60_000;

/** A process that runs one replay after another. It is replaced only when it has been killed. */
export class ReplayProcess {
  #child: ChildProcess | undefined;

  /** With `killAtProgress`, the process sends itself SIGKILL at that report of progress through the feed, from 0. */
  replay(options: object, killAtProgress?: number): Promise<Outcome> {
    this.#child ??= fork(inProject('test/model/replay-child.mjs'), { execArgv: [] });
    const child = this.#child;
    return new Promise((resolve) => {
      let fault: string | undefined;
      const timer = setTimeout(() => {
        fault = 'The replay did not end.';
        this.kill();
      }, TIME_LIMIT_MS);
      const end = (outcome: Outcome) => {
        clearTimeout(timer);
        child.removeAllListeners('message').removeAllListeners('close');
        resolve(outcome);
      };
      child.on('message', end).on('close', (status, signal) => {
        this.#child = undefined;
        if (signal !== 'SIGKILL') fault = `The replay's process ended with ${status ?? signal}.`;
        end(fault ? { error: { message: fault } } : { isKilled: true });
      });
      child.send({ options, killAtProgress });
    });
  }

  kill() {
    this.#child?.kill('SIGKILL');
  }
}
