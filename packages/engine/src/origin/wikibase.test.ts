import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { follower } from '../../../../test/support/follow.ts';
import { serve } from '../../../../test/support/http-server.ts';
import { mockEndpoint } from '../../../../test/support/mock-endpoint.ts';
import { EventStreams, mutation, START } from '../../../../test/support/publishers/wikidata.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { prefixed, triplesOf } from '../../../../test/support/wikibase.ts';

const after = new Date(START).toISOString();

const dumpOf = (turtle: string) => [join(scratch({ 'dump.ttl': prefixed(turtle) }), 'dump.ttl')];

/** With a base, a dump is converted even without a feed. */
const sliceOfDump = (interest: string) =>
  follower(undefined, prefixed(interest)).run({ initial: dumpOf(DUMP), wikibase: 'http://www.wikidata.org/' });

const BORN = 'wdt:P569 "1952-03-11T00:00:00Z"^^xsd:dateTime';
const DUMP = `wd:Q1 wdt:P1082 "+1000"^^xsd:decimal ; ${BORN} ; rdfs:label "a\\u200cb"@fa ; wikibase:sitelinks 5 .
  wd:Q2 wdt:P1082 "+7"^^xsd:decimal ; wdt:P569 "1900-01-01T00:00:00Z"^^xsd:dateTime ; rdfs:label "c"@fa .
  v:a wikibase:geoLatitude "51.5"^^xsd:double .`;

test.each([
  ...['1000', '+1000', '1000.00', '1e3', '"+1000"^^xsd:decimal'].map((number) => [
    `?x wdt:P1082 ${number}`,
    'wd:Q1 wdt:P1082 1000.0',
  ]),
  ['?x wdt:P1|wdt:P1082 1000', 'wd:Q1 wdt:P1082 1000.0'],
  ['VALUES ?n { 1000 UNDEF } ?x wdt:P1082 ?n FILTER(?n > 10)', 'wd:Q1 wdt:P1082 1000.0'],
  ['VALUES ?n { 1000 } ?x wdt:P1082 ?n', 'wd:Q1 wdt:P1082 1000.0'],
  ['BIND(1000 AS ?n) ?x wdt:P1082 ?n', 'wd:Q1 wdt:P1082 1000.0'],
  ['?x wikibase:sitelinks 5', 'wd:Q1 wikibase:sitelinks 5'],
  ['?x wikibase:geoLatitude 51.5', 'v:a wikibase:geoLatitude 5.15E1'],
  ['?x wdt:P569 "+1952-03-11T00:00:00Z"^^xsd:dateTime', `wd:Q1 ${BORN}`],
  ['?x wdt:P569 "1952-03-11"^^xsd:date', `wd:Q1 ${BORN}`],
  ['?x wdt:P569 ?d FILTER("1950-01-01"^^xsd:date < ?d)', `wd:Q1 ${BORN}`],
  ['BIND("1950-00-00"^^xsd:dateTime AS ?from) ?x wdt:P569 ?d FILTER(?d >= ?from)', `wd:Q1 ${BORN}`],
  ['BIND("1950-01-01"^^xsd:date AS ?from) ?x wdt:P569 ?d FILTER(?d >= ?from)', `wd:Q1 ${BORN}`],
  ['VALUES ?from { "1950-01-01"^^xsd:date } ?x wdt:P569 ?d BIND(?d AS ?e) FILTER(?e >= ?from)', `wd:Q1 ${BORN}`],
  ['?x wdt:P569 ?d FILTER(COALESCE(?none, ?d) > "1950-01-01"^^xsd:date)', `wd:Q1 ${BORN}`],
  ['?x wdt:P569 ?d FILTER(?d - "1952-03-01"^^xsd:date = 10) FILTER(!wikibase:isSomeValue(?d))', `wd:Q1 ${BORN}`],
  [
    '?x wdt:P569 ?d BIND(STRDT(SUBSTR(STR(?d), 1, 10), xsd:date) AS ?e) FILTER(?e = "1952-03-11"^^xsd:date)',
    `wd:Q1 ${BORN}`,
  ],
  ['?x rdfs:label "a\\u200cb"@fa', 'wd:Q1 rdfs:label "ab"@fa'],
  ['?x rdfs:label ?l FILTER(CONTAINS(?l, "a\\u200cb") || CONTAINS(?l, "\\u200c"))', 'wd:Q1 rdfs:label "ab"@fa'],
])('the constants of { %s } match as they do at the query service', async (pattern, expected) => {
  expect(await sliceOfDump(`SELECT * { ${pattern} }`)).toMatchObject({
    error: undefined,
    replica: triplesOf(`${expected} .`),
  });
});

test("a view's template keeps its constants", async () => {
  expect((await sliceOfDump('CONSTRUCT { ?x wdt:P1 1000 } { ?x wdt:P1082 1000 }')).replica).toEqual(
    triplesOf('wd:Q1 wdt:P1 1000 .'),
  );
});

