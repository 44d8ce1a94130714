import { setImmediate } from 'node:timers/promises';

const LONGEST_TURN_MS = 50;

/** Lets signals, timers and requests in between pages that take blocking work to make. */
export async function* paced<Page>(pages: Iterable<Page>, signal: AbortSignal | undefined): AsyncGenerator<Page> {
  let since = performance.now();
  for (const page of pages) {
    if (performance.now() - since > LONGEST_TURN_MS) {
      await setImmediate();
      since = performance.now();
    }
    signal?.throwIfAborted();
    yield page;
  }
}
