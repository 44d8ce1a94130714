import { setImmediate } from 'node:timers/promises';

const LONGEST_TURN_MS = 50;

/** Call it between steps of blocking work. It yields to the event loop every 50 ms, and throws at an abort. */
export type Pause = () => Promise<void>;

export function createPause(signal: AbortSignal | undefined): Pause {
  let since = performance.now();
  return async () => {
    if (performance.now() - since > LONGEST_TURN_MS) {
      await setImmediate();
      since = performance.now();
    }
    signal?.throwIfAborted();
  };
}

/** Yields to the event loop between pages that take blocking work to make. */
export async function* paced<Page>(pages: Iterable<Page>, signal: AbortSignal | undefined): AsyncGenerator<Page> {
  const pause = createPause(signal);
  for (const page of pages) {
    await pause();
    yield page;
  }
}
