import { QueryEngine } from '@comunica/query-sparql';
import { EventSource } from 'eventsource';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SaxesParser } from '@rubensworks/saxes';
import { Webhook } from 'standardwebhooks';
import { expect, onTestFinished, test } from 'vitest';
import { linesOf, sluice } from './support/command.ts';
import { serve } from './support/http-server.ts';
import { mockEndpoint } from './support/mock-endpoint.ts';
import { writeFiles } from './support/scratch.ts';
import { at, eventually, freePort, runCommand, serveBuilt, smallSource } from './support/service.ts';
import { nt, query, sorted, TEAMS_AFTER } from './support/small-feed.ts';
import { smallStore } from './support/small-store.ts';
import { triplesIn } from './support/store-client.ts';

const SECRET = `whsec_${Buffer.from('the secret of a test, and no more').toString('base64')}`;
const GRAPH = 'http://example.org/graph';

function applied(changes: { removed: string[]; added: string[] }[]) {
  const triples = new Set<string>();
  for (const { removed, added } of changes) {
    for (const triple of removed) expect(triples.delete(triple)).toBe(true);
    for (const triple of added) expect(triples.size).toBeLessThan(triples.add(triple).size);
  }
  return [...triples].sort();
}

test('an EventSource resumes across a kill and a clean stop, with no event lost or doubled', async () => {
  const { folder, publish } = smallSource();
  writeFiles(folder, {
    'sluice.yaml': `listen: 127.0.0.1:${await freePort()}
sources: { small: { changesets: feed, poll: "* * * * * *", settle: 0 } }
subscriptions: { teams: { source: small, interest: teams.rq } }`,
  });
  let service = await runCommand(folder);
  const events = [];
  const source = new EventSource(`${service.url}/subscriptions/teams/events?after=000000`);
  onTestFinished(() => source.close());
  source.onmessage = ({ data, lastEventId }) => events.push({ ...JSON.parse(data), lastEventId });

  for (const [round, signal] of (['SIGKILL', 'SIGTERM'] as const).entries()) {
    await eventually(() => events.length).toBe(3 + 2 * round);
    publish({ added: [`before${round} team blues`] });
    const { status, output } = await service.end(signal);
    if (signal === 'SIGTERM') {
      expect(status).toBe(0);
      expect(
        output
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line))
          .at(-1),
      ).toMatchObject({ level: 'info', msg: 'Stopped.' });
    }
    publish({ added: [`after${round} team blues`] });
    service = await runCommand(folder);
  }
  await eventually(() => events.length).toBe(7);
  expect(events.map(({ position }) => Number(position))).toEqual([1, 2, 3, 4, 5, 6, 7]);
  expect(events.map(({ lastEventId }) => lastEventId)).toEqual(events.map(({ position }) => position));
  expect(applied(events)).toEqual(await service.replica());
});

