import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { closing, Connection } from '../packages/store/src/sqlite/connection.ts';
import { linesOf } from './support/command.ts';
import { folderHandler, serve } from './support/http-server.ts';
import { writeFiles } from './support/scratch.ts';
import { at, eventually, serveBuilt, smallSource } from './support/service.ts';
import { file, query, sorted, TEAMS, TEAMS_AFTER } from './support/small-feed.ts';

const AGES = query('SELECT * { ?player :age ?age }');

function cohortsIn(folder: string) {
  const database = new Connection(join(folder, 'state/sluice.db'), { readOnly: true });
  return closing(database, () => database.column('SELECT count(*) FROM cohorts')[0]);
}

test('a late subscription catches up, joins the others, and from then on each changeset is fetched once', async () => {
  const { folder, source, configuration, publish } = smallSource({ 'dump.nt': file('zed age "50"') });
  const publisher = await serve(folderHandler(source.changesets));
  const small = { ...source, changesets: publisher.url, initial: [join(folder, 'dump.nt')] };
  const service = await serveBuilt(configuration({ sources: { small } }));
  await eventually(service.status).toMatchObject(at('000003'));

  expect((await service.put('ages', { source: 'small', interest: AGES })).status).toBe(201);
  await eventually(() => cohortsIn(folder)).toBe(1);
  const position = publish({ added: ['cy age "20"', 'greens label "Greens"'] });
  await eventually(() => service.status('ages')).toMatchObject(at(position));
  expect(await service.replica('ages')).toEqual(sorted('zed age "50"', 'ann age "30"', 'bob age "25"', 'cy age "20"'));
  expect(await service.replica()).toEqual(
    [...TEAMS_AFTER[3], ...sorted('cy team greens', 'greens label "Greens"')].sort(),
  );
  expect(publisher.requests.filter(({ method, path }) => method === 'GET' && path === '/000004.added.nt')).toHaveLength(
    1,
  );
});

test('what only a removed subscription kept does not come back, stale, with a later one', async () => {
  const { folder, configuration, publish } = smallSource();
  const service = await serveBuilt(configuration());
  const aged = query('SELECT * { ?player :age ?age ; :city ?city }');
  await service.put('aged', { source: 'small', interest: aged });
  await eventually(() => cohortsIn(folder)).toBe(1);
  expect((await service.send('DELETE', '/subscriptions/aged')).status).toBe(204);
  await eventually(service.status).toMatchObject(at(publish({ removed: ['ann age "30"'] })));

  await service.put('aged', { source: 'small', interest: aged });
  await eventually(() => cohortsIn(folder)).toBe(1);
  const position = publish({ added: ['ann city rome', 'bob city oslo'] });
  await eventually(() => service.status('aged')).toMatchObject(at(position));
  expect(await service.replica('aged')).toEqual(sorted('bob age "25"', 'bob city oslo'));
});

test('a changed interest keeps its token and its numbering, adds only the difference, and outlives a restart', async () => {
  const { configuration, publish } = smallSource();
  const service = await serveBuilt(configuration());
  await eventually(service.status).toMatchObject({ ...at('000003'), feedPosition: '000003' });
  await service.send('POST', '/subscriptions/teams/token');

  const interest = query('SELECT * { ?player :team ?team ; :age ?age }');
  expect((await service.put('teams', { interest })).status).toBe(200);
  await eventually(service.status).toMatchObject({
    ...at('000003'),
    interest,
    feedPosition: '000004',
    hasToken: true,
    replica: 2,
  });
  const part = async (name: string) =>
    linesOf(
      gunzipSync(
        await (await service.get(`/subscriptions/teams/changesets/000004.${name}.nt.gz`)).arrayBuffer(),
      ).toString(),
    );
  expect(await part('removed')).toEqual(sorted('blues label "Blues"'));
  expect(await part('added')).toEqual(sorted('bob age "25"'));
  expect(await (await service.put('teams', { interest: `# The same\n${interest}` })).json()).toMatchObject({
    change: null,
  });

  await service.close();
  const position = publish({ added: ['cy age "20"'] });
  const again = await serveBuilt(configuration());
  await eventually(again.status).toMatchObject({ ...at(position), feedPosition: '000005' });
  expect(await again.replica()).toEqual(sorted('bob team blues', 'bob age "25"', 'cy team greens', 'cy age "20"'));
});

