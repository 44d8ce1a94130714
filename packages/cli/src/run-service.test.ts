import { expect, onTestFinished, test, vi } from 'vitest';
import { runService } from './run-service.ts';

test.for([
  { startMs: 1000, kills: 0 },
  { startMs: 60_000, kills: 1 },
])('a service that is stopped $startMs ms before it is up is killed $kills times', async ({ startMs, kills }) => {
  vi.useFakeTimers();
  const kill = vi.spyOn(process, 'kill').mockReturnValue(true);
  onTestFinished(() => {
    kill.mockRestore();
    vi.useRealTimers();
  });
  const close = vi.fn(() => Promise.resolve());
  const running = runService(() => new Promise((resolve) => setTimeout(resolve, startMs, { close })));
  process.listeners('SIGTERM').at(-1)('SIGTERM');
  await vi.runAllTimersAsync();
  await running;
  expect(kill).toHaveBeenCalledTimes(kills);
  expect(close).toHaveBeenCalledOnce();
});
