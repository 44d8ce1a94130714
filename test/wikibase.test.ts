// A Wikibase's dump and its update stream, through the built command and the service.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { inDatabase } from './formats/dump.ts';
import { sluice } from './support/command.ts';
import { serve } from './support/http-server.ts';
import { EventStreams, mutation, START } from './support/publishers/wikidata.ts';
import { scratch } from './support/scratch.ts';
import { eventually, serveBuilt } from './support/service.ts';
import { hasRealData, realData } from './support/shared.ts';
import { INTERESTS, prefixed, SmallWikidata, triplesOf } from './support/wikibase.ts';

const AFTER = new Date(START).toISOString();

async function world(files: Record<string, string | Uint8Array>) {
  const streams = new EventStreams();
  const changesets = `${(await serve(streams.handler)).url}/v2/stream/mutations`;
  const cwd = scratch(files);
  const replay = (more: string) => sluice(`replay --changesets ${changesets} --after ${AFTER} ${more}`, { cwd });
  const replica = async (name: string) => (await sluice(`export ${name} --state state`, { cwd })).lines;
  return { streams, changesets, cwd, replay, replica };
}

describe.skipIf(!hasRealData)('real entities that start from a raw dump end as the stream has them', () => {
  const padding = `#${' '.repeat(1_000_000)}\n`;
  test.each([
    ['dump.nt.gz', 'lighthouses tall old', (dump: string) => gzipSync(dump)],
    ['dump.ttl', 'everything', prefixed],
    ['large enough for the reading thread.nt', 'everything tall', (dump: string) => padding + dump],
  ])('%s, keeping %s', async (file, kept, write) => {
    const wikidata = new SmallWikidata();
    const names = kept.split(' ');
    const { streams, cwd, replay, replica } = await world({
      [`dump/${file}`]: write(wikidata.dump),
      ...Object.fromEntries(names.map((name) => [`interests/${name}.rq`, INTERESTS[name].query])),
    });
    for (const event of wikidata.edit(12, 1)) streams.append(event);
    const { status, stdout, stderr } = await replay('--interest interests --initial dump --state state --json');
    expect({ status, nearMisses: JSON.parse(stdout).nearMisses }).toEqual({ status: 0, nearMisses: 0 });
    expect(stderr.replace(/warning: everything: .*/, '')).not.toContain('warning');
    for (const name of names) {
      const slice = INTERESTS[name].sliceOf(wikidata.triples);
      expect(slice).not.toEqual([]);
      expect(await replica(name)).toEqual(slice);
    }
    if (!names.includes('old')) return;
    const asked = prefixed('ASK { ?x wdt:P2048 1000 . ?y wdt:P571 "1611-06-11"^^xsd:dateTime }');
    expect((await sluice(['query', asked, '--state', 'state'], { cwd })).stdout).toContain('true');
  });
});

const CASES = realData('..', 'cases', 'wikidata');

test.skipIf(!existsSync(CASES)).each([
  ['number-spelling', 'wd:Q1 wdt:P31 wd:Q515 ; wdt:P1082 1200.0 .'],
  ['invisible-characters', 'wd:Q1 wdt:P31 wd:Q39715 ; rdfs:label "newname"@fa .'],
  ['unknown-value', 'wd:Q1 wdt:P31 wd:Q39715 ; wdt:P625 "Point(1 2)"^^geo:wktLiteral .'],
  [
    'merge-late-removal',
    `wd:Q2 wdt:P31 wd:Q39715 . <https://en.wikipedia.org/wiki/Light> schema:about wd:Q2 ;
       schema:isPartOf <https://en.wikipedia.org/> ; schema:name "Light"@en .`,
  ],
])("the real producer's events: %s", async (name, expected) => {
  const file = (part: string) => join(CASES, name, part);
  const { streams, replay } = await world({});
  for (const line of readFileSync(file('events.jsonl'), 'utf8').trim().split('\n')) streams.append(JSON.parse(line));
  const { lines, stderr } = await replay(`--interest ${file('interest.rq')} --initial ${file('dump.ttl')}`);
  expect(lines).toEqual(triplesOf(expected));
  expect(stderr).not.toContain('warning');
});

