import { sleep } from './signals.ts';

export interface RetryOptions {
  /** How long to keep trying, counted from the first failure. 0 means a single attempt, and Infinity no limit. */
  readonly patienceMs: number;
  /** The first wait, which doubles with each failure. 250 ms if left out. */
  readonly firstDelayMs?: number;
  /** The wait stops doubling here. 30 s if left out. */
  readonly maxDelayMs?: number;
  /** Whether to try again after this error, given the patience that remains. Every error is retried if left out. */
  shouldRetry?(error: unknown, remainingMs: number): boolean;
  /** The shortest wait after this error, such as one that the server asked for. It overrides `maxDelayMs`. */
  minDelayMs?(error: unknown): number;
  /** Called before each wait. */
  onRetry?(error: unknown, delayMs: number): void;
  /** An abort ends the wait and throws the signal's reason. `attempt` has to heed the signal itself. */
  readonly signal?: AbortSignal;
}

/** Exponential back-off: the wait after so many failures in a row. */
export const backOffMs = (failures: number, firstMs: number, maxMs: number): number =>
  Math.min(firstMs * 2 ** (failures - 1), maxMs);

/**
 * Calls `attempt` until it succeeds, with exponential back-off and jitter between the calls. Throws the last error when
 * patience runs out or `shouldRetry` declines. For work that is repeated on demand and never given up, see `RetryingTask`.
 */
export async function retry<Result>(attempt: () => Promise<Result>, options: RetryOptions): Promise<Result> {
  const { patienceMs, firstDelayMs = 250, maxDelayMs = 30_000, signal } = options;
  let firstFailureAt: number | undefined;
  for (let failures = 1; ; failures++) {
    signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      const now = performance.now();
      firstFailureAt ??= now;
      const remainingMs = patienceMs - (now - firstFailureAt);
      if (remainingMs <= 0 || options.shouldRetry?.(error, remainingMs) === false) throw error;
      signal?.throwIfAborted();
      const jitteredMs = (backOffMs(failures, firstDelayMs, maxDelayMs) * (1 + Math.random())) / 2;
      const delayMs = Math.ceil(Math.max(options.minDelayMs?.(error) ?? 0, Math.min(remainingMs, jitteredMs)));
      options.onRetry?.(error, delayMs);
      await sleep(delayMs, signal);
    }
  }
}