test('the SPARQL endpoint answers Comunica and the protocol, follows the replica, and holds queries to its limits', async () => {
  const { configuration, publish } = smallSource();
  const service = await serveBuilt(configuration({ limits: { queryTime: '2s', queryResult: '20KB' } }));
  await eventually(service.status).toMatchObject(at('000003'));
  const path = '/subscriptions/teams/sparql';
  const ask = (text: string, accept = '*/*') =>
    service.send('POST', path, query(text), { 'content-type': 'application/sparql-query', accept });

  const sources = [{ type: 'sparql', value: service.url + path }];
  const rows = await (
    await new QueryEngine().queryBindings(query('SELECT ?name { :bob :team/:label ?name }'), { sources })
  ).toArray();
  expect(rows.map((row) => row.get('name').value)).toEqual(['Blues']);
  expect(await service.json(`${path}?query=ASK{?s ?p ?o}`)).toMatchObject({ boolean: true });
  expect(await (await ask('SELECT ?name { ?team :label ?name }', 'text/csv')).text()).toBe('name\r\nBlues\r\n');
  expect(await (await ask('ASK {}', 'application/sparql-results+xml')).text()).toContain('<boolean>true</boolean>');

  const added = Array.from({ length: 200 }, (_, number) => `p${number} team blues`);
  await eventually(service.status).toMatchObject(at(publish({ removed: ['bob team blues'], added })));
  const answer = await ask('CONSTRUCT WHERE { ?s ?p ?o }');
  expect(answer.headers.get('sluice-position')).toBe('000004');
  expect(linesOf(await answer.text())).toEqual(sorted(...added, 'blues label "Blues"'));

  const elsewhere = await serve((_, response) => response.end());
  const codeOf = async (response: Promise<Response>) => (await (await response).json()).code;
  expect(await codeOf(ask(`SELECT * { SERVICE <${elsewhere.url}> { ?s ?p ?o } }`))).toBe('query-service');
  expect(await codeOf(ask(`LOAD <${elsewhere.url}>`))).toBe('query-syntax');
  await ask(`SELECT * FROM <${elsewhere.url}> { ?s ?p ?o }`);
  expect(elsewhere.requests).toEqual([]);
  expect(await codeOf(service.send('POST', path, 'CLEAR ALL', { 'content-type': 'application/sparql-update' }))).toBe(
    'read-only',
  );
  expect(await codeOf(ask('SELECT * { ?a ?b ?c }'))).toBe('result-too-large');

  const endless = codeOf(ask('SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?o ?p }'));
  expect(await Promise.race([endless, service.json('/health')])).toEqual({ status: 'ok' });
  expect(await endless).toBe('query-timeout');
  expect(await service.json('/subscriptions/teams/explain?subject=http://example.org/cy')).toMatchObject({
    replica: { count: 0 },
    roles: [{ lacking: [expect.stringContaining(':label')] }],
  });
});

test('an explanation says so when the state cannot tell what a resource lacks', async () => {
  const { configuration, source } = smallSource();
  const endpoint = await mockEndpoint(4);
  endpoint.show(TEAMS_AFTER[3]);
  const sources = { small: { ...source, endpoint: endpoint.url } };
  const service = await serveBuilt(configuration({ sources }, { potential: 'source' }));
  await eventually(service.status).toMatchObject(at('000003'));
  expect(await service.json('/subscriptions/teams/explain?subject=http://example.org/cy')).toMatchObject({
    roles: [],
    note: expect.stringContaining('source'),
  });
});

test('a query that needs too much memory fails alone', async () => {
  const { configuration, publish } = smallSource();
  publish({ added: Array.from({ length: 300 }, (_, number) => `p${number} team blues`) });
  const service = await serveBuilt(configuration({ limits: { queryMemory: '40MB' } }));
  await eventually(service.status).toMatchObject(at('000004'));
  const ask = (text: string) => service.json(`/subscriptions/teams/sparql?query=${encodeURIComponent(text)}`);
  expect(await ask('SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i } ORDER BY ?a ?d ?g')).toMatchObject({
    status: 422,
    code: 'query-memory',
  });
  expect(await ask('ASK { ?s ?p ?o }')).toMatchObject({ boolean: true });
});

test('a replica too large for the query memory answers narrow queries, and refuses the others', async () => {
  const { configuration, publish } = smallSource();
  publish({ added: Array.from({ length: 4000 }, (_, number) => `blues label "${String(number).padEnd(9000)}"`) });
  const service = await serveBuilt(configuration({ limits: { queryMemory: '32MB' } }));
  await eventually(service.status).toMatchObject(at('000004'));
  const ask = (text: string) => service.json(`/subscriptions/teams/sparql?query=${encodeURIComponent(query(text))}`);
  expect(await ask('SELECT (COUNT(*) AS ?n) { ?s ?p ?o }')).toMatchObject({
    status: 422,
    code: 'query-memory',
    detail: expect.stringContaining('limits.queryMemory'),
  });
  expect(await ask('SELECT * { :bob ?p ?o }')).toMatchObject({ results: { bindings: [{ o: { type: 'uri' } }] } });
  expect(await ask('ASK { ?player :team :blues }')).toMatchObject({ boolean: true });
});

