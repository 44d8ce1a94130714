import type { Service } from '@sluice/service/public-types';
import { interruptibly } from './interruption.ts';

/** How long after a signal a service may go on starting. */
const START_GRACE_MS = 5000;

/** A start that takes long is migrating the state. That cannot be asked to stop, but a second signal leaves the state whole. */
async function started(start: () => Promise<Service>, signal: AbortSignal): Promise<Service> {
  let timer: NodeJS.Timeout | undefined;
  const onSignal = () => (timer = setTimeout(() => process.kill(process.pid, 'SIGTERM'), START_GRACE_MS));
  signal.addEventListener('abort', onSignal);
  try {
    return await start();
  } finally {
    signal.removeEventListener('abort', onSignal);
    clearTimeout(timer);
  }
}

/** Runs a service until a signal stops it, which is not a failure. `whileRunning` must end when its signal aborts. */
export function runService(
  start: () => Promise<Service>,
  whileRunning?: (service: Service, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  return interruptibly(async (signal) => {
    const service = await started(start, signal);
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
