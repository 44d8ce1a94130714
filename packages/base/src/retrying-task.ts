import { backOffMs } from './retry.ts';

const FIRST_DELAY_MS = 500;

export interface RetryingTaskOptions {
  /** Resolves to whether another run should follow at once. */
  run(): Promise<boolean>;
  /** Returns the longest that it may be until the next attempt. */
  onFailure(error: unknown, failuresInARow: number): number;
  /** After so many failures in a row, only `wake` leads to another attempt. */
  readonly retries: number;
  readonly signal: AbortSignal;
}

/** Work that is done when it is asked for, never overlaps itself, and backs off while it fails. */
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

  /** For when the cause of the failures may have been mended. */
  wakeAtOnce(): void {
    clearTimeout(this.#backOff);
    [this.#backOff, this.#failures] = [undefined, 0];
    this.wake();
  }

  async idle(): Promise<void> {
    await this.#running;
  }

  async #loop(): Promise<void> {
    const { run, onFailure, retries, signal } = this.#options;
    // Lets `wake` note that this runs, before it can end.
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
