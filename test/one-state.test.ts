import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { writeFiles } from './support/scratch.ts';
import { serve } from './support/http-server.ts';
import { sluice } from './support/command.ts';
import { AGES, AGES_NOW, replayedSource, TEAMS_NOW, triplesIn } from './support/life-cycle.ts';
import { at, eventually, serveBuilt, smallSource } from './support/service.ts';
import { file, REPLAY, sorted, TEAMS, TEAMS_AFTER } from './support/small-feed.ts';
import { smallStore } from './support/small-store.ts';

const configurationOf = (source, more = {}) => ({
  state: source.at('state'),
  listen: 0,
  sources: {
    small: { changesets: source.at('feed'), initial: source.at('dump.nt'), poll: '* * * * * *', settle: '0' },
  },
  subscriptions: { teams: { source: 'small', interest: source.at('teams.rq') } },
  ...more,
});

test('the service goes on from a replay, and a replay from the service, with logs, targets and blank nodes', async () => {
  const blank = '_:b <http://example.org/team> <http://example.org/blues> .\n';
  const source = replayedSource({ 'feed/000004.added.nt': blank });
  const target = await smallStore();
  const interests = { teams: TEAMS, ages: AGES };
  await source.run({ interests, target, outChangesets: source.at('out') });
  const log = await source.log();
  const written = () => readdirSync(source.at('out/teams'), { recursive: true }).length;
  const files = written();
  source.drop('dump.nt', 'feed/000001.added.nt');
  source.write({ 'feed/000005.removed.nt': blank });

  const service = await serveBuilt(configurationOf(source));
  await eventually(() => service.status()).toMatchObject({ ...at('000005'), pending: 0 });
  expect(await service.status('ages')).toMatchObject({ ...at('000005'), source: 'small' });
  expect(written()).toBeGreaterThan(files);
  expect(target.store.match(null, null, null).filter(({ subject }) => subject.value.includes('genid'))).toEqual([]);
  await service.close();

  source.write({ 'feed/000006.added.nt': file('eve team blues') });
  await source.run();
  expect(await source.log()).toEqual([
    ...log,
    { removed: [blank.trim()], added: [] },
    { removed: [], added: sorted('eve team blues') },
  ]);
  expect(triplesIn(target)).toEqual(sorted(...TEAMS_NOW, ...AGES_NOW, 'eve team blues'));
});

test("a replay that reads the service's feed from a newer dump gives blank nodes the same IRIs", async () => {
  const blank = (name: string) => `_:b <http://example.org/${name}> <http://example.org/blues> .\n`;
  const source = replayedSource({ 'feed/000004.added.nt': blank('team') + blank('age'), 'newer.nt': blank('age') });
  const target = await smallStore();
  const subscriptions = { teams: { source: 'small', interest: source.at('teams.rq'), target: 'store' } };
  const service = await serveBuilt(
    configurationOf(source, { subscriptions, targets: { store: { update: target.update } } }),
  );
  await eventually(() => service.status()).toMatchObject({ ...at('000004'), pending: 0 });
  await service.close();

  await source.run({ interests: { ages: AGES }, initial: [source.at('newer.nt')], after: '000004', target });
  const iris = target.store
    .match(null, null, null)
    .flatMap(({ subject: { value } }) => (value.includes('genid') ? value : []));
  expect(iris).toEqual([iris[0], iris[0]]);
});

test('a replay leaves the targets of the subscriptions that it does not name to the service', async () => {
  const source = replayedSource();
  const target = await smallStore();
  const configuration = configurationOf(source, { targets: { store: { update: target.update } } });
  const first = await serveBuilt(configuration);
  await first.put('ages', { source: 'small', interest: AGES, target: 'store' });
  await eventually(() => triplesIn(target)).toEqual(sorted(...AGES_NOW));
  await first.close();

  source.write({ 'feed/000004.added.nt': file('eve age "20"', 'eve team blues') });
  target.requests.length = 0;
  await source.run({ initial: undefined, targetCredentials: { token: 'of-another-store' } });
  expect(await source.replica()).toEqual(sorted(...TEAMS_NOW, 'eve team blues'));
  expect(target.requests).toEqual([]);
  await serveBuilt(configuration);
  await eventually(() => triplesIn(target)).toEqual(sorted(...AGES_NOW, 'eve age "20"'));
});

