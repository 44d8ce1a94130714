/**
 * Lets one task sleep until another wakes it. A `wake` that comes while nobody waits ends the next wait. Only one task
 * may wait at a time.
 */
export class Wakeup {
  #isDue = false;
  #endWait: (() => void) | undefined;

  readonly wake = (): void => {
    this.#isDue = true;
    this.#endWait?.();
  };

  /** Resolves to whether it was woken before the time was up. An abort throws the signal's reason. */
  async wait(longestMs: number, signal?: AbortSignal): Promise<boolean> {
    if (!this.#isDue && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const end = (): void => {
          clearTimeout(timer);
          signal?.removeEventListener('abort', end);
          this.#endWait = undefined;
          resolve();
        };
        const timer = longestMs === Infinity ? undefined : setTimeout(end, longestMs);
        signal?.addEventListener('abort', end);
        this.#endWait = end;
      });
    }
    signal?.throwIfAborted();
    const isWoken = this.#isDue;
    this.#isDue = false;
    return isWoken;
  }
}
