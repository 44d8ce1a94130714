import { dataFactory, fromRdfJs } from '@sluice/rdf';
import { SaxesParser } from '@rubensworks/saxes';
import { EventSource } from 'eventsource';
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { SparqlJsonParser } from 'sparqljson-parse';
import { SparqlXmlParser } from 'sparqlxml-parse';
import { Webhook } from 'standardwebhooks';
import { expect, onTestFinished, test } from 'vitest';
import { serve } from './support/http-server.ts';
import { PREFIX, queryEndpoint } from './support/query-endpoint.ts';
import { scratch, writeFiles } from './support/scratch.ts';
import { eventually, freePort, serveBuilt, smallSource } from './support/service.ts';

const SECRET = `whsec_${Buffer.from('the secret of a test, and no more').toString('base64')}`;
const QUERIES = '/sources/museum/queries';
const TITLES = `${PREFIX}SELECT ?title { ?work :title ?title }`;
const ROOMS = `${PREFIX}CONSTRUCT WHERE { ?work :room ?room }`;

const title = (value: string) => ({ title: { type: 'literal', value } });
const nt = (words: string) => `${words.replace(/\w+/g, '<http://example.org/$&>')} .`;

async function museum(data: string, files: Record<string, string> = {}) {
  const endpoint = await queryEndpoint(data);
  const folder = scratch({ 'queries/README.md': 'Not a query.', 'all.rq': 'SELECT * { ?s ?p ?o }', ...files });
  const configuration = {
    state: join(folder, 'state'),
    listen: await freePort(),
    sources: {
      museum: { endpoint: endpoint.url, queries: join(folder, 'queries'), poll: '* * * * * *', budget: '10s' },
      small: smallSource().source,
    },
    subscriptions: { all: { source: 'museum', interest: join(folder, 'all.rq') } },
  };
  async function start() {
    const service = await serveBuilt(configuration);
    const list = async () => (await service.json(QUERIES)).queries;
    return {
      ...service,
      list,
      query: async (name: string) => (await list()).find(({ id }) => id === name),
      register: (id: string, body: string | object) =>
        service.send(
          'PUT',
          `${QUERIES}/${id}`,
          body,
          typeof body === 'string' ? { 'content-type': 'application/sparql-query' } : {},
        ),
    };
  }
  return { endpoint, folder, start };
}

test('a result is served in each format, with its age, and failures leave it as it is', async () => {
  const odd = 'a "b",\tc\r\n<&> é';
  const { endpoint, start } = await museum(`:one :title ${JSON.stringify(odd)}@en ; :year 1642 ; :frame [] .`);
  const service = await start();
  const query = `${PREFIX}SELECT ?work ?title ?year ?frame ?constructor { ?work :title ?title ; :year ?year ; :frame ?frame }`;
  expect((await service.register('works', query)).status).toBe(201);
  expect((await service.register('works', { query })).status).toBe(200);
  await service.register('any', 'ASK { ?s ?p ?o }');
  await eventually(service.list).toMatchObject([{ size: 1 }, { id: 'works', result: 'rows', size: 1, error: null }]);
  const get = (accept: string, id = 'works') => service.get(`${QUERIES}/${id}`, { accept });
  const text = async (accept: string, id?: string) => (await get(accept, id)).text();

  const [row] = new SparqlJsonParser({ dataFactory }).parseJsonResults(JSON.parse(await text('*/*')));
  const xml = Readable.from([await text('text/csv;q=0.5, application/sparql-results+xml')]);
  expect(await once(new SparqlXmlParser({ dataFactory }).parseXmlResultsStream(xml), 'data')).toEqual([row]);
  expect(row).toMatchObject({ title: { value: odd, language: 'en' }, frame: { termType: 'BlankNode' } });
  expect(await text('text/csv')).toBe(
    `work,title,year,frame,constructor\r\nhttp://example.org/one,"a ""b"",\tc\r\n<&> é",1642,_:${row.frame.value},\r\n`,
  );
  expect(await text('text/tab-separated-values')).toBe(
    `?work\t?title\t?year\t?frame\t?constructor\n${[row.work, row.title, row.year, row.frame].map(fromRdfJs).join('\t')}\t\n`,
  );
  expect(JSON.parse(await text('text/csv', 'any'))).toEqual({ head: {}, boolean: true });
  const truth = Readable.from([await text('application/sparql-results+xml', 'any')]);
  expect(await new SparqlXmlParser().parseXmlBooleanStream(truth)).toBe(true);

  const etag = (await get('*/*')).headers.get('etag');
  expect((await get('text/csv')).headers.get('etag')).not.toBe(etag);
  endpoint.fault = (_, response) => response.writeHead(503).end('Fermé');
  await eventually(() => service.query('works')).toMatchObject({ error: expect.stringContaining('Fermé') });
  await eventually(async () => Number((await get('*/*')).headers.get('age'))).toBeGreaterThan(1);
  const stale = await service.get(`${QUERIES}/works`, { 'if-none-match': `"other", W/${etag}` });
  expect(stale.status).toBe(304);
  expect(Object.fromEntries(stale.headers)).toMatchObject({
    'sluice-position': '000001',
    'sluice-error': expect.stringContaining('503'),
  });

  // What an earlier text gave is no answer to this one.
  await service.register('any', 'ASK { ?s ?s ?s }');
  expect(await (await get('*/*', 'any')).json()).toMatchObject({ status: 503, code: 'result-pending' });
  endpoint.fault = undefined;
  await eventually(() => service.json(`${QUERIES}/any`)).toMatchObject({ boolean: false });
  await eventually(() => service.query('works')).toMatchObject({ position: '000001', error: null });
});

