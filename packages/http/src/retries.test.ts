import { expect, test, vi } from 'vitest';
import { statusError, withRetries } from './index.ts';

const answer = (status, headers = {}) => statusError({ url: 'http://x/', status, headers });

function failing(times, error) {
  return vi.fn(async () => {
    if (times-- > 0) throw error;
    return 'done';
  });
}

test('backs off until an attempt succeeds', async () => {
  const delays = [];
  const policy = { patienceMs: 60_000, firstDelayMs: 8, onRetry: (_, delay) => delays.push(delay) };
  expect(await withRetries(failing(3, answer(503)), policy)).toBe('done');
  expect(delays.map((delay, index) => delay >= 4 << index && delay <= 8 << index)).toEqual([true, true, true]);
});

test.each([answer(404), answer(401), answer(501), new Error('bug'), answer(429, { 'retry-after': '3600' })])(
  'does not wait in vain after: %s',
  async (error) => {
    const attempt = failing(1, error);
    await expect(withRetries(attempt, { patienceMs: 60_000 })).rejects.toBe(error);
    expect(attempt).toHaveBeenCalledOnce();
  },
);

test('throws the last failure when patience runs out', async () => {
  await expect(withRetries(failing(Infinity, answer(500)), { patienceMs: 20 })).rejects.toThrow('answered 500');
});

test.each(['600', new Date(Date.now() + 900_000).toUTCString()])(
  'waits as Retry-After asks, until aborted',
  async (header) => {
    const controller = new AbortController();
    const onRetry = (_, delay) => setImmediate(() => controller.abort(delay));
    const policy = { patienceMs: 3_600_000, signal: controller.signal, onRetry };
    const delay = await withRetries(failing(1, answer(429, { 'retry-after': header })), policy).catch(
      (reason) => reason,
    );
    expect(delay).toBeGreaterThanOrEqual(600_000);
  },
);
