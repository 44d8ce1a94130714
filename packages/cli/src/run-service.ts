import type { Service } from '@sluice/service/public-types';
import { interruptibly } from './interruption.ts';

/** Runs a service until a signal stops it, which is not a failure. `whileRunning` must end when its signal aborts. */
export function runService(
  start: () => Promise<Service>,
  whileRunning?: (service: Service, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  return interruptibly(async (signal) => {
    const service = await start();
    if (signal.aborted) return service.close();
    const ended = new AbortController();
    signal.addEventListener('abort', () => void service.close());
    await Promise.all([
      service.closed.finally(() => ended.abort()),
      whileRunning?.(service, ended.signal).catch((error: unknown) =>
        service.close().then(() => Promise.reject(error)),
      ),
    ]);
  });
}
