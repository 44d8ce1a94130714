import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Store } from 'oxigraph';
import { expect, test } from 'vitest';
import { sluice } from './support/command.ts';
import { serve } from './support/http-server.ts';
import { scratch } from './support/scratch.ts';
import { eventually, serveBuilt, smallSource } from './support/service.ts';
import { analysedBy, analysesIn, BY_HAND, documentedQueries, rowsOf, SMALL_CRAWL } from './support/small-crawl.ts';

const askerOf = (service: { get: (path: string) => Promise<Response> }) => async (query: string) =>
  (await service.get(`/observatory/sparql?${new URLSearchParams({ query })}`)).text();

test('import, report and export agree with the case worked by hand, and the documented queries run', async () => {
  const cwd = scratch(SMALL_CRAWL);
  const imported = await sluice('observatory import . --bodies', { cwd });
  expect(imported).toMatchObject({ status: 0, stdout: '' });
  expect(imported.stderr).toContain('2012-05-13: 6 observations, 7 quads, 1 seed never requested.');
  expect((await sluice('observatory import 2012-05-06', { cwd })).stderr).toBe('2012-05-06: already imported.\n');

  expect(JSON.parse((await sluice('observatory report --json', { cwd })).stdout)).toEqual({
    ...BY_HAND,
    mostChanging: [
      { domain: 'b.co.uk', seeds: 2, observations: 6, availability: 4 / 6, changes: 1, changeRate: 1 },
      { domain: 'example.org', seeds: 2, observations: 6, availability: 1, changes: 2, changeRate: 2 / 4 },
    ],
    leastAvailable: [
      { domain: 'example.net', seeds: 3, observations: 7, availability: 2 / 7, changes: 0, changeRate: 0 },
      expect.objectContaining({ domain: 'b.co.uk' }),
    ],
  });
  expect((await sluice('observatory report --html report.html', { cwd })).stdout).toMatch(
    /^2012-05-20 +4 +1 +1 +0 +1$/m,
  );
  expect(readFileSync(join(cwd, 'report.html'), 'utf8')).toMatch(/<svg[^]*2012-05-13[^]*b\.co\.uk/);

  const store = new Store();
  store.load((await sluice('observatory export', { cwd })).stdout, { format: 'application/n-triples' });
  const ask = (query: string) => store.query(query, { results_format: 'json' }) as string;
  expect(await analysedBy(ask)).toEqual(BY_HAND);
  const examples = Object.entries(documentedQueries()).filter(([heading]) => !/\(Q\d\)/.test(heading));
  expect(Object.fromEntries(examples.map(([heading, query]) => [heading, rowsOf(ask(query))]))).toEqual({
    'Where seeds redirect to': [
      { seed: 'http://a.example.org/id#it', url: 'http://a.example.org/doc' },
      { seed: 'http://c.example.net/loop', url: 'http://c.example.net/pool' },
    ],
    'What was added': [
      { date: '2012-05-13', s: 'http://a.example.org/doc', p: 'http://x/version', o: '2' },
      { date: '2012-05-13', s: 'http://www.b.co.uk/dying', p: 'http://x/version', o: '2' },
      { date: '2012-05-20', s: 'http://a.example.org/doc', p: 'http://x/version', o: '3' },
    ],
  });
});

test('a damaged file spoils only its own crawl, and a wrong folder is a wrong call', async () => {
  const { '2012-05-13/data.nq': data, ...others } = SMALL_CRAWL;
  const cwd = scratch({
    ...others,
    '2012-05-13/data.nq.gz': gzipSync(data).subarray(0, 90),
    'last/data.nq': data,
    'old/2012-05-06/data.nq': data,
  });
  const { status, stderr } = await sluice('observatory import .', { cwd });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/data.nq.gz is truncated[^]*Not imported: 2012-05-13/)]);
  const { statuses } = JSON.parse((await sluice('observatory report --json', { cwd })).stdout);
  expect(Object.keys(statuses)).toEqual(['2012-05-06', '2012-05-20']);
  const refusals = {
    absent: 'does not exist',
    last: 'has no date',
    '.sluice': 'holds no crawl',
    '. old': 'both of 2012-05-06',
  };
  for (const [folders, cause] of Object.entries(refusals)) {
    expect(await sluice(`observatory import ${folders}`, { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(cause),
    });
  }
});

