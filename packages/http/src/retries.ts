import { backOffMs, sleep } from '@sluice/base';
import { HttpError } from './errors.ts';

export interface RetryPolicy {
  /** Counted from the first failure. No attempt begins after it; 0 means a single attempt. */
  patienceMs: number;
  /** Doubles with each failure, up to 30 s. */
  firstDelayMs?: number;
  signal?: AbortSignal;
  onRetry?(error: HttpError, delayMs: number): void;
}

const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 30_000;
/** A longer `Retry-After` is more likely a mistake than meant. */
const MAX_RETRY_AFTER_MS = 3_600_000;

/** Whether the same request may succeed later. */
export const isTransient = (error: unknown): error is HttpError & { transient: true } =>
  error instanceof HttpError && error.transient;

/** How long the server that caused a failure has asked to be left alone. Infinity only keeps `withRetries` from waiting. */
export function retryAfterOf(error: unknown): number {
  const askedMs = (error instanceof HttpError && error.retryAfterMs) || 0;
  return askedMs === Infinity ? 0 : Math.min(askedMs, MAX_RETRY_AFTER_MS);
}

/** Repeats `attempt` while it throws a transient `HttpError`. When patience runs out, the last of them is thrown. */
export async function withRetries<T>(attempt: () => Promise<T>, policy: RetryPolicy): Promise<T> {
  let deadline: number | undefined;
  for (let failures = 1; ; failures++) {
    policy.signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (!isTransient(error)) throw error;
      const now = performance.now();
      deadline ??= now + policy.patienceMs;
      const remaining = deadline - now;
      if (remaining <= (error.retryAfterMs ?? 0)) throw error;
      const backOff = backOffMs(failures, policy.firstDelayMs ?? FIRST_DELAY_MS, MAX_DELAY_MS);
      const delayMs = Math.ceil(
        Math.max(retryAfterOf(error), Math.min(remaining, (backOff * (1 + Math.random())) / 2)),
      );
      policy.onRetry?.(error, delayMs);
      await sleep(delayMs, policy.signal);
    }
  }
}
