import { expect, onTestFinished, test, vi } from 'vitest';
import { ExpiringCache } from './expiring-cache.ts';

function counting(maxSize: number) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const cache = new ExpiringCache<number>(maxSize);
  let loads = 0;
  return { cache, get: (key: string) => cache.get(key, async () => ({ value: ++loads, size: 10_000, ttlMs: 1000 })) };
}

test('one load serves all who ask until it expires', async () => {
  const { get } = counting(Infinity);
  expect(await Promise.all([get('a'), get('a')])).toEqual([1, 1]);
  vi.advanceTimersByTime(999);
  expect(await get('a')).toBe(1);
  vi.advanceTimersByTime(1);
  expect(await get('a')).toBe(2);
});

test('the least recently used makes room', async () => {
  const { get } = counting(25_000);
  const values = [];
  for (const key of 'abacab') values.push(await get(key));
  expect(values).toEqual([1, 2, 1, 3, 1, 4]);
});

test('a failure is kept ten times as long as it took', async () => {
  const { cache, get } = counting(Infinity);
  const failing = cache.get('a', () => Promise.reject(new Error('down')));
  vi.advanceTimersByTime(100);
  await expect(failing).rejects.toThrow('down');
  vi.advanceTimersByTime(999);
  await expect(get('a')).rejects.toThrow('down');
  vi.advanceTimersByTime(1);
  expect(await get('a')).toBe(1);
});
