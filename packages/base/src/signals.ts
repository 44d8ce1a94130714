// Waiting, time-outs and abort signals. An abort always throws the signal's own reason.
import { setMaxListeners } from 'node:events';
import { setImmediate, setTimeout as delay } from 'node:timers/promises';

export async function sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
  // Node's timer would wrap the reason in an AbortError.
  await delay(delayMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** Calls `listener` at the abort, or at once if that has happened. Returns a function that removes the listener. */
function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  // All work under way listens to one signal, which Node would report as a leak.
  if (signal) setMaxListeners(0, signal);
  if (signal?.aborted) listener();
  signal?.addEventListener('abort', listener);
  return () => signal?.removeEventListener('abort', listener);
}

/** Stops waiting for `work` at an abort. For work that does not heed the signal, or not at once. */
export function unlessAborted<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(signal.reason));
    void work.then(resolve, reject).finally(stopListening);
  });
}

/**
 * Waits for `work`, but no longer than `timeoutMs`. It then returns or throws what `onTimeout` does, or else returns
 * undefined. The work is not cancelled: to do that, give it the signal of a `deadline`.
 */
export async function withTimeout<Result, Fallback = undefined>(
  work: Promise<Result>,
  timeoutMs: number,
  { onTimeout, signal }: { onTimeout?: () => Fallback; signal?: AbortSignal } = {},
): Promise<Result | Fallback> {
  const timedOut = Symbol();
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<typeof timedOut>((resolve) => {
    // Timers fire before sockets are read, so a process that was busy first looks for an answer that has arrived.
    timer = setTimeout(() => resolve(setImmediate(timedOut)), timeoutMs);
  });
  try {
    const result = await unlessAborted(Promise.race([work, timeout]), signal);
    return result === timedOut ? (onTimeout?.() as Fallback) : (result as Result);
  } finally {
    clearTimeout(timer);
  }
}

export interface Deadline {
  readonly signal: AbortSignal;
  /** Stops the timer without aborting. Call it when the work has ended. */
  readonly release: () => void;
}

/** A signal that aborts with `parent`, or when time is up. `AbortSignal.any` would leak on a long-lived parent. */
export function deadline(parent: AbortSignal | undefined, afterMs: number, reason: () => Error): Deadline {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(reason()), Math.max(0, afterMs)).unref();
  const stopListening = onAbort(parent, () => controller.abort(parent?.reason));
  return {
    signal: controller.signal,
    release() {
      clearTimeout(timer);
      stopListening();
    },
  };
}

export interface AbortScope {
  readonly signal: AbortSignal;
  readonly end: () => void;
}

/** A signal that aborts with `parent`, or when `end` is called, so that background work does not outlive its owner. */
export function abortScope(parent: AbortSignal | undefined): AbortScope {
  parent?.throwIfAborted();
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const stopListening = onAbort(parent, end);
  function end(): void {
    stopListening();
    controller.abort(parent?.reason);
  }
  return { signal: controller.signal, end };
}
