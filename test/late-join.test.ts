import { dryRun } from '@sluice/engine';
import { State } from '@sluice/store';
import { expect, test } from 'vitest';
import { AGES, AGES_NOW, LABELS, LABELS_NOW, replayedSource } from './support/life-cycle.ts';
import { at, eventually, serveBuilt } from './support/service.ts';
import { file, nt, query, sorted, TEAMS } from './support/small-feed.ts';

const PAST = ['dump.nt', 'feed/000001.added.nt', 'feed/000002.added.nt'];

test.each([
  ['beside the old one', { interests: { teams: TEAMS, late: LABELS } }, 1],
  ['with a command of its own', { interests: { late: LABELS }, initial: undefined }, 2],
])('a covered interest needs nothing of the past, %s', async (_, options, cohorts) => {
  const source = replayedSource();
  await source.run();
  source.drop(...PAST);
  source.write({ 'feed/000004.removed.nt': file('golds label "Golds"') });
  await source.run(options);
  expect(await source.replica('late')).toEqual(sorted('reds label "Reds"', 'blues label "Blues"'));
  expect(await source.kept()).toHaveLength(cohorts);
});

test('an interest that is not covered is refused once the past has gone, and does not hold up one that is', async () => {
  const source = replayedSource();
  await source.run();
  source.drop('feed/000001.added.nt');
  const failing = source.run({ interests: { teams: TEAMS, ages: AGES, late: LABELS } });
  await expect(failing).rejects.toMatchObject({ code: 'source-past-gone' });
  expect(await source.replica('late')).toEqual(sorted(...LABELS_NOW));
});

test('triples that only a removed subscription kept cover nothing', async () => {
  const source = replayedSource();
  await source.run({ interests: { teams: TEAMS, ages: AGES } });
  await source.remove('ages');
  source.drop('dump.nt');
  await expect(source.run({ interests: { teams: TEAMS, ages: AGES } })).rejects.toThrow('dump.nt');
});

test('a late interest keeps a triple for as long as any graph holds it', async () => {
  const quad = (graph: string) => `${nt('reds label "Reds"').slice(0, -1)}<urn:${graph}> .`;
  const source = replayedSource({
    'patches/1.rdfp': `TX .\nA ${quad('a')}\nA ${quad('b')}\nTC .\n`,
    'patches/2.rdfp': 'TX .\nTC .\n',
  });
  const options = { changesets: source.at('patches'), initial: undefined };
  await source.run(options);
  source.drop('patches/1.rdfp');
  source.write({ 'patches/3.rdfp': `TX .\nD ${quad('a')}\nTC .\n` });
  await source.run({ ...options, interests: { late: LABELS } });
  expect(await source.replica('late')).toEqual(sorted('reds label "Reds"'));
  source.write({ 'patches/4.rdfp': `TX .\nD ${quad('b')}\nTC .\n` });
  await source.run({ ...options, interests: { late: LABELS } });
  expect(await source.replica('late')).toEqual([]);
});

test('keep all covers every interest, outlasts the last subscription, and is given up only when asked', async () => {
  const source = replayedSource();
  expect((await source.run({ keep: 'all' })).subscriptions).toMatchObject([{ name: 'teams', potential: 2 }]);
  await source.remove('teams');
  source.drop(...PAST);
  const options = { interests: { ages: AGES }, initial: undefined };
  const scratch = State.temporary();
  const forecast = await dryRun(scratch, source.at('state'), { ...options, changesets: source.at('feed') });
  scratch.close();
  expect(forecast.subscriptions).toMatchObject([{ name: 'ages', startsFrom: 'state', after: '000003', replica: null }]);

  await source.run(options);
  expect(await source.replica('ages')).toEqual(sorted(...AGES_NOW));
  await source.run({ ...options, interests: { ages: LABELS }, rebuild: true });
  expect(await source.replica('ages')).toEqual(sorted(...LABELS_NOW));
  await source.run({ ...options, interests: { ages: LABELS }, keep: 'interests' });
  expect(await source.kept()).toEqual([sorted(...LABELS_NOW)]);
});

test.each([
  ['interests', 409],
  ['all', 201],
])('the service with keep: %s takes covered interests after the past has gone', async (keep, statusOfAges) => {
  const source = replayedSource({ 'feed/lastPublishedFile.txt': '000003' });
  const small = {
    changesets: source.at('feed'),
    initial: source.at('dump.nt'),
    poll: '* * * * * *',
    settle: '0',
    keep,
  };
  const subscriptions = { teams: { source: 'small', interest: source.at('teams.rq') } };
  const service = await serveBuilt({ state: source.at('state'), listen: 0, sources: { small }, subscriptions });
  await eventually(() => service.status()).toMatchObject(at('000003'));
  source.drop(...PAST);

  expect((await service.put('late', { source: 'small', interest: LABELS })).status).toBe(201);
  expect((await service.put('teams', { interest: query('SELECT * { ?player :team :blues }') })).status).toBe(200);
  expect((await service.put('ages', { source: 'small', interest: AGES })).status).toBe(statusOfAges);
  await eventually(() => service.status('late')).toMatchObject(at('000003'));
  expect(await service.replica('late')).toEqual(sorted(...LABELS_NOW));
  await eventually(() => service.replica()).toEqual(sorted('bob team blues'));
  if (keep === 'all') await eventually(() => service.replica('ages')).toEqual(sorted(...AGES_NOW));
  expect((await service.json('/subscriptions')).subscriptions).toHaveLength(keep === 'all' ? 3 : 2);
});
