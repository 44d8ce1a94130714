// What Sluice asks of an endpoint, counted in queries and rows. Time passes only on a clock that the tests hold.
import { catchUp, EndpointConnections, estimateAtEndpoint, openEvaluation } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasJoin, mockEndpoint, queryIn, standingClock } from './support/mock-endpoint.ts';
import { scratch } from './support/scratch.ts';
import { nt, query, sorted } from './support/small-feed.ts';

const many = (length: number, triples: (index: number) => string | string[]) =>
  Array.from({ length }, (_, index) => triples(index)).flat();

const spelled = (short: string) =>
  nt(short).replace('<http://example.org/rdfs:label>', '<http://www.w3.org/2000/01/rdf-schema#label>');

/** One interest in source mode, with an endpoint that takes each change at once. */
async function following(where: string, triples: string[], potential: 'source' | null = 'source') {
  const endpoint = await mockEndpoint(1e6);
  endpoint.add(triples.map(spelled));
  const state = State.forWriting(scratch());
  const clock = standingClock();
  let connections = new EndpointConnections(clock);
  onTestFinished(() => connections.close().finally(() => state.close()));
  const changesets = [];
  const feed = {
    compare: (a, b) => a - b,
    changesets: ({ after, until = changesets.length }) => changesets.slice(Number(after?.position ?? 0), Number(until)),
  };
  const interest = Interest.parse(query(where.startsWith('SELECT') ? where : `SELECT * { ${where} }`));
  const origin = JSON.stringify({ initial: [], endpoint: endpoint.url, potential: potential ?? undefined });
  const open = () => openEvaluation(state, { source: 'source', origin, interests: new Map([['one', interest]]) });
  let evaluation = await open();
  const warnings: string[] = [];

  return {
    endpoint,
    clock,
    interest,
    warnings,
    /** The endpoint does not learn of removals: it is behind. */
    publish(added: string[], removed: string[] = [], { isKnown = true } = {}) {
      const edit = (action, shorts) => ({ action, triples: shorts.map(spelled), statements: 0, malformed: [] });
      if (isKnown) endpoint.add(added.map(spelled));
      changesets.push({ position: `${changesets.length + 1}`, edits: [edit('remove', removed), edit('add', added)] });
    },
    /** Resolves to what the run asked for. */
    async run({ asNewProcess = false, patienceMs = undefined } = {}) {
      if (asNewProcess) {
        await connections.close();
        connections = new EndpointConnections(clock);
        evaluation = await open();
      }
      endpoint.queries.length = endpoint.rows = 0;
      await catchUp(state, evaluation, feed, { connections, patienceMs, onWarning: (text) => warnings.push(text) }, {});
      return { queries: endpoint.queries.length, rows: endpoint.rows };
    },
    replica: () =>
      state.read(({ replicas, subscriptions }) => [...replicas.pages(subscriptions.named('one').id)].flat().sort()),
  };
}

