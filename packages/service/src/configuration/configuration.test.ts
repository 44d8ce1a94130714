import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { inProject } from '../../../../test/support/command.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { readIrap } from './irap.ts';
import { configuration } from './schema.ts';
import { readYaml } from './yaml.ts';

const QUERY = 'SELECT * { ?s ?p ?o }';
const SOURCE = 'sources:\n  one:\n    changesets: feed\n';

function read(text: string | Buffer) {
  const folder = scratch({ 'sluice.yaml': text, 'all.rq': QUERY, 'bad.rq': 'SELECT * {\n ?s ?p }' });
  return { folder, ...readYaml(join(folder, 'sluice.yaml')) };
}

test('a file as people save it gives paths beside it, positions as written, and values from the environment', () => {
  vi.stubEnv('TEST_PASSWORD', 'a: #${b}');
  const text = `${SOURCE}    after: 000090\n    initial: dump.nt\n    settle: 1.5s
targets:\n  store: { update: "http://127.0.0.1:9/u", user: 007, password: "\${TEST_PASSWORD}$\${kept}" }
limits:
subscriptions:\n  all: { source: one, interest: all.rq, target: store }\n`.replaceAll('\n', '\r\n');
  const { folder, sources, targets, subscriptions, ...rest } = read(Buffer.from(`\ufeff${text}`, 'utf16le'));
  expect(rest).toMatchObject({
    state: join(folder, '.sluice'),
    listen: { host: '127.0.0.1', port: 8420 },
    retention: 30 * 864e5,
  });
  expect(sources.get('one')).toMatchObject({
    changesets: join(folder, 'feed'),
    initial: [join(folder, 'dump.nt')],
    after: '000090',
    settle: 1500,
  });
  expect(targets.get('store').credentials).toEqual({ user: '007', password: 'a: #${b}${kept}' });
  expect(subscriptions.get('all')).toMatchObject({ interest: QUERY, target: 'store' });
});

test.each([
  [`${SOURCE}    colour: red`, 'line 4: sources.one.colour: There is no such key.'],
  ['', 'line 1: sources: It is missing.'],
  ['- a', 'line 1: Expected keys'],
  [`${SOURCE}    poll: often`, 'line 4: sources.one.poll: Write a cron schedule'],
  [`${SOURCE}    poll: */5 * * * *`, 'line 4'],
  [`${SOURCE}    settle: 2`, 'line 4: sources.one.settle: Write a number and a unit'],
  [`${SOURCE}    settle:\u00a02s`, 'line 4: This line has a no-break space'],
  [`${SOURCE}\u00a0   settle: 2s`, 'line 4: This line has a no-break space'],
  [`${SOURCE}    user: me`, 'line 2: sources.one: Give both user and password'],
  [`${SOURCE}    token: \${TEST_UNSET}`, 'line 4: The environment variable TEST_UNSET is not set.'],
  [`${SOURCE}    token: "hunter2`, 'line 4: This is not valid YAML'],
  [`${SOURCE}    changesets: hunter2`, 'line 4: This is not valid YAML'],
  [`${SOURCE}listen: 0.0.0.0:8420`, 'line 4: listen: Other machines can reach this address.'],
  [`${SOURCE}listen: 127.0.0.1:70000`, 'line 4: listen: Write an address'],
  [`${SOURCE}adminToken: ""`, 'line 4: adminToken: A token is not empty'],
  [`${SOURCE}targets:\n  t: { update: "ftp://me:hunter2@host/" }`, 'line 5: targets.t.update'],
  [`${SOURCE}subscriptions:\n  a/b: { source: one, interest: all.rq }`, 'line 5: subscriptions.a/b: A name has'],
  [
    `${SOURCE}subscriptions:\n  a: { source: two, interest: all.rq }`,
    'line 5: subscriptions.a: There is no source "two". There are: one.',
  ],
  [`${SOURCE}subscriptions:\n  a: { source: one, interest: all.rq, graph: "urn:g" }`, 'A graph goes with a target.'],
  [`${SOURCE}subscriptions:\n  a: { source: one, interest: none.rq }`, 'none.rq: there is no such file'],
  [`${SOURCE}subscriptions:\n  a: { source: one, interest: bad.rq }`, 'line 5: subscriptions.a.interest'],
  [
    `${SOURCE}subscriptions:\n  a: { source: one, interest: all.rq, potential: source }`,
    'line 5: subscriptions.a.potential: With the potentially interesting triples at the source, Sluice needs its SPARQL',
  ],
])('%j is refused at its line, without its secrets', (text, message) => {
  expect(() => read(text)).toThrow(
    expect.objectContaining({ name: 'UsageError', message: expect.stringContaining(message) }),
  );
  expect(() => read(text)).not.toThrow('hunter2');
});

