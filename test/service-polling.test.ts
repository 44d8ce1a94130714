import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { misbehavingHost } from './support/misbehaving-web.ts';
import { scratch } from './support/scratch.ts';
import { eventually, serveBuilt, smallSource } from './support/service.ts';

const [OWN, SHARED, OTHER] = ['own', 'shared', 'other'].map((name) => `<urn:s> <urn:${name}> "${name}" .`);

test('polled documents feed early, late and changed subscriptions, and tell how they stand', async () => {
  const host = await misbehavingHost();
  const [one, two] = [host.publish('/one', [OWN, SHARED]), host.publish('/two', [OTHER, SHARED])];
  const broken = host.fail('/broken', '500');
  const folder = scratch({
    'urls.txt': `${one.replace('//', '//me:hunter2@')}\n${two}\n${broken}\n`,
    'all.rq': 'SELECT * { ?s ?p ?o }',
  });
  const list = join(folder, 'urls.txt');
  const configuration = {
    state: join(folder, 'state'),
    listen: 0,
    sources: {
      web: { documents: list, poll: '* * * * * *', budget: '100%', hostDelay: '0' },
      small: smallSource().source,
    },
    subscriptions: { all: { source: 'web', interest: join(folder, 'all.rq') } },
  };
  const service = await serveBuilt(configuration);
  await eventually(() => service.replica('all')).toEqual([OTHER, OWN, SHARED]);

  const failure = { name: broken, cost: null, age: null, error: expect.stringContaining('500') };
  await eventually(() => service.json('/sources/web/freshness')).toMatchObject({
    ...{ kind: 'documents', strategy: 'adaptive', unit: 'triples', total: 3, waiting: 0, failing: 1 },
    nextRound: expect.stringMatching(/Z$/),
    rounds: expect.arrayContaining([expect.objectContaining({ round: 1, used: 5, fetched: 3, failed: 1 })]),
    next: expect.arrayContaining([{ name: one, cost: 2, age: expect.any(Number), lastChange: null, error: null }]),
    troubled: [failure],
  });
  expect((await service.json('/sources')).sources).toMatchObject([
    { name: 'web', kind: 'documents', changesets: null, state: 'following', error: null },
    { name: 'small', kind: 'feed' },
  ]);
  expect(await (await service.get('/metrics')).text()).toContain('sluice_poll_failing_items{source="web"} 1');
  expect(await service.json('/sources/small/freshness')).toMatchObject({ status: 409, code: 'not-polled' });
  expect(await service.json('/sources/none/freshness')).toMatchObject({ status: 404 });

  await service.put('late', { source: 'web', interest: 'SELECT * { ?s <urn:own> ?o }' });
  await eventually(() => service.replica('late')).toEqual([OWN]);
  await service.put('late', { interest: 'SELECT * { ?s <urn:shared> ?o }' });
  await eventually(() => service.replica('late')).toEqual([SHARED]);

  writeFileSync(list, 'not a URL');
  await eventually(() => service.status('all')).toMatchObject({ state: 'failing', replica: 3 });
  writeFileSync(list, `${two}\n${broken}`);
  await eventually(() => service.replica('all')).toEqual([OTHER, SHARED]);
  host.fail('/two', '410');
  await eventually(() => service.replica('late')).toEqual([]);
  await eventually(() => service.status('all')).toMatchObject({
    replica: 0,
    error: expect.stringContaining('Nothing can be fetched'),
  });

  await service.close();
  const written = readdirSync(configuration.state).map((name) => readFileSync(join(configuration.state, name)));
  expect(Buffer.concat(written).includes('hunter2') || JSON.stringify(service.log).includes('hunter2')).toBe(false);
});