describe('a new label on a resource with many links', () => {
  const LIGHTHOUSE = ['tower type Lighthouse', 'tower country norway', 'tower height "30"'];

  test('with 100,000 of them, one interesting, takes 3 queries', async () => {
    const links = many(100_000, (index) => `thing${index} country norway`);
    const source = await following('?x :type :Lighthouse ; :country ?c . ?c :label ?name', [...links, ...LIGHTHOUSE]);
    await source.run();
    source.publish(['norway label "Norway"']);
    const { queries, rows } = await source.run({ asNewProcess: true });
    expect(await source.replica()).toEqual(sorted(...LIGHTHOUSE.slice(0, 2), 'norway label "Norway"'));
    expect(queries).toBeLessThanOrEqual(3);
    // 100 of them show that the endpoint does not cut its results.
    expect(rows).toBeLessThan(110);
  });

  const others = many(2000, (index) => [
    ...[`thing${index} type House`, `thing${index} country norway`, `thing${index} within norway`],
    ...[`thing${index} claim claim${index}`, `claim${index} value norway`, `thing${index} name "House"`],
  ]);

  test.for([
    [
      'a path to its class',
      '?x :type/:subClassOf* :Building ; :country ?c',
      ['tower type Lighthouse', 'Lighthouse subClassOf Tower', 'Tower subClassOf Building', 'tower country norway'],
    ],
    [
      'a path to the resource',
      '?x :type :Lighthouse ; :within+ ?c',
      ['tower type Lighthouse', 'tower within vestland', 'vestland within norway'],
    ],
    [
      'a statement with a qualifier',
      '?x :type :Lighthouse ; :claim [ :value ?c ; :since/:year ?year ]',
      ['tower type Lighthouse', 'tower claim its', 'its value norway', 'its since then', 'then year "1905"'],
    ],
    ['a rare predicate', '?x :country ?c ; :height ?height', ['tower country norway', 'tower height "30"']],
    [
      'a filter',
      '?x :country ?c ; :name ?n FILTER(STRSTARTS(?n, "Light"))',
      ['tower country norway', 'tower name "Lighthouse"'],
    ],
    [
      'VALUES',
      'VALUES ?t { :Lighthouse :Mill } ?x :type ?t ; :country ?c',
      ['tower type Lighthouse', 'tower country norway'],
    ],
    [
      'a sitelink',
      '?page :about ?x ; :partOf :wiki . ?x :country ?c',
      ['page about tower', 'page partOf wiki', 'tower country norway'],
    ],
    [
      'a condition on the resource',
      '?x :type :Lighthouse ; :country ?c . ?c :type :Country OPTIONAL { ?x :keeper/:name ?n }',
      ['tower type Lighthouse', 'tower country norway', 'norway type Country', 'tower keeper ann', 'ann name "Ann"'],
    ],
  ])('takes 3 queries where %s tells the one from the others', async ([, where, triples]) => {
    const source = await following(`${where} . ?c :label ?name`, [...others, ...triples]);
    expect((await source.run()).rows).toBeLessThan(110);
    source.publish(['norway label "Norway"']);
    const { queries, rows } = await source.run({ asNewProcess: true });
    expect(await source.replica()).toEqual(sorted(...triples, 'norway label "Norway"'));
    expect(queries).toBeLessThanOrEqual(3);
    expect(rows).toBeLessThan(130);
  });

  test.for([
    ['needed', '?x :country ?c . ?c :label ?name'],
    ['one of any triples', '?x :country ?c . ?c ?p ?o'],
    ['optional', '?x :country ?c OPTIONAL { ?c :label ?name }'],
  ])('takes none if all are interesting, and a label is %s', async ([, where]) => {
    const links = many(3000, (index) => `thing${index} country norway`);
    const source = await following(where, [...links, 'norway label "Norge"']);
    await source.run();
    source.publish(['norway label "Noreg"']);
    expect(await source.run({ asNewProcess: true })).toEqual({ queries: 0, rows: 0 });
    source.publish(['norway label "Norwegen"'], ['norway label "Norge"', 'norway label "Noreg"']);
    source.publish(['norway label "Norway"'], ['norway label "Norwegen"']);
    expect(await source.run({ asNewProcess: true })).toEqual({ queries: 0, rows: 0 });
    expect(await source.replica()).toEqual(sorted(...links, 'norway label "Norway"'));
  });

  test('is looked up after all if the label that vouched for it came from an endpoint that was ahead', async () => {
    const source = await following('?x :country ?c . ?c :label ?name', ['old country norway']);
    await source.run();
    source.endpoint.add([nt('norway label "Later"')]);
    source.publish(['new country norway']);
    await source.run();
    source.publish(['norway label "Sooner"'], ['norway label "Later"']);
    await source.run();
    source.publish(['norway label "Later"']);
    await source.run({ asNewProcess: true });
    expect(await source.replica()).toEqual(
      sorted('old country norway', 'new country norway', 'norway label "Sooner"', 'norway label "Later"'),
    );
  });

  test('finds a link that is interesting by a change that the endpoint lacks', async () => {
    const where = '?x :type/:subClassOf* :Building ; :country ?c . ?c :label ?name';
    const source = await following(where, [...others, 'mill type Mill', 'mill country norway', 'hut country norway']);
    await source.run();
    source.publish(['Mill subClassOf Building', 'hut type Building'], [], { isKnown: false });
    await source.run();
    source.publish(['norway label "Norway"'], [], { isKnown: false });
    expect((await source.run()).rows).toBeLessThan(130);
    expect(await source.replica()).toHaveLength(6);
  });
});

