import { describe, expect, test } from 'vitest';
import { serve } from './support/http-server.ts';
import { at, client, eventually, serveBuilt, smallSource } from './support/service.ts';
import { nt, query } from './support/small-feed.ts';

test("a subscription's activity and changes tell what the feed did to it", async () => {
  const small = smallSource();
  const service = await serveBuilt(small.configuration());
  await eventually(service.status).toMatchObject(at('000003'));

  const { points } = await service.json('/subscriptions/teams/activity');
  expect(points[0]).toMatchObject({ replica: 0, total: { removed: 0, added: 0 } });
  expect(points.at(-1)).toMatchObject({
    position: '000003',
    replica: 2,
    potential: 2,
    total: { removed: 1, added: 7 },
    interesting: { removed: 2, added: 4 },
  });

  const { changes } = await service.json('/subscriptions/teams/changes?limit=2');
  expect(changes.map(({ sourcePosition }) => sourcePosition)).toEqual(['000003', '000002']);
  expect(changes[0]).toMatchObject({ removed: 2, added: 0 });
  expect(changes[0].sample.removed.sort()).toEqual([nt('ann team reds'), nt('reds label "Reds"')]);
});

test('a huge literal does not hide the rest of its change', async () => {
  const small = smallSource();
  const service = await serveBuilt(small.configuration());
  await eventually(service.status).toMatchObject(at('000003'));
  const position = small.publish({ added: [`blues label "${'A'.repeat(60_000)}"`, 'blues label "Bleus"'] });
  await eventually(service.status).toMatchObject(at(position));
  const { changes } = await service.json('/subscriptions/teams/changes?limit=1');
  expect(changes).toMatchObject([{ added: 2, sample: { added: [nt('blues label "Bleus"')] } }]);
});

describe('a preview', () => {
  const interest = query(
    'SELECT * { ?player :team ?team . ?team :label ?name FILTER(?name != "Reds") ?team :coach ?c }',
  );

  test("counts each pattern's matches in recent changesets, and subscribes nobody", async () => {
    const service = await serveBuilt(smallSource().configuration({ subscriptions: {} }));
    const preview = await (await service.send('POST', '/sources/small/preview', { interest })).json();
    expect(preview).toMatchObject({ changesets: 3, triples: 8, note: null, plan: expect.stringContaining('A slice') });
    expect(preview.patterns).toEqual([
      { pattern: '?player :team ?team', removed: 1, added: 3 },
      { pattern: expect.stringContaining(':label'), removed: 0, added: 1 },
      { pattern: '?team :coach ?c', removed: 0, added: 0 },
    ]);
    expect(await service.json('/subscriptions')).toEqual({ subscriptions: [] });

    const refusal = await service.send('POST', '/sources/small/preview', { interest: query('SELECT * { ?a :b }') });
    expect(await refusal.json()).toMatchObject({ status: 400, code: 'interest-syntax', line: 2, column: 18 });
  });

  test('does not ask the source about a mistake, nor a slow one again at each pause in typing', async () => {
    const slow = await serve((_, response) => setTimeout(() => response.writeHead(403).end(), 1500));
    const sources = { slow: { changesets: `${slow.url}/` } };
    const service = await serveBuilt(smallSource().configuration({ sources, subscriptions: {} }));
    const check = async (interest) => (await service.send('POST', '/sources/slow/preview', { interest })).json();
    expect(await check('SELECT')).toMatchObject({ code: 'interest-syntax' });
    expect(slow.requests).toEqual([]);

    const first = await check(interest);
    expect(first).toMatchObject({ changesets: 0, note: expect.stringContaining('403') });
    const asked = slow.requests.length;
    expect(await check(interest)).toEqual(first);
    expect(slow.requests).toHaveLength(asked);
  });

  test('still gives the plan when the source is away, and is only for those who use the source', async () => {
    const small = smallSource();
    const sources = { small: small.source, away: { changesets: `${small.folder}/nowhere` } };
    const service = await serveBuilt(small.configuration({ sources, adminToken: 'admin' }));
    expect(await (await service.send('POST', '/sources/away/preview', { interest })).json()).toMatchObject({
      changesets: 0,
      note: expect.stringContaining('nowhere'),
      plan: expect.stringContaining('A slice'),
    });

    const { token } = await (await service.send('POST', '/subscriptions/teams/token')).json();
    const statusAt = async (source) =>
      (await client(service.url, token).send('POST', `/sources/${source}/preview`, { interest })).status;
    expect([await statusAt('small'), await statusAt('away')]).toEqual([200, 403]);
  });
});