test('the file changes and removes its own subscriptions, and leaves those of the API', async () => {
  const { folder, configuration } = smallSource();
  const ages = { source: 'small', interest: join(folder, 'ages.rq') };
  const first = await serveBuilt(configuration({ subscriptions: { one: ages, two: ages } }));
  await first.put('three', { source: 'small', interest: AGES });
  await eventually(() => first.status('one')).toMatchObject(at('000003'));
  await first.close();

  writeFiles(folder, { 'ages.rq': TEAMS });
  const second = await serveBuilt(configuration({ subscriptions: { one: ages } }));
  await eventually(() => second.replica('one')).toEqual(TEAMS_AFTER[3]);
  expect((await second.json('/subscriptions')).subscriptions.map(({ name }) => name)).toEqual(['one', 'three']);
  await second.close();
  await expect(serveBuilt(configuration({ sources: {}, subscriptions: {} }))).rejects.toThrow(
    /"three".*no source "small"/,
  );
});

test('a new subscription is refused, with the reason, once the source cannot supply its past', async () => {
  const { folder, source, configuration, publish } = smallSource({ 'dump.nt': file('zed age "50"') });
  const small = { ...source, initial: [join(folder, 'dump.nt')] };
  const service = await serveBuilt(configuration({ sources: { small } }));
  await eventually(service.status).toMatchObject(at('000003'));
  async function refusal() {
    const response = await service.put('ages', { source: 'small', interest: AGES });
    const { code, detail } = await response.json();
    expect([response.status, code]).toEqual([409, 'source-past-gone']);
    return detail;
  }

  rmSync(join(folder, 'feed/000001.added.nt'));
  expect(await refusal()).toContain('Its first changeset, 000001, is gone.');
  writeFiles(folder, { 'dump.nt': file('zed age "51"', 'ann age "30"') });
  expect(await refusal()).toMatch(/initial data had \d+ bytes/);
  rmSync(join(folder, 'dump.nt'));
  expect(await refusal()).toContain('dump.nt');
  expect((await service.get('/subscriptions/ages')).status).toBe(404);
  await service.close();

  // The way out that the refusal names. A subscription in the file is held to the same.
  writeFiles(folder, { 'newer.nt': file('bob age "25"') });
  const newer = { ...source, initial: [join(folder, 'newer.nt')], after: '000003' };
  const again = await serveBuilt(configuration({ sources: { small: newer } }));
  expect((await again.put('ages', { source: 'small', interest: AGES })).status).toBe(201);
  const position = publish({ added: ['cy age "20"'] });
  await eventually(() => again.status('ages')).toMatchObject(at(position));
  await eventually(() => cohortsIn(folder)).toBe(1);
  expect(await again.replica('ages')).toEqual(sorted('bob age "25"', 'cy age "20"'));
});

test('a broken source shows in the status, delays no other, and comes back by itself', async () => {
  const [good, bad] = [smallSource(), smallSource()];
  const ages = { source: 'bad', interest: join(bad.folder, 'ages.rq') };
  renameSync(bad.source.changesets, join(bad.folder, 'away'));
  const configuration = good.configuration({ sources: { small: good.source, bad: bad.source } });
  const service = await serveBuilt({ ...configuration, subscriptions: { ...configuration.subscriptions, ages } });
  await eventually(() => service.status('ages')).toMatchObject({
    state: 'failing',
    error: expect.stringContaining('feed'),
  });
  expect((await service.get('/subscriptions/ages/replica')).status).toBe(503);
  await eventually(service.status).toMatchObject(at('000003'));
  expect((await service.json('/sources')).sources).toMatchObject([
    { state: 'following', error: null },
    { state: 'failing' },
  ]);
  expect(await (await service.get('/metrics')).text()).toContain('sluice_source_up{source="bad"} 0');

  renameSync(join(bad.folder, 'away'), bad.source.changesets);
  await eventually(() => service.status('ages')).toMatchObject({ ...at('000003'), replica: 2, error: null });
});