test('rows are bounded by triples, where solutions are 1.6 billion', async () => {
  const facts = many(200, (index) => ['a', 'b', 'c', 'd'].map((predicate) => `oslo ${predicate} "${index}"`));
  const source = await following('?x :type :Place ; :a ?a ; :b ?b ; :c ?c ; :d ?d', [...facts, 'oslo type Place']);
  await source.run();
  source.publish(['oslo a "new"']);
  expect((await source.run()).rows).toBeLessThan(2 * facts.length);
  expect(await source.replica()).toHaveLength(802);
});

test.for([
  ['source', 'source'],
  ['local', null],
])('a first fetch in %s mode leaves other languages at the endpoint', async ([, potential]) => {
  const labels = many(500, (index) => `tower label "Tower"@x-${index}`);
  const where = '?x :type :Lighthouse OPTIONAL { ?x :label ?name FILTER(lang(?name) = "en") }';
  const source = await following(where, [...labels, 'tower label "Tower"@en', 'tower type Lighthouse'], potential);
  expect((await source.run()).rows).toBeLessThan(110);
  expect(await source.replica()).toEqual(sorted('tower label "Tower"@en', 'tower type Lighthouse'));
});

describe.for([
  [
    'an OPTIONAL',
    'SELECT * { ?x :type :Lighthouse ; :place ?p OPTIONAL { ?x <http://www.w3.org/2000/01/rdf-schema#label> ?l FILTER(lang(?l) = "en") } }',
  ],
  [
    'the label service',
    'SELECT ?x ?xLabel { ?x :type :Lighthouse ; :place ?p SERVICE wikibase:label { bd:serviceParam wikibase:language "[AUTO_LANGUAGE],mul,en" } }',
  ],
])('at 20 events a second, with labels by %s', ([, text]) => {
  const SECONDS = 30;
  /** Every event matches a pattern, and every second one makes a lighthouse or changes one. */
  const eventAt = (number: number): string[] =>
    [
      [`item${number} type Lighthouse`],
      [`item${number} place "Somewhere"`],
      [`item${number - 2} place "Here"`, `item${number - 2} rdfs:label "Light"@en`],
      [`item${number} rdfs:label "Other"@en`, `item${number} rdfs:label "Anderes"@de`],
    ][number % 4];
  const expected = many(5 * SECONDS, (index) => [eventAt(4 * index), eventAt(4 * index + 2)].flat())
    .map(spelled)
    .sort();

  test.for([1, 20])('following takes at most 2 queries a second, with %i events at a time', async (together) => {
    const source = await following(text, []);
    await source.run();
    const times: number[] = [];
    source.endpoint.intercept = () => times.push(source.clock.time);
    const began = source.clock.time;
    for (let number = 0; number < 20 * SECONDS; await source.run()) {
      source.clock.time = Math.max(source.clock.time, began + 50 * (number + together));
      while (number < 20 * SECONDS && began + 50 * number < source.clock.time) source.publish(eventAt(number++));
    }
    expect(await source.replica()).toEqual(expected);
    const inFiveSeconds = times.map((from) => times.filter((time) => time >= from && time < from + 5000).length);
    expect(Math.max(...inFiveSeconds)).toBeLessThanOrEqual(10);
    expect(source.clock.time - began).toBeLessThan(1000 * (SECONDS + 5));
  });

  test('catching up takes far fewer', async () => {
    const source = await following(text, []);
    await source.run();
    for (let number = 0; number < 20 * SECONDS; number++) source.publish(eventAt(number));
    expect((await source.run()).queries).toBeLessThan(10);
    expect(await source.replica()).toEqual(expected);
  });
});