test('events, Atom and a webhook tell of each change once, across a restart', async () => {
  const { endpoint, folder, start } = await museum(':one :title "Night" ; :room :hall .');
  const hook = await serve((_, response) => response.writeHead(hook.requests.length === 1 ? 500 : 204).end());
  let service = await start();
  await service.register('titles', { query: TITLES, webhook: { url: `${hook.url}/hush`, secret: SECRET } });
  const events = [];
  const source = new EventSource(`${service.url}${QUERIES}/titles/events?after=0`);
  onTestFinished(() => source.close());
  source.onmessage = ({ data }) => events.push(JSON.parse(data));
  source.addEventListener('gone', () => events.push('gone'));
  await eventually(() => events.length).toBe(1);
  endpoint.update('DELETE DATA { :one :title "Night" } ; INSERT DATA { :one :title "Day", "<Dusk>" }');
  await eventually(() => hook.requests.length).toBe(3);

  await service.close();
  endpoint.fault = (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<h1>Closed</h1>');
  service = await start();
  expect((await service.json(`${QUERIES}/titles`)).results.bindings).toHaveLength(2);
  endpoint.update('INSERT DATA { :two :title "Day" }');
  endpoint.fault = undefined;
  const changes = [
    { position: '000001', removed: [], added: [title('Night')] },
    { position: '000002', removed: [title('Night')], added: expect.arrayContaining([title('Day'), title('<Dusk>')]) },
    { position: '000003', removed: [], added: [title('Day')] },
  ];
  await eventually(() => events).toEqual(changes);
  const messages = () =>
    hook.requests.map(({ body, headers }) => new Webhook(SECRET).verify(body, headers as Record<string, string>));
  // The first was refused once, and the stop may have come before the answer to the second.
  await eventually(() => [...new Map(messages().map((one) => [JSON.stringify(one), one])).values()]).toMatchObject(
    changes.map((data) => ({ type: 'result.changed', data })),
  );

  const texts: string[] = [];
  const atom = new SaxesParser({ xmlns: true });
  atom.on('text', (text) => texts.push(text));
  atom.write(await (await service.get(`${QUERIES}/titles/feed.atom`)).text()).close();
  expect(texts.filter((text) => /^\d{6}:/.test(text))).toEqual([
    '000003: 0 removed, 1 added',
    '000002: 1 removed, 2 added',
    '000001: 0 removed, 1 added',
  ]);
  expect(texts.join()).toContain(`+ ${JSON.stringify(title('<Dusk>'))}`);
  const stored = readdirSync(join(folder, 'state')).map((name) => readFileSync(join(folder, 'state', name), 'latin1'));
  expect(stored.join() + JSON.stringify([service.log, await service.list()])).not.toMatch(/\/hush|dGhlIHNlY3Jl/);

  expect((await service.send('DELETE', `${QUERIES}/titles`)).status).toBe(204);
  await eventually(() => events).toEqual([...changes, 'gone']);
});

test('graph results feed subscriptions, and a triple stays until no query gives it', async () => {
  const { endpoint, folder, start } = await museum(
    ':one :room :hall . :two :room :attic . GRAPH :g { :three :on :loan }',
    {
      'queries/rooms.rq': ROOMS,
      'queries/titles.RQ': TITLES,
    },
  );
  let service = await start();
  await service.register('one', `${PREFIX}DESCRIBE :one`);
  await service.register('loans', `${PREFIX}CONSTRUCT { ?s ?p ?o } FROM NAMED :g { GRAPH ?g { ?s ?p ?o } }`);
  const replica = () => service.replica('all');
  await eventually(replica).toEqual(['one room hall', 'three on loan', 'two room attic'].map(nt));
  endpoint.update('DELETE DATA { :two :room :attic } ; INSERT DATA { :two :room :hall }');
  await service.send('DELETE', `${QUERIES}/one`);
  await service.register('loans', 'ASK {}');
  await eventually(replica).toEqual(['one room hall', 'two room hall'].map(nt));
  expect(await (await service.get(`${QUERIES}/rooms`)).text()).toBe(`${(await replica()).join('\n')}\n`);

  await service.close();
  rmSync(join(folder, 'queries/rooms.rq'));
  writeFiles(folder, { 'queries/titles.RQ': `${PREFIX}DESCRIBE :two` });
  service = await start();
  await eventually(replica).toEqual([nt('two room hall')]);
  expect((await service.list()).map(({ id }) => id)).toEqual(['loans', 'titles']);
});

test('what is no query is refused, in a request or in a file', async () => {
  const { endpoint, folder, start } = await museum('');
  const service = await start();
  const sent = (type: string) => service.send('PUT', `${QUERIES}/a`, 'CLEAR ALL', { 'content-type': type });
  const cases: [Promise<Response>, number, string][] = [
    [service.register('a', 'CLEAR ALL'), 400, 'read-only'],
    [sent('application/sparql-update'), 400, 'read-only'],
    [sent('application/x-www-form-urlencoded'), 415, 'unsupported-media-type'],
    [service.register('a', 'SELECT {'), 400, 'query-syntax'],
    [service.register('a', ''), 400, 'query-absent'],
    [service.register('a', {}), 400, 'definition-incomplete'],
    [service.register('a', { query: TITLES, endpoint: service.url }), 400, 'bad-request'],
    [service.register('a b', TITLES), 400, 'bad-request'],
    [service.get(`${QUERIES}/a`), 404, 'query-unknown'],
    [service.get(`${QUERIES}/a/events`), 404, 'query-unknown'],
    [service.send('DELETE', `${QUERIES}/a`), 404, 'query-unknown'],
    [service.get('/sources/none/queries'), 404, 'source-not-found'],
    [service.send('PUT', '/sources/small/queries/a', { query: TITLES }), 409, 'not-polled'],
  ];
  for (const [request, status, code] of cases) expect(await (await request).json()).toMatchObject({ status, code });
  expect([await service.list(), endpoint.queries]).toEqual([[], []]);

  await service.close();
  writeFiles(folder, { 'queries/bad.rq': 'ASK\n{ ?s }' });
  await expect(start()).rejects.toThrow(/bad\.rq: line 2, column 6/);
  writeFiles(folder, { 'queries/a copy.rq': TITLES });
  await expect(start()).rejects.toThrow(/a copy\.rq: a query is named after its file/);
});

test('a polled source that has no subscriptions is following, and its budget is shown rounded', async () => {
  const endpoint = await queryEndpoint(':one :title "One" .');
  const folder = scratch({ 'queries/titles.rq': TITLES });
  const service = await serveBuilt({
    state: join(folder, 'state'),
    listen: await freePort(),
    sources: { museum: { endpoint: endpoint.url, queries: join(folder, 'queries') } },
  });
  await eventually(() => service.json(QUERIES)).toMatchObject({ queries: [{ size: 1 }] });
  await eventually(() => service.json('/sources')).toMatchObject({ sources: [{ state: 'following' }] });
  const { rounds } = await service.json('/sources/museum/freshness');
  expect(String(rounds[0].used)).toMatch(/^\d+(\.\d{1,3})?$/);
});