test('webhooks are signed, in order and retried, wait during a pause, and keep their secret out of the state', async () => {
  const { folder, configuration, publish } = smallSource();
  const elsewhere = await serve((_, response) => response.end());
  const faults = [500, 307];
  const taken = [];
  const receiver = await serve(({ body, headers }, response) => {
    const message = new Webhook(SECRET).verify(body, headers as Record<string, string>);
    const status = faults.shift() ?? 204;
    if (status === 204) taken.push(message);
    response.writeHead(status, { location: elsewhere.url }).end();
  });
  const first = await serveBuilt(configuration());
  const webhook = { url: `${receiver.url}/hidden-path`, secret: SECRET };
  await first.put('hooked', { source: 'small', interest: readFileSync(join(folder, 'teams.rq'), 'utf8'), webhook });
  await eventually(() => first.status('hooked')).toMatchObject({ error: expect.stringContaining('status') });
  await eventually(() => taken.length).toBe(3);
  expect(new Set(receiver.requests.slice(0, 3).map(({ headers }) => headers['webhook-id'])).size).toBe(1);
  expect(elsewhere.requests).toEqual([]);

  await first.send('POST', '/subscriptions/hooked/pause');
  const position = publish({ added: ['dee team blues'] });
  await eventually(() => first.status('hooked')).toMatchObject({
    ...at(position),
    paused: true,
    webhook: { position: '000003', error: null },
  });
  await first.close();
  const second = await serveBuilt(configuration());
  expect(taken).toHaveLength(3);
  await second.send('POST', '/subscriptions/hooked/resume');
  await eventually(() => taken.length).toBe(4);
  expect(taken.map(({ type, data }) => `${type} ${data.position}`)).toEqual(
    [1, 2, 3, 4].map((n) => `replica.changed 00000${n}`),
  );
  expect(applied(taken.map(({ data }) => data))).toEqual(await second.replica('hooked'));

  const files = readdirSync(join(folder, 'state')).map((name) => readFileSync(join(folder, 'state', name), 'latin1'));
  const shown = [...files, JSON.stringify([first.log, second.log, await second.status('hooked')])].join();
  expect(shown).not.toMatch(new RegExp(`${SECRET.slice(6, 30)}|hidden-path`));
});

test('a shared graph goes on for one subscription while another is paused, and through an outage, a repair and a purge', async () => {
  const { folder, configuration, publish } = smallSource({ 'members.rq': query('SELECT * { ?player :team ?team }') });
  let isDown = false;
  const store = await smallStore((_, response) => isDown && response.writeHead(503).end());
  const subscribed = (name: string) => [
    name,
    { source: 'small', interest: join(folder, `${name}.rq`), target: 'store', graph: GRAPH },
  ];
  const service = await serveBuilt(
    configuration({
      targets: { store: { update: store.update } },
      subscriptions: Object.fromEntries(['teams', 'members'].map(subscribed)),
    }),
  );
  const inStore = () => triplesIn(store, GRAPH);
  const post = async (path: string) => (await service.send('POST', `/subscriptions/${path}`)).json();
  await eventually(inStore).toEqual(sorted('bob team blues', 'blues label "Blues"', 'cy team greens'));

  // The paused one comes to want "cy team greens", holds it in the graph when the other lets go, and then loses it.
  await post('teams/pause');
  publish({ added: ['greens label "Greens"', 'dee team reds', 'fay team pinks'] });
  await eventually(inStore).toEqual(
    sorted('bob team blues', 'blues label "Blues"', 'cy team greens', 'dee team reds', 'fay team pinks'),
  );
  await service.put('members', { interest: query('SELECT * { ?player :team :blues }') });
  await eventually(inStore).not.toContain(nt('fay team pinks'));
  await eventually(service.status).toMatchObject(at(publish({ removed: ['greens label "Greens"'] })));
  expect((await service.status()).pending).toBeGreaterThan(0);
  await post('teams/resume');
  const base = ['bob team blues', 'blues label "Blues"', 'dee team reds', 'reds label "Reds"'];
  await eventually(inStore).toEqual(sorted(...base));
  expect(service.log.filter(({ level }) => level !== 'info')).toEqual([]);

  isDown = true;
  const position = publish({ added: ['eve team blues'] });
  await eventually(service.status).toMatchObject({
    ...at(position),
    pending: 1,
    error: expect.stringContaining('503'),
  });
  isDown = false;
  await eventually(service.status).toMatchObject({ pending: 0, error: null });

  store.store.update(`DELETE DATA { GRAPH <${GRAPH}> { ${nt('eve team blues')} } }`);
  expect(await post('teams/verify')).toMatchObject({ missing: 1, extra: 0 });
  expect(await post('teams/verify?repair=true')).toMatchObject({ missing: 0, before: { missing: 1 } });

  expect((await service.send('DELETE', '/subscriptions/teams?purge=true')).status).toBe(202);
  await eventually(service.status).toMatchObject({ status: 404 });
  expect(await inStore()).toEqual(sorted('bob team blues', 'eve team blues'));
  expect((await service.send('DELETE', '/subscriptions/members')).status).toBe(204);
  expect(await inStore()).toHaveLength(2);
});

