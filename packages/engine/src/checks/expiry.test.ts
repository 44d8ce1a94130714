import { expect, test } from 'vitest';
import { FeedExpiryWarner } from './expiry.ts';

const HOUR_MS = 3_600_000;

function warningsOf(marginMs: number, load: (expiry: FeedExpiryWarner) => void) {
  const warnings: string[] = [];
  load(new FeedExpiryWarner('2025-03-01T00:00:00Z', marginMs, (message) => warnings.push(message)));
  return warnings;
}

test('the pace of the first seconds tells whether the start will last', () => {
  const load = (expiry: FeedExpiryWarner) =>
    [1, 2, 3].forEach((step) => expiry.noteProgress(step, 3600, step * 10_000));
  expect(warningsOf(9 * HOUR_MS, load)).toEqual([expect.stringMatching(/only 9 hours further.* take 10 hours/)]);
  expect(warningsOf(11 * HOUR_MS, load)).toEqual([]);
});

test('a load with no known end is warned of when half of the margin is gone', () => {
  expect(warningsOf(10 * HOUR_MS, (expiry) => expiry.noteProgress(1, undefined, 4 * HOUR_MS))).toEqual([]);
  expect(warningsOf(10 * HOUR_MS, (expiry) => expiry.noteProgress(1, undefined, 6 * HOUR_MS))).toHaveLength(1);
});