const TRACE = 'java.util.concurrent.TimeoutException\n\tat java.util.concurrent.FutureTask.get(FutureTask.java:205)\n';

const TIMEOUTS = {
  'status 500': (response, text) => response.writeHead(500).end(`SPARQL-QUERY: queryStr=${text}\n${TRACE}`),
  'results that a stack trace cuts off': (response, text) =>
    response.end(
      `{ "head": { "vars": ["s"] }, "results": { "bindings": [ { "s": SPARQL-QUERY: queryStr=${text}\n${TRACE}`,
    ),
  'a connection that breaks in the results': (response) => response.write('{ "head": ', () => response.destroy()),
  "a proxy's 502": (response) => response.writeHead(502).end(),
  "a proxy's 504": (response) => response.writeHead(504).end('upstream request timeout'),
  "Fuseki's 503": (response) => response.writeHead(503).end('Query timed out'),
};

describe.for(Object.entries(TIMEOUTS))('a query that runs out of time, with %s,', ([, fail]) => {
  const WHERE = '?x :type/:subClassOf* :Building ; :height ?height';
  const building = (index: number) => [`tower${index} type Tower`, `tower${index} height "${index}"`];
  const TOWERS = [...many(40, building), 'Tower subClassOf Building'];

  async function failingAt(isSlow: (text: string) => boolean) {
    const source = await following(WHERE, TOWERS);
    const failed: string[] = [];
    source.endpoint.intercept = (request, response) => {
      const text = queryIn(request);
      if (!isSlow(text)) return;
      failed.push(text);
      source.clock.time += 60_000;
      fail(response, text);
      return response.writableEnded || once(response, 'close');
    };
    return { ...source, failed };
  }

  test.for([
    ['by its values', (text) => text.split('/tower').length > 15],
    ['by its rows', (text) => text.includes('Building') && !text.includes('MD5')],
    ['into its patterns', hasJoin],
  ])('is split %s', async ([, isSlow]) => {
    const { run, publish, replica, failed } = await failingAt(isSlow);
    await run();
    const later = many(30, (index) => building(100 + index));
    publish(later);
    await run();
    expect(await replica()).toEqual(sorted(...TOWERS, ...later));
    expect(failed).not.toEqual([]);
    expect(failed).toEqual([...new Set(failed)]);
  });

  test('is explained if no part of it gets an answer, and is not sent again by the next run', async () => {
    const { run, failed } = await failingAt((text) => text.includes('example.org'));
    const message = expect.stringMatching(/runs out of time on this pattern.*example\.org.*from a dump/s);
    for (const _ of ['first', 'next'])
      await expect(run(), _).rejects.toMatchObject({ code: 'endpoint-too-slow', message });
    expect(failed).toEqual([...new Set(failed)]);
    expect(failed.length).toBeLessThan(10);
  });
});

