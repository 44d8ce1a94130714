import { generateFeed, GeneratedSource } from '@sluice/generators';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../../../test/support/scratch.ts';
import { football } from '../workloads/cases.ts';
import { expectationsOf } from '../workloads/oracle.ts';
import { BenchState } from './states.ts';

it('accepts a right replay, and refuses one that differs in position, triples or size', async () => {
  const options = { seed: 1, dumpTriples: 5000, triplesPerChangeset: 500, changesets: 3 };
  const folder = scratch({ 'interests/football/football.rq': football.interests.football });
  const source = new GeneratedSource(options);
  const before = expectationsOf([football], source.triples());
  const { position } = Array.from({ length: options.changesets }, () => source.nextChangeset()).at(-1);
  const end = { position, expected: expectationsOf([football], source.triples()) };
  const state = new BenchState(
    join(folder, 'state'),
    { folder, ...(await generateFeed(folder, options)), end },
    football,
  );

  expect((await state.replay(end)).bytes).toBeGreaterThan(0);

  await expect(state.check({ ...end, position: undefined })).rejects.toThrow('not at the start');
  await expect(state.check({ ...end, expected: before })).rejects.toThrow('the oracle has');
  const resized = { football: { ...end.expected.football, sizes: { football: 1 } } };
  await expect(state.check({ ...end, expected: resized })).rejects.toThrow('sizes');
});