describe('another Wikibase', () => {
  const BASE = 'https://wikibase.example/db/';
  const own = (turtle: string) => triplesOf(turtle).map((line) => line.replace(/https?:..www.wikidata.org\//g, BASE));
  const files = {
    'dump.nt': own(`data:Q1 schema:about wd:Q1 ; schema:version 1 . wd:Q1 a wikibase:Item . s:Q1-a ps:P1 "gone" .
      wd:Q2 wdt:P1 "old" . wd:Q3 wdt:P1 _:${'a'.repeat(32)} ; schema:name "repeated" .`).join('\n'),
    'all.rq': 'SELECT * { ?s ?p ?o }',
  };
  const meta = { meta: { domain: 'wikibase.example' } };
  const events = [
    mutation('delete', 'Q1', {}, meta),
    mutation('reconcile', 'Q2', { added: own('wd:Q2 wdt:P1 "new" .')[0] }, meta),
  ];
  const unknown = `<${BASE}entity/Q3> <${BASE}prop/direct/P1> <https://wikibase.example/.well-known/genid/${'a'.repeat(32)}> .`;
  const expected = [...own('wd:Q2 wdt:P1 "new" .'), unknown];

  test('is named once, and the state refuses a second name', async () => {
    const { streams, replay, replica } = await world(files);
    const command = '--interest all.rq --initial dump.nt --state state';
    expect(await replay(`${command} --wikibase ${BASE}entity/`)).toMatchObject({ status: 0 });
    for (const event of events) streams.append(event);
    expect((await replay(command)).stderr).not.toContain('--wikibase');
    expect(await replica('all')).toEqual(expected);
    expect(await replay(`${command} --wikibase https://other.example`)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`built for the Wikibase at ${BASE}`),
    });
  });

  test('is a key of a source in the service', async () => {
    const { streams, changesets, cwd } = await world(files);
    for (const event of events) streams.append(event);
    const service = await serveBuilt({
      state: join(cwd, 'state'),
      listen: 0,
      sources: { own: { changesets, initial: join(cwd, 'dump.nt'), after: AFTER, wikibase: BASE.slice(0, -1) } },
      subscriptions: { all: { source: 'own', interest: join(cwd, 'all.rq') } },
    });
    await eventually(() => service.replica('all')).toEqual(expected);
  });

  test('is refused for another kind of feed', async () => {
    const cwd = scratch({ ...files, 'feed/000001.added.nt': '' });
    expect(await sluice(`replay --interest all.rq --changesets feed --wikibase ${BASE}`, { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("goes with a Wikibase's update stream"),
    });
  });

  test.each([
    ['--wikibase wikibase.example', /what comes before "entity\/"/],
    [
      '--wikibase http://wikibase.example/db/',
      /has entities of https:\S+, not of http:\S+ Give --wikibase https:\S+ .* --rebuild/,
    ],
  ])('%s is refused', async (flags, message) => {
    const { streams, replay } = await world(files);
    for (const event of events) streams.append(event);
    expect(await replay(`--interest all.rq ${flags}`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

test('a state with a dump that was not converted goes on, says why to build it again, and converts for a new interest', async () => {
  const query = prefixed('SELECT * { ?x wdt:P1082 ?population }');
  const { streams, cwd, replay, replica } = await world({
    'dump.ttl': prefixed('wd:Q1 wdt:P1082 "+1000"^^xsd:decimal .'),
    'old.rq': query,
    'new.rq': query,
  });
  // Without a feed a dump is read as it is spelled, and as format 1 read every dump.
  await sluice(`replay --interest old.rq --initial dump.ttl --after ${AFTER} --state state`, { cwd });
  inDatabase(join(cwd, 'state'), (database) => database.exec('UPDATE cohorts SET as_format_1 = 1'));
  streams.append(
    mutation('diff', 'Q1', {
      deleted: prefixed('wd:Q1 wdt:P1082 1000.0 .'),
      added: prefixed('wd:Q1 wdt:P1082 1200.0 .'),
    }),
  );
  const why = /spells numbers, unknown values and some strings otherwise.*build it again/;
  expect(await replay('--interest old.rq new.rq --state state')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(why),
  });
  expect(await replica('old')).toEqual(triplesOf('wd:Q1 wdt:P1082 "+1000"^^xsd:decimal, 1200.0 .'));
  expect(await replica('new')).toEqual(triplesOf('wd:Q1 wdt:P1082 1200.0 .'));
  const { subscriptions } = JSON.parse((await sluice('status --state state --json', { cwd })).stdout);
  expect(Object.fromEntries(subscriptions.map(({ name, warning }) => [name, warning]))).toEqual({
    old: expect.stringMatching(why),
  });
});

test("the service's status says so too", async () => {
  const { changesets, cwd } = await world({
    'dump.ttl': prefixed('wd:Q1 wdt:P1 1 .'),
    'all.rq': 'SELECT * { ?s ?p ?o }',
  });
  const configuration = {
    state: join(cwd, 'state'),
    listen: 0,
    sources: { wikidata: { changesets, initial: join(cwd, 'dump.ttl'), after: AFTER } },
    subscriptions: { all: { source: 'wikidata', interest: join(cwd, 'all.rq') } },
  };
  const first = await serveBuilt(configuration);
  await eventually(() => first.status('all')).toMatchObject({ replica: 1 });
  expect(await first.status('all')).not.toHaveProperty('warning');
  await first.close();
  inDatabase(configuration.state, (database) =>
    database.exec("UPDATE cohorts SET origin = json_remove(origin, '$.form')"),
  );
  const second = await serveBuilt(configuration);
  expect(await second.status('all')).toMatchObject({ warning: expect.stringContaining('build it again') });
});

describe("a query's constants are respelled beside the label service", () => {
  const WHERE = `{
    ?x wdt:P1082 1000 ; wdt:P571 ?built FILTER(?built > "1600-00-00"^^xsd:dateTime)
    SERVICE wikibase:label { bd:serviceParam wikibase:language "en" }
  }`;
  const SELECT = `SELECT ?xLabel ${WHERE}`;
  const ANSWER = { results: { bindings: [{ xLabel: { value: 'one' } }] } };
  const files = {
    'dump.ttl': prefixed(
      'wd:Q1 wdt:P1082 "+1000"^^xsd:decimal ; wdt:P571 "1611-06-11T00:00:00Z"^^xsd:dateTime ; rdfs:label "one"@en .',
    ),
    'slice.rq': SELECT,
    'view.rq': `CONSTRUCT { ?x schema:name ?xLabel } ${WHERE} LIMIT 1`,
  };

  test('by the command, and in a view that is evaluated afresh', async () => {
    const cwd = scratch(files);
    const flags = '--initial dump.ttl --wikibase http://www.wikidata.org/ --state state';
    await sluice(`replay --interest slice.rq view.rq ${flags}`, { cwd });
    expect(JSON.parse((await sluice('query slice.rq --json --state state', { cwd })).stdout)).toMatchObject(ANSWER);
    expect((await sluice('export view --state state', { cwd })).lines).toEqual(
      triplesOf('wd:Q1 schema:name "one"@en .'),
    );
  });

  test('at the SPARQL endpoint, also after a query that was too deep', async () => {
    const { changesets, cwd } = await world(files);
    const service = await serveBuilt({
      state: join(cwd, 'state'),
      listen: 0,
      sources: { wikidata: { changesets, initial: join(cwd, 'dump.ttl'), after: AFTER } },
      subscriptions: { slice: { source: 'wikidata', interest: join(cwd, 'slice.rq') } },
    });
    await eventually(() => service.status('slice')).toMatchObject({ replica: 3 });
    const ask = async (query: string) =>
      (await service.get(`/subscriptions/slice/sparql?query=${encodeURIComponent(query)}`)).json();
    expect(await ask(SELECT)).toMatchObject(ANSWER);
    const nested = `ASK { FILTER(${'('.repeat(5000)}1${')'.repeat(5000)}) }`;
    expect(await ask(nested)).toMatchObject({ code: 'query-failed', detail: expect.stringContaining('too deep') });
    expect(await ask(SELECT)).toMatchObject(ANSWER);
  });
});
