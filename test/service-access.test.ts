import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { at, client, eventually, serveBuilt, smallSource } from './support/service.ts';
import { query, TEAMS } from './support/small-feed.ts';

const ANY_TOKEN = ['GET /openapi.json', 'GET /access'];

/** So is any route that is not a subscription's own, unless it is listed as open. */
const ADMIN_ONLY = [
  'GET /metrics',
  'GET /sources',
  'GET /subscriptions',
  'DELETE /subscriptions/{name}',
  'POST /subscriptions/{name}/token',
  'GET /sources/{name}/freshness',
  'GET /sources/{name}/queries',
  'GET /sources/{name}/queries/{id}',
  'PUT /sources/{name}/queries/{id}',
  'DELETE /sources/{name}/queries/{id}',
  'GET /sources/{name}/queries/{id}/events',
  'GET /sources/{name}/queries/{id}/feed.atom',
  'GET /observatory/report',
  'GET /observatory/sparql',
  'POST /observatory/sparql',
];

const PUBLIC = ['GET /health', 'GET /'];

const isSubscribers = (route: string) => route.includes(' /subscriptions/{name}') && !ADMIN_ONLY.includes(route);

const FORM = 'application/x-www-form-urlencoded';

async function guardedService(more = {}) {
  const { folder, configuration } = smallSource();
  const admin = await serveBuilt(configuration({ adminToken: 'the-admin', ...more }));
  await admin.put('other', { source: 'small', interest: TEAMS });
  const tokenOf = async (name: string) =>
    (await (await admin.send('POST', `/subscriptions/${name}/token`)).json()).token;
  const [own, other] = [await tokenOf('teams'), await tokenOf('other')];
  await eventually(admin.status).toMatchObject(at('000003'));
  return { folder, admin, own, other };
}

test("every route refuses no token, a wrong one and another subscription's", async () => {
  const { folder, admin, own, other } = await guardedService();
  const { paths } = await admin.json('/openapi.json');
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  expect(routes).toEqual(
    expect.arrayContaining([...ADMIN_ONLY, 'GET /subscriptions/{name}/events', 'POST /subscriptions/{name}/sparql']),
  );
  const undescribed = ['GET /subscriptions/{name}/changesets', 'HEAD /subscriptions/{name}/replica', 'GET /'];
  async function statusOf(route: string, token?: string) {
    const [method, path] = route
      .replace('{name}', 'teams')
      .replace('{id}', 'teams')
      .replace('{file}', '000001.added.nt.gz')
      .split(' ');
    const body = method === 'PUT' ? {} : path.endsWith('/preview') ? { interest: TEAMS } : undefined;
    const response = await client(admin.url, token).send(method, path, body);
    await response.body?.cancel();
    return response.status;
  }

  // Revoking comes last.
  for (const route of [...routes, ...undescribed].sort(
    (a, b) => Number(a.startsWith('DELETE')) - Number(b.startsWith('DELETE')),
  )) {
    const [none, wrong, others] = [
      await statusOf(route),
      await statusOf(route, 'the-admin-'),
      await statusOf(route, other),
    ];
    const expected = PUBLIC.includes(route) ? [200, 200, 200] : [401, 401, ANY_TOKEN.includes(route) ? 200 : 403];
    expect([route, none, wrong, others]).toEqual([route, ...expected]);
    const status = await statusOf(route, own);
    const isOpen = isSubscribers(route) || [...PUBLIC, ...ANY_TOKEN].includes(route);
    expect([route, [401, 403].includes(status), status < 500]).toEqual([route, !isOpen, true]);
  }
  expect(await statusOf('GET /subscriptions/{name}', own)).toBe(401);
  expect(await statusOf('GET /nothing')).toBe(401);
  // A stranger cannot tell which subscriptions exist.
  expect(await statusOf('GET /subscriptions/nobody', other)).toBe(403);
  const stored = ['sluice.db', 'sluice.db-wal'].map((name) => readFileSync(join(folder, 'state', name), 'latin1'));
  expect([...stored, JSON.stringify(admin.log)].join()).not.toMatch(new RegExp(`${own}|${other}|the-admin`));
});

test('a subscriber may change its interest and nothing else, and revoking its token ends its stream', async () => {
  const { folder, admin, own } = await guardedService({ targets: { store: { update: 'http://127.0.0.1:9/update' } } });
  const subscriber = client(admin.url, own);
  for (const change of [
    { webhook: { url: admin.url, secret: 'c2VjcmV0' } },
    { target: 'store' },
    { graph: 'urn:g' },
    { source: 'else' },
    { potential: 'source' },
  ]) {
    expect((await subscriber.put('teams', change)).status).toBe(403);
  }
  expect((await subscriber.send('POST', '/subscriptions/teams/verify?prune=true')).status).toBe(403);
  const interest = query('SELECT * { ?s :label "${HOME}" }');
  expect((await subscriber.put('teams', { source: 'small', potential: 'local', interest })).status).toBe(200);
  await eventually(subscriber.status).toMatchObject({ interest });
  expect(await (await admin.put('new', { source: 'small', interest: join(folder, 'teams.rq') })).json()).toMatchObject({
    status: 400,
  });

  const stream = await subscriber.get('/subscriptions/teams/events');
  await admin.send('DELETE', '/subscriptions/teams/token');
  await expect(stream.text()).rejects.toThrow();
});

