import { expect, it } from 'vitest';
import { generatedSnapshots } from './snapshots.ts';
import { generatedTrace } from './traces.ts';

it('generates a trace with the shape that Knuth et al. report', () => {
  const { queries, revisions } = generatedTrace('dbpedia');
  const changes = new Map();
  for (const [query] of revisions.flat()) changes.set(query, (changes.get(query) ?? 0) + 1);
  const counts = [...changes.values()];
  expect([queries.length, revisions.length, changes.size, Math.max(...counts)]).toEqual([10_000, 2208, 352, 1765]);
  expect([1, 2].map((times) => counts.filter((count) => count === times).length)).toEqual([191, 38]);
  expect(revisions.flat().length / 15_256).toBeCloseTo(1, 1);
});

it('generates snapshots with the shape that Dividino et al. report', () => {
  const { urls, versions } = generatedSnapshots('dyldo');
  const changed = versions.slice(1).flatMap((now, week) => now.filter((one, at) => one !== versions[week][at]));
  expect(changed.length / (versions.length - 1) / urls.length).toBeCloseTo(0.373, 1);
  const sizes = versions[0].map(({ members }) => members.length).sort((a, b) => b - a);
  const sum = (some) => some.reduce((a, b) => a + b);
  expect(sum(sizes.slice(0, 4)) / sum(sizes)).toBeCloseTo(0.492, 1);
});

it('generates the same data for the same seed only', () => {
  const [plain, one, two] = ['costly', 'costly:1', 'costly:2'].map((name) =>
    JSON.stringify(generatedTrace(name).revisions[9]),
  );
  expect(plain).toBe(one);
  expect(plain).not.toBe(two);
  expect(() => generatedTrace('dyldo')).toThrow(/no generator "dyldo".*dbpedia, bursty/);
});
