import { expect, test } from 'vitest';
import { progressLine } from './progress.ts';

test.each([
  [{ unit: 'changesets', done: 1500, total: 6000 }, '1,500 of 6,000 changesets, 25/s, 3 min left'],
  [{ unit: 'changesets', done: 599, total: 600 }, '599 of 600 changesets, 10.0/s, 1 s left'],
  [{ unit: 'changesets', done: 30, total: undefined }, '30 changesets, 0.5/s'],
  [{ unit: 'bytes', done: 6e7, total: 9e9 }, '60 of 9,000 MB of initial data, 1.0/s, 2 h 29 min left'],
  [{ unit: 'bytes', done: 9e9, total: 9e9 }, 'The initial data is read. Working out the replica…'],
] as const)('after a minute, %j is shown as %s', (progress, line) => {
  expect(progressLine(progress, 60, false)).toBe(line);
});

test('a terminal gets a bar', () => {
  expect(progressLine({ unit: 'changesets', done: 1, total: 4 }, 1, true)).toMatch(/^█{5}░{15} 1 of 4/);
});