test('an interest that would never finish is found among the others, suspended, and can be mended', async () => {
  const { folder, configuration, publish } = smallSource({
    'slow.rq': query('SELECT * { ?thing :code ?code FILTER(regex(?code, "^(a+)+$")) }'),
  });
  const subscriptions = Object.fromEntries(
    ['teams', 'slow', 'ages'].map((name) => [name, { source: 'small', interest: join(folder, `${name}.rq`) }]),
  );
  const service = await serveBuilt(
    configuration({ subscriptions, limits: { sharedEvaluation: '200ms', evaluation: '400ms' } }),
  );
  await eventually(() => service.status('slow')).toMatchObject(at('000003'));

  publish({ added: [`box code "${'a'.repeat(60)}b"`, 'cy age "20"'] });
  await eventually(() => service.status('slow')).toMatchObject({
    state: 'suspended',
    costly: true,
    position: '000003',
  });
  const position = publish({ added: ['greens label "Greens"'] });
  await eventually(service.status).toMatchObject({ ...at(position), replica: 4, costly: false });
  expect(await service.status('ages')).toMatchObject({ ...at(position), replica: 3, costly: false });

  await service.put('slow', { interest: query('SELECT * { ?thing :code ?code FILTER(regex(?code, "^a+b$")) }') });
  await eventually(() => service.status('slow')).toMatchObject({ ...at(position), replica: 1, costly: false });
});

test('initial data that is loaded in slices gives one entry, and a stalled download holds up nobody', async () => {
  const players = Array.from({ length: 30_000 }, (_, number) => `p${number} team t${number % 100}`);
  const dump = players.map((triple) => file(triple)).join('');
  const labels = file('t1 label "One"', 't2 label "Two"');
  let release: () => void;
  const stall = new Promise<void>((resolve) => (release = resolve));
  const server = await serve(async ({ method }, response) => {
    if (method === 'HEAD') return response.end();
    response.write(dump);
    await stall;
    response.end(labels);
  });
  const { folder, source, configuration, publish } = smallSource({
    'lonely.rq': query('SELECT * { ?player :team ?team FILTER NOT EXISTS { ?team :label ?name } }'),
    'count.rq': query('CONSTRUCT { :all :players ?n } { { SELECT (COUNT(*) AS ?n) { ?player :team ?team } } }'),
  });
  const subscribed = (name: string, source: string) => [name, { source, interest: join(folder, `${name}.rq`) }];
  const service = await serveBuilt(
    configuration({
      sources: { small: source, large: { ...source, initial: [`${server.url}/dump.nt`], after: '000009' } },
      subscriptions: Object.fromEntries([
        subscribed('teams', 'small'),
        subscribed('lonely', 'large'),
        subscribed('count', 'large'),
      ]),
      limits: { sharedEvaluation: '10s' },
    }),
  );
  await eventually(async () => (await service.status('lonely')).progress?.done).toBeGreaterThan(dump.length / 2);
  await eventually(service.status).toMatchObject(at(publish({ removed: ['bob team blues'] })));
  expect(await service.status('lonely')).toMatchObject({ state: 'loading', feedPosition: '000000' });

  release();
  await eventually(() => service.status('lonely')).toMatchObject({
    state: 'following',
    feedPosition: '000001',
    replica: 29_400,
  });
  expect(await service.replica('lonely')).toEqual(sorted(...players.filter((triple) => !/ t[12]$/.test(triple))));
  expect(await service.replica('count')).toEqual(
    sorted('all players "30000"^^<http://www.w3.org/2001/XMLSchema#integer>'),
  );
});
