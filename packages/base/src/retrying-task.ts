import { backOffMs } from './retry.ts';

const FIRST_DELAY_MS = 500;

export interface RetryingTaskOptions {
  /** Resolves to whether another run should follow at once. */
  run(): Promise<boolean>;
  /** Returns the maximum delay before the next attempt, in milliseconds. */
  onFailure(error: unknown, failuresInARow: number): number;
  /** After so many failures in a row, only `wake` leads to another attempt. */
  readonly retries: number;
  readonly signal: AbortSignal;
}

/**
 * A task that runs on demand. It never overlaps itself: a `wake` during a run leads to one more run afterwards. After a
 * failure it waits with exponential back-off, and `wake` does not shorten that wait. It ends with its signal.
 */
export class RetryingTask {
  readonly #options: RetryingTaskOptions;
  #isDue = false;
  #running: Promise<void> | undefined;
  #failures = 0;
  #backOff: NodeJS.Timeout | undefined;

  constructor(options: RetryingTaskOptions) {
    this.#options = options;
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  wake(): void {
    this.#isDue = true;
    if (!this.#backOff) this.#running ??= this.#loop();
  }

  /** Wakes the task without waiting out its back-off. For when the cause of the failures may have been fixed. */
  wakeAtOnce(): void {
    clearTimeout(this.#backOff);
    this.#backOff = undefined;
    this.#failures = 0;
    this.wake();
  }

  async idle(): Promise<void> {
    await this.#running;
  }

  async #loop(): Promise<void> {
    const { run, onFailure, retries, signal } = this.#options;
    // Lets `wake` store this promise before the loop can end and clear it.
    await Promise.resolve();
    try {
      while (this.#isDue && !signal.aborted) {
        this.#isDue = false;
        if (await run()) this.#isDue = true;
        this.#failures = 0;
      }
    } catch (error) {
      if (signal.aborted) return;
      const longestMs = onFailure(error, ++this.#failures);
      const delayMs = backOffMs(this.#failures, FIRST_DELAY_MS, longestMs);
      this.#backOff = setTimeout(() => {
        this.#backOff = undefined;
        if (this.#isDue || this.#failures <= retries) this.wake();
      }, delayMs).unref();
    } finally {
      this.#running = undefined;
    }
  }
}