test('without a token, other sites are kept out, and bad requests get problem documents', async () => {
  const service = await serveBuilt(smallSource().configuration({ limits: { eventReaders: 1 } }));
  async function statusWith(headers: Record<string, string>) {
    const [response] = await once(get(`${service.url}/subscriptions`, { headers }), 'response');
    return response.resume().statusCode;
  }
  expect(await statusWith({ origin: service.url })).toBe(200);
  expect(await statusWith({ host: 'localhost:8420' })).toBe(200);
  for (const host of ['rebound.example', '127.0.0.1.example', 'rebound.example@localhost'])
    expect(await statusWith({ host })).toBe(403);
  for (const origin of ['https://site.example', 'null', 'http://127.0.0.1:1'])
    expect(await statusWith({ origin })).toBe(403);

  const stream = await service.get('/subscriptions/teams/events');
  const cases: [Promise<Response>, number, string][] = [
    [service.get('/subscriptions/teams/events'), 503, 'service-busy'],
    [service.get('/subscriptions/teams/events?after=x'), 400, 'bad-request'],
    [service.get('/subscriptions/nobody/replica'), 404, 'subscription-unknown'],
    [service.get('/subscriptions/teams/changesets/..%2Fsluice.db'), 404, 'not-found'],
    [service.get('/subscriptions/%zz'), 400, 'bad-request'],
    [service.get('/nothing'), 404, 'not-found'],
    [service.put('a b', { source: 'small', interest: TEAMS }), 400, 'bad-request'],
    [service.put('new', '{'), 400, 'bad-request'],
    [service.put('new', { source: 'small', interest: TEAMS, colour: 'red' }), 400, 'bad-request'],
    [service.put('new', { source: 'small', interest: TEAMS, potential: 'nowhere' }), 400, 'bad-request'],
    [service.put('new', { source: 'small' }), 400, 'definition-incomplete'],
    [service.put('new', { source: 'constructor', interest: TEAMS }), 400, 'source-unknown'],
    [service.put('new', { source: 'small', interest: TEAMS, target: 'none' }), 400, 'target-unknown'],
    [service.put('new', { source: 'small', interest: ' '.repeat(1_000_000) }), 413, 'body-too-large'],
    [service.send('PUT', '/subscriptions/new', 'x', { 'content-type': 'text/plain' }), 415, 'unsupported-media-type'],
    [service.send('PUT', '/subscriptions/new', '{}', { 'content-type': FORM }), 415, 'unsupported-media-type'],
    [service.get('/subscriptions/teams/pause?now'), 405, 'method-not-allowed'],
    [client(service.url, 'revoked').get('/subscriptions/teams'), 401, 'token-invalid'],
    [service.send('POST', '/subscriptions/teams/verify'), 409, 'no-target'],
  ];
  for (const [request, status, code] of cases) {
    const response = await request;
    expect(response.headers.get('content-type')).toContain('application/problem+json');
    expect(await response.json()).toMatchObject({
      status,
      code,
      title: expect.any(String),
      detail: expect.any(String),
    });
  }
  await stream.body.cancel();
  expect((await service.send('PATCH', '/subscriptions/teams')).headers.get('allow')).toBe('GET, HEAD, PUT, DELETE');
  const { detail } = await (
    await service.put('new', { colour: 'red', webhook: { url: service.url, secret: '!' } })
  ).json();
  expect(detail).toMatch(/^"webhook.secret" in the body: A secret .* one\. In the body: .*"colour"\.$/);
});

test('HEAD gives the headers of a stream without making it, and a value that was left empty counts as left out', async () => {
  const service = await serveBuilt(smallSource().configuration());
  await eventually(service.status).toMatchObject(at('000003'));
  const head = (path: string) => service.send('HEAD', `/subscriptions/teams/${path}`);
  const { feedPosition } = await service.status();
  expect((await head('replica')).headers.get('sluice-position')).toBe(feedPosition);
  expect((await head('changesets/')).headers.get('content-type')).toContain('text/html');

  const stream = await service.get('/subscriptions/teams/events', { 'last-event-id': '' });
  expect(stream.status).toBe(200);
  await stream.body.cancel();
  expect(await service.json('/subscriptions/teams/sparql?default-graph-uri=&query=ASK{}')).toMatchObject({
    boolean: true,
  });
  expect(service.log.filter(({ level }) => level === 'error')).toEqual([]);
});

test("one caller's flood is refused, and neither another's requests nor /health are", async () => {
  const { folder, configuration } = smallSource();
  const admin = await serveBuilt(configuration({ adminToken: 'the-admin', limits: { requestsPerSecond: 1 } }));
  const stranger = client(admin.url, `not-in-${folder}`);
  const answers = await Promise.all(Array.from({ length: 40 }, () => stranger.get('/sources')));
  expect(answers.find(({ status }) => status === 429)?.headers.get('retry-after')).toBe('1');
  expect([(await stranger.get('/health')).status, (await admin.get('/sources')).status]).toEqual([200, 200]);
});