test.each([
  ['?x a wikibase:Item', /^it: \?x (a|rdf:type) wikibase:Item matches nothing.*Leave that pattern out/],
  ['OPTIONAL { ?x skos:prefLabel ?l }', /Use rdfs:label/],
  ['?x schema:name ?l', /Use rdfs:label/],
  ['?x wikibase:lemma ?m ; rdfs:label ?l', /Use wikibase:lemma/],
  ['?d a schema:Dataset ; schema:about ?x', /Ask the entity itself/],
  ['?page schema:about ?x ; schema:name ?l . ?x a wikibase:Property', undefined],
])('{ %s } is warned of if the stream never has it', async (pattern, warning) => {
  const warnings = (await sliceOfDump(`SELECT * { ?x wdt:P1082 ?n . ${pattern} }`)).warnings.filter((one) =>
    one.includes('matches nothing'),
  );
  expect(warnings).toEqual(warning ? [expect.stringMatching(warning)] : []);
});

test('a Wikibase that was not named is followed as far as its events show its base, with warnings', async () => {
  const says = (id: string, text: string) => `<https://own.example/entity/${id}> <a:p> "${text}" .`;
  const streams = new EventStreams();
  const { run } = follower(`${(await serve(streams.handler)).url}/v2/stream/mutations`);
  const initial = dumpOf([says('Q1', 'deleted'), says('Q2', 'old'), says('Q3', 'deleted')].join('\n'));
  streams.append(mutation('delete', 'Q1', {}, { meta: { domain: 'own.example' } }));
  streams.append(mutation('reconcile', 'Q2', { added: says('Q2', 'new') }));
  streams.append(mutation('delete', 'Q3'));
  expect(await run({ initial, after })).toMatchObject({
    replica: [says('Q2', 'new')],
    warnings: [/dump.ttl has entities of/, /IRIs are guessed/, /mutations has entities of/].map((one) =>
      expect.stringMatching(one),
    ),
  });
});

test.each(['local', 'source'] as const)(
  'a point that the query service rounds goes with the exact one, and is never held beside it, with --potential %s',
  async (potential) => {
    const place = (id: string, text: string) => `wd:${id} wdt:P625 "Point(${text})"^^geo:wktLiteral .`;
    const named = (id: string, text: string) => `wd:${id} rdfs:label "${text}" .`;
    const [EXACT, ROUNDED] = ['-0.14549722222222 48', '-0.145497222 48.0'];
    const [streams, endpoint] = [new EventStreams(), await mockEndpoint(1000)];
    const location = `${(await serve(streams.handler)).url}/v2/stream/mutations`;
    const { run } = follower(location, prefixed('SELECT * { ?x wdt:P625 ?place ; rdfs:label ?name }'));
    async function replicaAfter(shown: string, event: object) {
      endpoint.show(triplesOf(shown));
      streams.append(event);
      const { error, replica } = await run({ sourceEndpoint: endpoint.url, potential, after });
      expect(error).toBeUndefined();
      return replica;
    }

    const first = place('Q1', ROUNDED) + named('Q1', 'a');
    expect(await replicaAfter(first, mutation('diff', 'Q9'))).toEqual(triplesOf(first));
    const second = place('Q2', EXACT) + named('Q2', 'b');
    const shown = place('Q2', ROUNDED) + named('Q2', 'b');
    streams.append(mutation('diff', 'Q1', { deleted: prefixed(place('Q1', EXACT)) }));
    expect(await replicaAfter(shown, mutation('import', 'Q2', { added: prefixed(second) }))).toEqual(triplesOf(second));
    // Long after, when the endpoint is trusted to have all of that.
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 86_400_000, shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    const label = named('Q2', 'c');
    expect(await replicaAfter(shown + label, mutation('diff', 'Q2', { added: prefixed(label) }))).toEqual(
      triplesOf(second + label),
    );
  },
);

test.each(['local', 'source'] as const)(
  'a sitelink from an endpoint goes with its entity, with --potential %s',
  async (potential) => {
    const page = (id: string) =>
      `<https://en.wikipedia.org/wiki/${id}> schema:about wd:${id} ; schema:name "${id}"@en .`;
    const [streams, endpoint] = [new EventStreams(), await mockEndpoint(1000)];
    const location = `${(await serve(streams.handler)).url}/v2/stream/mutations`;
    const { run } = follower(location, prefixed('SELECT * { ?page schema:about ?x ; schema:name ?title }'));
    endpoint.show(triplesOf(page('Q1') + page('Q2') + page('Q3')));
    streams.append(mutation('delete', 'Q1'));
    streams.append(mutation('reconcile', 'Q2', { added: prefixed('wd:Q2 schema:version 2 .') }));
    expect(await run({ sourceEndpoint: endpoint.url, potential, after })).toMatchObject({
      error: undefined,
      replica: triplesOf(page('Q3')),
    });
  },
);
