import { setTimeout } from 'node:timers/promises';

const IS_CLOSED = 0;
const IS_IN_CALL = 1;

/**
 * Lets one thread terminate another between two calls to SQLite. The driver for Node 20 aborts the whole process if its
 * thread is terminated within a call. Both threads make a gate over the same memory.
 */
export class CallGate {
  /** The gate through which this thread's calls go, if it may be terminated. */
  static current: CallGate | undefined;
  readonly memory: Int32Array;

  constructor(memory: Int32Array = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT))) {
    this.memory = memory;
  }

  /** Once the gate is closed, this waits until the thread is terminated. */
  enter(): void {
    Atomics.store(this.memory, IS_IN_CALL, 1);
    if (Atomics.load(this.memory, IS_CLOSED) === 0) return;
    this.leave();
    Atomics.wait(this.memory, IS_CLOSED, 1);
  }

  leave(): void {
    Atomics.store(this.memory, IS_IN_CALL, 0);
  }

  /** Resolves when the other thread is in no call, and will begin none. `hasEnded` says that it is gone already. */
  async close(hasEnded: () => boolean): Promise<void> {
    Atomics.store(this.memory, IS_CLOSED, 1);
    while (Atomics.load(this.memory, IS_IN_CALL) === 1 && !hasEnded()) await setTimeout(1);
  }
}
