import { expect, test, vi } from 'vitest';
import { abortScope, retry, throttled, withTimeout } from './index.ts';

const failing = (times: number) =>
  vi.fn(async () => {
    if (times-- > 0) throw new Error('down');
    return 'done';
  });
const never = new Promise<never>(() => undefined);

test('the wait doubles up to its limit, with jitter', async () => {
  const delays: number[] = [];
  const onRetry = (_: unknown, delayMs: number) => delays.push(delayMs);
  expect(await retry(failing(4), { patienceMs: Infinity, firstDelayMs: 2, maxDelayMs: 8, onRetry })).toBe('done');
  expect([2, 4, 8, 8].map((most, index) => delays[index] >= most / 2 && delays[index] <= most)).not.toContain(false);
});

test.each([{ patienceMs: 0 }, { patienceMs: Infinity, shouldRetry: () => false }])(
  'one attempt with %o',
  async (given) => {
    const attempt = failing(1);
    await expect(retry(attempt, given)).rejects.toThrow('down');
    expect(attempt).toHaveBeenCalledOnce();
  },
);

test('an abort ends the wait that the error asked for', async () => {
  const controller = new AbortController();
  const onRetry = (_: unknown, delayMs: number) => controller.abort(delayMs);
  const options = { patienceMs: 1000, minDelayMs: () => 600_000, onRetry, signal: controller.signal };
  await expect(retry(failing(1), options)).rejects.toBe(600_000);
});

test('a time-out gives the result, the fallback, or the reason of an abort', async () => {
  expect(await withTimeout(Promise.resolve(1), 600_000)).toBe(1);
  expect(await withTimeout(never, 1)).toBeUndefined();
  await expect(withTimeout(never, 1, { onTimeout: () => Promise.reject('late') })).rejects.toBe('late');
  await expect(withTimeout(never, 600_000, { signal: AbortSignal.abort('stop') })).rejects.toBe('stop');
});

test('a scope ends with its parent, but not the other way round', () => {
  const parent = new AbortController();
  const first = abortScope(parent.signal);
  const second = abortScope(parent.signal);
  first.end();
  expect([first.signal.aborted, second.signal.aborted, parent.signal.aborted]).toEqual([true, false, false]);
  parent.abort('stop');
  expect(second.signal.reason).toBe('stop');
});

test('throttled warnings', () => {
  const warn = vi.fn();
  ['a', 'b'].forEach(throttled(warn, 600_000));
  ['c', 'd'].forEach(throttled(warn, 0, 600_000));
  expect(warn.mock.calls).toEqual([['a']]);
});