test("iRap's interest.ttl gives sources, targets and subscriptions, from the position beside it", async () => {
  const folder = scratch({
    'lastDownloadDate.dat': '2014-10-02-20-000189\r\n',
    'interest.ttl': `@prefix : <http://eis.iai.uni-bonn.de/irap/ontology/> . @prefix r: <http://example.org/> .
      r:People a :Interest ; :bgp "?a a <urn:Person> ." ; :ogp "?a <urn:page> ?page ." ; :subscriber r:Local ;
        :changesetBaseURI "changesets/" ; :changesetPublicationType "LOCAL" .
      r:Places a :Interest ; :bgp "?a a <urn:Place>" ; :ogp "" ; :subscriber r:Store ; :changesetBaseURI "changesets/" .
      r:Local :targetType "TDB" ; :targetEndpoint "tdb" .
      r:Store :targetType "SPARQL_ENDPOINT" ; :targetEndpoint "http://127.0.0.1:9/q" ; :targetUpdateURI "http://127.0.0.1:9/u" .`,
  });
  const { sources, targets, subscriptions, notices } = await readIrap(join(folder, 'interest.ttl'));
  expect([...sources.values()]).toMatchObject([
    { changesets: join(folder, 'changesets'), after: '2014-10-02-20-000189' },
  ]);
  expect(targets.get('Store')).toMatchObject({ update: 'http://127.0.0.1:9/u', query: 'http://127.0.0.1:9/q' });
  expect(Object.fromEntries(subscriptions)).toMatchObject({
    People: { target: null, interest: expect.stringContaining('OPTIONAL { ?a <urn:page> ?page .') },
    Places: { target: 'Store', interest: expect.not.stringContaining('OPTIONAL') },
  });
  expect(notices).toEqual([expect.stringContaining('embedded Oxigraph')]);
});

test("of iRap's subscribers, only those that track on the source depend on its endpoint", async () => {
  const folder = scratch({
    'lastDownloadDate.dat': '000007',
    'interest.ttl': `@prefix : <http://eis.iai.uni-bonn.de/irap/ontology/> . @prefix r: <http://example.org/> .
      r:People a :Interest ; :bgp "?a a <urn:Person> ." ; :subscriber r:Here, r:Live ;
        :changesetBaseURI "changesets/" ; :sourceEndpoint "http://127.0.0.1:9/sparql" .
      r:Here :targetType "TDB" ; :piTrackingMethod "LOCAL" .
      r:Live :targetType "TDB" ; :piTrackingMethod "LIVE_ON_SOURCE" .`,
  });
  const { sources, subscriptions, notices } = await readIrap(join(folder, 'interest.ttl'));
  expect([...subscriptions.values()].map(({ potential, source }) => [potential, sources.get(source)])).toMatchObject([
    ['local', { after: '000007', endpoint: undefined }],
    ['source', { after: '000007', endpoint: 'http://127.0.0.1:9/sparql' }],
  ]);
  expect(notices).toContainEqual(expect.stringContaining('the sourceEndpoint is not asked'));
});

// After a change to the keys, "npx vitest run packages/service --update" writes the file again.
test('the published JSON Schema is that of the keys', async () => {
  const file = inProject('docs/sluice.schema.json');
  const { format } = await import('prettier');
  const schema = JSON.stringify({ title: 'sluice.yaml', ...z.toJSONSchema(configuration, { io: 'input' }) });
  await expect(await format(schema, { parser: 'json', printWidth: 120 })).toMatchFileSnapshot(file);
});

test.each(['fuseki', 'virtuoso'])('the configuration for Compose with %s is valid', (store) => {
  for (const [, name] of readFileSync(inProject(`docker/compose.${store}.yaml`), 'utf8').matchAll(
    /^ {6}([A-Z_]+):/gm,
  )) {
    vi.stubEnv(name, name === 'SLUICE_CHANGESETS' ? 'http://127.0.0.1:9/' : 'value');
  }
  expect(readYaml(inProject(`docker/sluice.${store}.yaml`)).subscriptions.get('football').target).toBe(store);
  vi.unstubAllEnvs();
});
