import type { Service } from '@sluice/service';
import { interruptibly } from './interruption.ts';

/** Being told to stop is how a service ends, and so is no failure. `meanwhile` must end when its signal aborts. */
export function untilStopped(
  start: () => Promise<Service>,
  meanwhile?: (service: Service, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  return interruptibly(async (signal) => {
    const service = await start();
    if (signal.aborted) return service.close();
    const ended = new AbortController();
    signal.addEventListener('abort', () => void service.close());
    await Promise.all([
      service.closed.finally(() => ended.abort()),
      meanwhile?.(service, ended.signal).catch((error: unknown) => service.close().then(() => Promise.reject(error))),
    ]);
  });
}