test('the service leaves a replay of another feed as it is, and does not take it for one of its own', async () => {
  const source = replayedSource({ 'other/000001.added.nt': file('zed age "9"') });
  await source.run({ interests: { ages: AGES }, changesets: source.at('other'), initial: undefined });
  const declared = { ages: { source: 'small', interest: source.at('ages.rq') } };
  await expect(serveBuilt(configurationOf(source, { subscriptions: declared }))).rejects.toMatchObject({
    code: 'state-of-replay',
  });

  const service = await serveBuilt(configurationOf(source));
  await eventually(() => service.status()).toMatchObject(at('000003'));
  expect(service.log).toContainEqual(expect.objectContaining({ level: 'warn', subscription: 'ages' }));
  expect((await service.put('ages', { source: 'small', interest: AGES })).status).toBe(409);
  await service.close();
  expect(await source.replica('ages')).toEqual(sorted('zed age "9"'));
});

test("a replay from another start does not become the data of the service's later subscriptions", async () => {
  const source = replayedSource();
  const first = await serveBuilt(configurationOf(source));
  await eventually(() => first.status()).toMatchObject(at('000003'));
  await first.close();
  await source.run({ interests: { recent: TEAMS }, initial: undefined, after: '000002' });
  source.drop('dump.nt');

  const second = await serveBuilt(configurationOf(source));
  await second.put('late', { source: 'small', interest: TEAMS });
  await eventually(() => second.status('late')).toMatchObject({ ...at('000003'), replica: TEAMS_NOW.length });
});

test('a keep: all that the service could not build does not stop a replay', async () => {
  const source = replayedSource();
  await source.run();
  source.drop('feed/000001.added.nt');
  const configuration = configurationOf(source);
  const service = await serveBuilt({
    ...configuration,
    sources: { small: { ...configuration.sources.small, keep: 'all' } },
  });
  await service.close();
  source.write({ 'feed/000004.added.nt': file('eve team blues') });
  await source.run();
  expect(await source.replica()).toEqual(sorted(...TEAMS_NOW, 'eve team blues'));
});

test('of replays from different dumps, the one with the configured dump covers later subscriptions', async () => {
  const source = replayedSource({ 'part.nt': file('zed age "9"') });
  await source.run({ interests: { teams: TEAMS, ages: AGES } });
  await source.run({ interests: { part: AGES }, initial: [source.at('part.nt')] });
  const service = await serveBuilt(configurationOf(source));
  await service.put('late', { source: 'small', interest: AGES });
  await eventually(() => service.status('late')).toMatchObject(at('000003'));
  expect(await service.replica('late')).toEqual(sorted(...AGES_NOW));
});

test('a replay warns of a target that the service had not begun to fill', async () => {
  const { folder, configuration } = smallSource();
  const store = await smallStore();
  const neverAnswering = await serve(() => undefined);
  const settings = configuration({ targets: { store: { update: store.update } } }, { target: 'store' });
  const loading = { ...settings.sources.small, initial: [`${neverAnswering.url}/dump.nt`] };
  const service = await serveBuilt({ ...settings, sources: { small: loading } });
  await eventually(() => service.status()).toMatchObject({ state: 'loading' });
  await service.close();

  writeFiles(folder, { 'dump.nt': file('zed age "9"') });
  const { status, stderr } = await sluice(`${REPLAY} --state state --initial dump.nt`, { cwd: folder });
  expect(status).toBe(0);
  expect(stderr).toContain('stopped before it began to fill the target of "teams"');

  await serveBuilt(settings);
  await eventually(() => triplesIn(store)).toEqual(TEAMS_AFTER[3]);
});