describe("the endpoint's limits", () => {
  const PLAYERS = many(300, (index) => [`player${index} team team${index}`, `team${index} label "Team"`]);
  const teams = () => following('?player :team ?team . ?team :label ?name', PLAYERS);

  test('a proxy whose endpoint is down is asked the same query again', async () => {
    const { endpoint, run, replica } = await teams();
    let requests = 0;
    endpoint.intercept = (_, response) => [2, 3].includes(++requests) && response.writeHead(502).end();
    await run();
    expect(endpoint.queries.filter((text) => text.includes('MD5'))).toEqual([]);
    expect(await replica()).toEqual(sorted(...PLAYERS));
  });

  test('queries take under 60 s in each minute', async () => {
    const { endpoint, clock, run } = await teams();
    const began: number[] = [];
    endpoint.intercept = () => void (began.push(clock.time), (clock.time += 20_000));
    await run();
    expect(began.length).toBeGreaterThan(3);
    expect(began).toEqual(began.map((_, index) => index * 25_000));
  });

  test('errors stay under 30 a minute', async () => {
    const { endpoint, clock, run } = await teams();
    const times: number[] = [];
    endpoint.intercept = (_, response) => times.push(clock.time) && response.writeHead(503).end();
    for (let round = 0; round < 50; round++) await expect(run({ patienceMs: 0 })).rejects.toThrow('503');
    expect(
      Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + 60_000).length)),
    ).toBeLessThanOrEqual(30);
  });

  test.for([429, 403])('status %i with a Retry-After of two minutes is waited for', async (status) => {
    const { endpoint, clock, run, replica, warnings } = await teams();
    const times: number[] = [];
    endpoint.intercept = (_, response) =>
      times.push(clock.time) === 2 && response.writeHead(status, { 'retry-after': '120' }).end();
    await run();
    expect(times[2] - times[1]).toBe(121_000);
    expect(warnings).toEqual([expect.stringContaining(`${status}`)]);
    expect(await replica()).toEqual(sorted(...PLAYERS));
  });

  test('a ban stops the run, and later runs send nothing until it ends', async () => {
    const { endpoint, clock, run, replica } = await teams();
    const until = new Date(Date.now() + 86_400_000).toISOString();
    let requests = 0;
    endpoint.intercept = (_, response) =>
      ++requests === 1 && response.writeHead(403).end(`You have been banned until ${until}, please respect throttling`);
    await expect(run()).rejects.toThrow(until);
    await expect(run()).rejects.toThrow(until);
    expect(requests).toBe(1);
    clock.time += 86_400_000;
    await run();
    expect(await replica()).toEqual(sorted(...PLAYERS));
  });

  test('a query that is too long is halved, and later ones are as short', async () => {
    const { endpoint, run, replica } = await teams();
    let refused = 0;
    endpoint.intercept = ({ body }, response) => body.length > 4000 && ++refused && response.writeHead(413).end();
    await run();
    expect(await replica()).toEqual(sorted(...PLAYERS));
    expect(refused).toBeLessThan(5);
  });
});

describe('an estimate', () => {
  const WHERE = '?x :type :Lighthouse ; :country ?c OPTIONAL { ?c :label ?name FILTER(lang(?name) = "en") }';
  const triples = [
    ...many(9000, (index) => [
      `thing${index} type ${index % 3 ? 'House' : 'Lighthouse'}`,
      `thing${index} country land${index % 50}`,
    ]),
    ...many(50, (index) => [`land${index} label "Land"@en`, `land${index} label "Land"@de`]),
  ];

  test.for(['source', 'local'] as const)(
    'is near what %s mode then keeps, from a fraction of the rows',
    async (potential) => {
      const { endpoint, interest, run, replica } = await following(
        WHERE,
        triples,
        potential === 'source' ? potential : null,
      );
      const estimate = await estimateAtEndpoint(interest, endpoint.url, { potential, warn: expect.fail });
      const sampled = endpoint.rows;
      const { queries, rows } = await run();
      expect(await replica()).toHaveLength(6050);
      expect(estimate.replica / 6050).toBeCloseTo(1, 1);
      expect(estimate.kept / (potential === 'source' ? 6050 : 12_050)).toBeCloseTo(1, 1);
      expect(Math.abs(Math.log2(estimate.queries / queries))).toBeLessThan(1.5);
      expect(sampled).toBeLessThan(rows / 3);
    },
  );

  test('has no figures where the endpoint runs out of time', async () => {
    const { endpoint, interest } = await following(WHERE, triples.slice(0, 10));
    endpoint.intercept = (request, response) =>
      queryIn(request).includes('COUNT') && response.writeHead(500).end(TRACE);
    expect(await estimateAtEndpoint(interest, endpoint.url, { potential: 'source', warn: expect.fail })).toMatchObject({
      replica: undefined,
      queries: undefined,
    });
  });
});
