import { DataFactory } from 'n3';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Interest, Replica, replay, UsageError } from '../dist/index.js';
import { scratch } from './support/scratch.ts';
import { TEAMS, TEAMS_AFTER, workplace } from './support/small-feed.ts';

const { literal, namedNode, quad, variable } = DataFactory;
const ex = (name: string) => namedNode(`http://example.org/${name}`);
const [ann, bob] = ['ann', 'bob'].map((name) => quad(ex(name), ex('team'), ex('reds')));
const label = quad(ex('reds'), ex('label'), literal('Reds', 'en'));

const subjects = (quads) => quads.map(({ subject }) => subject.value.split('/').at(-1)).sort();

async function open(options?) {
  const replica = await Replica.open(Interest.parse(TEAMS), options);
  onTestFinished(() => replica.close());
  return replica;
}

describe('Replica', () => {
  test('returns its own change for each changeset', async () => {
    const replica = await open();
    expect(await replica.apply({ added: [ann] })).toEqual({ removed: [], added: [] });
    expect(subjects(await replica.quads({ potential: true }))).toEqual(['ann']);
    const { added } = await replica.apply({ added: [label] });
    expect(subjects(added)).toEqual(['ann', 'reds']);
    expect(added.some((one) => label.equals(one))).toBe(true);
    const swap = await replica.apply({ removed: [ann], added: [bob] });
    expect([subjects(swap.removed), subjects(swap.added)]).toEqual([['ann'], ['bob']]);
  });

  test('applies changesets in the order of the calls, awaited or not', async () => {
    const replica = await open();
    const changes = [{ added: [ann, label] }, { added: [bob] }, { removed: [ann] }].map((one) => replica.apply(one));
    expect((await Promise.all(changes)).map(({ added }) => added.length)).toEqual([2, 1, 0]);
    expect(subjects(await replica.quads())).toEqual(['bob', 'reds']);
  });

  test.each([
    {},
    null,
    quad(variable('who'), ex('team'), ex('reds')),
    quad(namedNode('relative'), ex('team'), ex('reds')),
    quad(ex('reds'), ex('label'), literal('Reds', 'en .\n')),
  ])('applies nothing of a changeset with a quad that is not RDF (%#)', async (bad) => {
    const replica = await open();
    await expect(replica.apply({ added: [ann, label, bad] })).rejects.toMatchObject({ code: 'triple-invalid' });
    expect(await replica.quads()).toEqual([]);
  });

  test('with a state goes on where it stopped, for the same interest only', async () => {
    const state = scratch();
    const first = await open({ state });
    await first.apply({ added: [ann], position: 'monday' });
    await expect(open({ state })).rejects.toMatchObject({ code: 'state-locked' });
    first.close();
    await expect(first.quads()).rejects.toMatchObject({ code: 'replica-closed' });
    await expect(Replica.open('SELECT * { ?s a ?o }', { state })).rejects.toMatchObject({ code: 'interest-changed' });
    const second = await open({ state });
    expect(await second.status()).toMatchObject({ position: 'monday', replica: 0, potential: 1 });
    expect(subjects((await second.apply({ added: [label] })).added)).toEqual(['ann', 'reds']);
  });
});

describe('replay', () => {
  test('reports progress, and leaves a state that the command reads', async () => {
    const { cwd, replica } = workplace();
    const [done, state] = [[], join(cwd, '.sluice')];
    const onProgress = (progress) => done.push(progress.done);
    const result = await replay({ interests: { teams: TEAMS }, changesets: join(cwd, 'feed'), state, onProgress });
    expect(result).toMatchObject({ changesets: 3, subscriptions: [{ name: 'teams', replica: 2, potential: 2 }] });
    expect(done).toEqual([1, 2, 3]);
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
    await expect(open({ state })).rejects.toMatchObject({ code: 'origin-changed' });
  });

  test('stops at a signal, and goes on later', async () => {
    const { cwd } = workplace();
    const options = { interests: { teams: TEAMS }, changesets: join(cwd, 'feed'), state: join(cwd, '.sluice') };
    const controller = new AbortController();
    const stopped = replay({ ...options, signal: controller.signal, onProgress: () => controller.abort() });
    await expect(stopped).rejects.toMatchObject({ name: 'AbortError' });
    expect(await replay(options)).toMatchObject({ changesets: 2, subscriptions: [{ replica: 2 }] });
  });

  test('rejects a wrong call with a UsageError', async () => {
    await expect(replay({ interests: { teams: TEAMS } })).rejects.toBeInstanceOf(UsageError);
    const calls = [
      () => replay({}),
      () => replay({ interests: { teams: TEAMS }, initial: 'dump.nt' }),
      () => replay({ interests: { teams: Buffer.from(TEAMS) }, changesets: 'feed' }),
      () => Replica.open(undefined),
      async () => (await open()).apply({ position: 3 }),
    ];
    for (const call of calls) await expect(call()).rejects.toBeInstanceOf(UsageError);
  });
});