test('the service answers over the observations, within the limits on queries', async () => {
  const { folder, configuration } = smallSource(SMALL_CRAWL);
  await sluice('observatory import . --state state', { cwd: folder });
  const service = await serveBuilt(configuration({ adminToken: 'admin', limits: { queryTime: '2s' } }));
  expect(analysesIn(await service.json('/observatory/report'))).toEqual(BY_HAND);

  const post = async (body: string, type: string) =>
    (await service.send('POST', '/observatory/sparql', body, { 'content-type': type })).json();
  const endless = 'SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?o ?p }';
  expect(await post(endless, 'application/sparql-query')).toMatchObject({ code: 'query-timeout' });
  expect(await post('ASK {\n  ?s dc:created ?o }', 'application/sparql-query')).toMatchObject({
    code: 'query-syntax',
    line: 2,
    detail: expect.stringContaining('"dc:" is not declared'),
  });
  expect(await post('CLEAR ALL', 'application/sparql-update')).toMatchObject({ code: 'read-only' });
  expect(await analysedBy(askerOf(service))).toEqual(BY_HAND);

  // A file's bytes, as curl sends them with --data-binary, --data-urlencode and --get.
  const query = 'SELECT ("Zoë+1" AS ?name) {}';
  async function sentEachWay(bytes: Buffer) {
    const [url, form] = [`${service.url}/observatory/sparql`, `query=${bytes.toString('hex').replace(/../g, '%$&')}`];
    const send = (type: string, body?: string | Buffer) =>
      fetch(body ? url : `${url}?${form}`, {
        method: body ? 'POST' : 'GET',
        headers: { authorization: 'Bearer admin', accept: 'text/csv', 'content-type': `application/${type}` },
        body: body as BodyInit,
      }).then((response) => response.text());
    return Promise.all([send('sparql-query', bytes), send('x-www-form-urlencoded', form), send('sparql-query')]);
  }
  for (const text of [query, `\uFEFF${query}`]) {
    for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
      expect(await sentEachWay(bytes)).toEqual(Array(3).fill('name\r\nZoë+1\r\n'));
    }
  }
  expect(await sentEachWay(Buffer.from(query, 'latin1'))).toEqual(
    Array(3).fill(expect.stringContaining('bad-encoding')),
  );
  for (const path of ['report', 'sparql']) expect((await fetch(`${service.url}/observatory/${path}`)).status).toBe(401);
});

test('polled rounds are recorded, and the endpoint keeps up with them', async () => {
  let version = '"1"';
  const web = await serve(({ path, headers }, response) => {
    const status = path !== '/doc' ? 404 : headers['if-none-match'] === version ? 304 : 200;
    response.writeHead(status, { 'content-type': 'text/turtle', etag: version, 'set-cookie': 'session=SECRET' });
    response.end(status === 200 ? `[] <http://x/version> ${version} .` : undefined);
  });
  const source = { documents: [`${web.url}/doc`], poll: '* * * * * *', budget: '100%', hostDelay: '0' };
  const service = await serveBuilt({ state: scratch(), listen: 0, sources: { web: source } });
  const ask = askerOf(service);
  await eventually(() => ask('SELECT * { ?response ?status 304 }')).toContain('urn:sluice:response:web:');
  version = '"2"';
  await eventually(async () => (await analysedBy(ask)).changes).toEqual({ 1: 1 });
  expect(await service.json('/observatory/report')).toMatchObject({ changes: { 1: 1 }, leastAvailable: [] });
  expect(await ask('SELECT * { ?s ?p ?o }')).not.toContain('SECRET');
});
