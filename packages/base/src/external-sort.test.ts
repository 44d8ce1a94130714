import fc from 'fast-check';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { ExternalSort } from './external-sort.ts';

afterEach(() => void vi.unstubAllEnvs());

function expectSorted(lines: string[], runLength: number) {
  const sort = new ExternalSort(runLength);
  for (const line of lines) sort.add(line);
  for (const reading of [[...sort.pages()], [...sort.pages()]]) expect(reading.flat()).toEqual(lines.toSorted());
  sort.close();
}

test('sorts as Array.sort does, wherever the runs end', () => {
  const line = fc.string({ unit: fc.constantFrom('a', 'b', ' ', '\r', 'é', '\uFEFF', '😀'), maxLength: 4 });
  const lines = fc.array(line, { maxLength: 100, size: 'max' });
  fc.assert(fc.property(lines, fc.integer({ min: 1, max: 3000 }), expectSorted), { seed: 1, numRuns: 100 });
});

test('runs of many blocks, and lines longer than a block', () => {
  const lines = Array.from(
    { length: 20_000 },
    (_, n) => `${(n * 7919) % 10_007}${'é'.repeat(n % 5000 ? 60 : 400_000)}`,
  );
  expectSorted(lines, 500_000);
});

test('its file has no name, and a folder that cannot hold one is named', () => {
  const folder = scratch();
  vi.stubEnv('TMPDIR', folder);
  const sort = new ExternalSort(1);
  sort.add('a');
  expect(readdirSync(folder)).toEqual([]);
  sort.close();
  vi.stubEnv('TMPDIR', join(folder, 'absent'));
  expect(() => new ExternalSort(1).add('a')).toThrow(/Cannot sort in .*absent.*TMPDIR/);
});