test('a scheduled verification repairs the target', async () => {
  const store = await smallStore();
  const more = { targets: { store: { update: store.update } }, verify: { schedule: '* * * * * *', repair: true } };
  const service = await serveBuilt(smallSource().configuration(more, { target: 'store', graph: GRAPH }));
  await eventually(service.status).toMatchObject({ ...at('000003'), pending: 0, verification: { missing: 0 } });
  store.store.update(`DELETE DATA { GRAPH <${GRAPH}> { ${nt('blues label "Blues"')} } }`);
  await eventually(() => triplesIn(store, GRAPH)).toEqual(TEAMS_AFTER[3]);
});

test('a second Sluice follows the first, and consumers that retention has left behind are told to download again', async () => {
  const { folder, configuration, publish } = smallSource({ 'all.rq': 'SELECT * { ?s ?p ?o }' });
  const receiver = await serve((_, response) => response.end());
  const settings = { adminToken: 'admin', listen: await freePort() };
  const webhook = { url: receiver.url, secret: SECRET };
  let first = await serveBuilt(configuration(settings, { webhook }));
  const { token } = await (await first.send('POST', '/subscriptions/teams/token')).json();
  const follower = (state: string, more = {}) =>
    serveBuilt({
      state: join(folder, state),
      listen: 0,
      sources: {
        first: {
          changesets: `${first.url}/subscriptions/teams/changesets/`,
          token,
          poll: '* * * * * *',
          settle: '0',
          ...more,
        },
      },
      subscriptions: { teams: { source: 'first', interest: join(folder, 'all.rq') } },
    });
  const second = await follower('second');
  await eventually(second.status).toMatchObject(at('000003'));
  expect(await second.replica()).toEqual(TEAMS_AFTER[3]);
  await second.close();

  await first.send('POST', '/subscriptions/teams/pause');
  publish({ added: ['dee team blues'] });
  await eventually(first.status).toMatchObject(at(publish({ removed: ['bob team blues'] })));
  await first.close();
  first = await serveBuilt(configuration({ ...settings, retention: '1ms' }, { webhook }));
  await eventually(async () => (await first.get('/subscriptions/teams/changesets/000004.added.nt.gz')).status).toBe(
    410,
  );
  const refusal = await (await first.get('/subscriptions/teams/events', { 'last-event-id': '000003' })).json();
  expect(refusal).toMatchObject({ status: 410, detail: expect.stringContaining('Download the replica again') });
  await first.send('POST', '/subscriptions/teams/resume');
  await eventually(() => JSON.parse(receiver.requests.at(-1).body)).toMatchObject({
    type: 'replica.download',
    data: { position: '000005' },
  });
  for (const state of ['second', 'fresh']) {
    const behind = await follower(state);
    await eventually(behind.status).toMatchObject({ state: 'failing', error: expect.stringContaining('missing') });
    await behind.close();
  }

  const download = await first.get('/subscriptions/teams/replica');
  writeFiles(folder, { 'start.nt': await download.text() });
  await first.close();
  first = await serveBuilt(configuration(settings, { webhook }));
  publish({ added: ['eve team blues'] });
  const third = await follower('third', {
    initial: [join(folder, 'start.nt')],
    after: download.headers.get('sluice-position'),
  });
  await eventually(third.replica).toEqual(sorted('dee team blues', 'eve team blues', 'blues label "Blues"'));
});

