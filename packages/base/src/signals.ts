import { setMaxListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';

/** An abort throws the signal's own reason, which Node's timer would wrap. */
export async function sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
  await delay(delayMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** Stops waiting at an abort, for work that does not heed the signal, or not at once. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  // Everything under way listens to it, which Node would take for a leak.
  setMaxListeners(0, signal);
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

export interface Deadline {
  readonly signal: AbortSignal;
  readonly release: () => void;
}

/** Aborts with `parent`, or when time is up. `AbortSignal.any` would leave a trace on a long-lived parent. */
export function deadline(parent: AbortSignal | undefined, afterMs: number, reason: () => Error): Deadline {
  const controller = new AbortController();
  const follow = (): void => controller.abort(parent?.reason);
  const timer = setTimeout(() => controller.abort(reason()), Math.max(0, afterMs)).unref();
  if (parent?.aborted) follow();
  if (parent) setMaxListeners(0, parent);
  parent?.addEventListener('abort', follow);
  return {
    signal: controller.signal,
    release() {
      clearTimeout(timer);
      parent?.removeEventListener('abort', follow);
    },
  };
}
