import { retry, type RetryOptions } from '@sluice/base';
import { HttpError } from './errors.ts';

export interface RetryPolicy extends Omit<RetryOptions, 'shouldRetry' | 'minDelayMs' | 'onRetry'> {
  onRetry?(error: HttpError, delayMs: number): void;
}

/** A longer `Retry-After` is probably a mistake. */
const MAX_RETRY_AFTER_MS = 3_600_000;

/** Whether the same request may succeed later. */
export const isTransient = (error: unknown): error is HttpError & { transient: true } =>
  error instanceof HttpError && error.transient;

/** The wait that the server asked for, or 0. A `retryAfterMs` of Infinity asks for none: it only stops `withRetries`. */
export function retryAfterOf(error: unknown): number {
  const askedMs = (error instanceof HttpError && error.retryAfterMs) || 0;
  return askedMs === Infinity ? 0 : Math.min(askedMs, MAX_RETRY_AFTER_MS);
}

/** `retry` for requests. It retries transient errors, obeys `Retry-After`, and gives up if that outlasts its patience. */
export const withRetries = <Result>(attempt: () => Promise<Result>, policy: RetryPolicy): Promise<Result> =>
  retry(attempt, {
    ...policy,
    shouldRetry: (error, remainingMs) => isTransient(error) && (error.retryAfterMs ?? 0) < remainingMs,
    minDelayMs: retryAfterOf,
  });