test('a backup taken while running is restored, ends exact, and gives no position a second meaning', async () => {
  const { folder, configuration, publish } = smallSource();
  const store = await smallStore();
  const settings = configuration({ targets: { store: { update: store.update } } }, { target: 'store', graph: GRAPH });
  const service = await serveBuilt(settings);
  await eventually(service.status).toMatchObject(at('000003'));
  expect(await sluice('backup copy --state state', { cwd: folder })).toMatchObject({ status: 0 });
  expect(await sluice('backup copy --state state', { cwd: folder })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('not empty'),
  });
  await eventually(service.status).toMatchObject({ ...at(publish({ added: ['dee team blues'] })), pending: 0 });
  await service.close();

  const position = publish({ removed: ['bob team blues', 'dee team blues'], added: ['eve team blues'] });
  const restored = await serveBuilt({ ...settings, state: join(folder, 'copy') });
  await eventually(restored.status).toMatchObject({ ...at(position), pending: 0 });
  await restored.send('POST', '/subscriptions/teams/verify?prune=true');
  expect(await restored.replica()).toEqual(sorted('eve team blues', 'blues label "Blues"'));
  expect(await triplesIn(store, GRAPH)).toEqual(await restored.replica());
  for (const id of ['000003', '000004'])
    expect((await restored.get(`/subscriptions/teams/events?after=${id}`)).status).toBe(410);
});

test('a reader that stalls delays no other and then gets every event whole, and Atom keeps text as text', async () => {
  const { configuration, publish } = smallSource();
  const service = await serveBuilt(configuration({ limits: { sharedEvaluation: '10s' } }));
  await eventually(service.status).toMatchObject(at('000003'));
  const [stalled] = await once(get(`${service.url}/subscriptions/teams/events`), 'response');
  const added = Array.from({ length: 2000 }, (_, number) => `blues label "${String(number).padEnd(4000, '.')}"`);
  publish({ added });
  const label = 'blues label "</content><b>&amp; ]]> \uffff"';
  await eventually(service.status).toMatchObject({ ...at(publish({ added: [label] })), feedPosition: '000005' });

  const lines = [];
  let rest = '';
  for await (const chunk of stalled.setEncoding('utf8')) {
    lines.push(...(rest += chunk).split('\n'));
    rest = lines.pop();
    if (lines.filter((line) => line.startsWith('data:')).length === 2) break;
  }
  const events = lines.filter((line) => line.startsWith('data:')).map((line) => JSON.parse(line.slice(5)));
  expect(applied(events)).toEqual(sorted(...added, label));
  const [plain] = await once(get(`${service.url}/subscriptions/teams/replica`), 'response');
  expect(linesOf(await text(plain))).toEqual(await service.replica());

  const [names, texts] = [new Set(), []];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name }) => names.add(name));
  parser.on('text', (found) => texts.push(found));
  parser.write(await (await service.get('/subscriptions/teams/feed.atom')).text()).close();
  expect([...names].sort()).toEqual(['author', 'content', 'entry', 'feed', 'id', 'link', 'name', 'title', 'updated']);
  expect(texts).toContain(`+ ${nt(label).replace('\uffff', '\\uFFFF')}`);
});
