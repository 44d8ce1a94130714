/** `SLUICE_TEST_CASES` and `SLUICE_TEST_SEED` work as for the other exactness tests. */
import { catchUp, EndpointConnections, openEvaluation, potentialTriples } from '@sluice/engine';
import { whyNotSourceMode } from '@sluice/evaluator';
import { Interest } from '@sluice/interests';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { caseOf, descriptionOf } from './oracle/cases.ts';
import { expectationsOf, linesOf, shapeOf } from './oracle/contract.ts';
import { recipeOf, sourcesOf } from './oracle/feeds.ts';
import { patternsQuery, wholeQuery } from './oracle/grammars.ts';
import { line, named, textOf } from './oracle/query.ts';
import { forAllCases, timeout } from './oracle/runs.ts';
import { closeState, nextState } from './oracle/sluice.ts';
import { listOf, oneIn, RESPELLED, weighted } from './oracle/vocabulary.ts';
import { hasJoin, mockEndpoint, queryIn, standingClock } from './support/mock-endpoint.ts';

afterAll(closeState);

/** How many changesets the endpoint may be behind. */
const LAG = 2;

/** No endpoint gives blank nodes their labels back, nor Oxigraph these literals their spelling. */
const nameable = (term: string) =>
  term.startsWith('_:') ? named(term.slice(2)) : RESPELLED.includes(term) ? `"${RESPELLED.indexOf(term)}"` : term;

const nameableEdit = (edit) =>
  edit.action === 'clear'
    ? { ...edit, subjects: edit.subjects.map(nameable) }
    : { ...edit, triples: edit.triples.map((terms) => terms.map(nameable)) };

const timing = fc.record({
  /** How many changesets are published before each run, and whether it is a new process that may be cut off. */
  runs: listOf(
    fc.record({ published: fc.nat(3), failsAt: fc.option(fc.nat(8), { freq: 2 }), reopens: fc.boolean() }),
    1,
    6,
  ),
  /** How far the endpoint is ahead of the feed, query by query. */
  leads: listOf(fc.integer({ min: -LAG, max: 3 }), 1, 7),
  /** The source changes during a run, too. */
  publishes: listOf(oneIn(4), 1, 7),
  /** Edits have a holder and rising versions, as Wikidata's do. */
  isVersioned: oneIn(4),
  /** The endpoint runs out of time on every join and path. */
  isWeak: oneIn(6),
});

/** With so small a cap, a hub would take hundreds of pages. */
const WITHOUT_HUBS = { recipe: recipeOf(fc.constant(undefined)), call: fc.constant({ size: 1, reopens: false }) };

const scenarioOf = (query) =>
  fc.tuple(caseOf(query, WITHOUT_HUBS), timing).map(([drawn, times]) => {
    const feed = drawn.feed.map((edits) => edits.map(nameableEdit));
    const text = () => descriptionOf({ ...drawn, feed, calls: [] }) + JSON.stringify(times);
    return { ...drawn, feed, ...times, [fc.toStringMethod]: text };
  });

const isAccepted = (query) => whyNotSourceMode(Interest.parse(textOf(query))) === undefined;

/** Runs the scenario, then once more with the whole feed, which the endpoint may still lag. Returns what each subscription holds. */
async function play({ queries, feed, runs, leads, publishes, isVersioned, isWeak }, potential, endpoint) {
  const sources = [[], ...sourcesOf(feed).map(linesOf)];
  let published = 0;
  const publish = (count: number) => (published = Math.min(feed.length, published + count));
  const changesetAt = (number: number) => ({
    position: String(number),
    edits: feed[number - 1].map((edit) => ({
      ...edit,
      ...(edit.triples && { triples: edit.triples.map(line), statements: edit.triples.length }),
      ...(isVersioned && edit.triples && { holder: 'all', version: String(number).padStart(3, '0') }),
      malformed: [],
    })),
  });
  const reader = {
    compare: (a, b) => a - b,
    recent: async () => (published > LAG ? { position: String(published - LAG) } : undefined),
    async *changesets({ after, until = published }) {
      for (let number = Number(after?.position ?? 0) + 1; number <= until; number++) yield changesetAt(number);
    },
  };

  const state = nextState();
  const source = crypto.randomUUID();
  const interests = new Map(queries.map((query, index) => [source + index, Interest.parse(textOf(query))]));
  const origin = JSON.stringify({ initial: [], endpoint: endpoint.url, potential });
  const open = () => openEvaluation(state, { source, origin, interests });
  let evaluation = await open();
  const connections = new EndpointConnections(standingClock());
  const run = () => catchUp(state, evaluation, reader, { patienceMs: 0, connections }, {});
  const timesOut = (request, response) =>
    isWeak && hasJoin(queryIn(request)) && response.writeHead(500).end('java.util.concurrent.TimeoutException');

  let asked = 0;
  for (const { published: count, failsAt, reopens } of runs) {
    publish(count);
    const failing = failsAt === null ? undefined : asked + failsAt;
    endpoint.intercept = (request, response) => {
      if (timesOut(request, response)) return;
      if (asked++ === failing) return response.writeHead(503).end();
      if (publishes[asked % publishes.length]) publish(1);
      endpoint.show(sources[Math.max(0, Math.min(feed.length, published + leads[asked % leads.length]))]);
    };
    await run().catch((error) => expect(error.message).toContain('answered 503'));
    if (reopens) evaluation = await open();
  }
  publish(Infinity);
  endpoint.show(sources.at(Math.max(-sources.length, Math.min(0, leads[0]) - 1)));
  endpoint.intercept = timesOut;
  await run().finally(() => connections.close());

  return state.read(async (tables) => {
    const all = [];
    for (const name of interests.keys()) {
      const subscription = tables.subscriptions.named(name);
      const others = [];
      for await (const page of potentialTriples(tables, subscription)) others.push(...page);
      all.push({ replica: [...tables.replicas.pages(subscription.id)].flat().sort(), potential: others.sort() });
    }
    return all;
  });
}

async function forAllScenarios(name, query, quick, check) {
  const endpoint = await mockEndpoint(3);
  const potential = name === 'source' ? name : undefined;
  const share = await forAllCases({ name, arbitrary: scenarioOf(query), quick }, async (scenario, count) => {
    fc.pre(!potential || scenario.queries.every(isAccepted));
    const steps = expectationsOf(scenario.queries, scenario.feed);
    fc.pre(steps !== undefined);
    const expected = steps.map((each) => each.at(-1));
    const isFilled = expected.some(({ replica }) => replica.length > 0);
    fc.pre(isFilled || !scenario.mustChange);
    endpoint.queries.length = 0;
    check(await play(scenario, potential, endpoint), expected, scenario);
    count('cases');
    if (isFilled) count('filled');
    if (endpoint.queries.some((text) => text.includes('MD5'))) count('paged');
  });
  expect(share('filled')).toBeGreaterThan(0.6);
  expect(share('paged')).toBeGreaterThan(0.1);
}

const slices = fc.oneof(
  patternsQuery,
  wholeQuery.filter(({ form }) => form !== 'view'),
);

/** A slice without tests and without paths that can be empty needs no triple beside its replica. */
const isPlain = (query) => !/"exists"|"\?#p\d|"kind":"view"/.test(JSON.stringify(Interest.parse(textOf(query)).plan));

function checkSourceMode(held, expected, { queries, feed }) {
  // A view names its blank nodes in its own way.
  expect(held.map(({ replica }) => shapeOf(replica))).toEqual(expected.map(({ replica }) => shapeOf(replica)));
  // What one replica has may be potentially interesting to another interest.
  const allowed = new Set(
    queries.every(isPlain) ? held.flatMap(({ replica }) => replica) : linesOf(sourcesOf(feed).at(-1) ?? []),
  );
  expect(held.flatMap(({ potential }) => potential).filter((triple) => !allowed.has(triple))).toEqual([]);
}

test('source mode ends with the replicas and what they need, whether the endpoint led or lagged', { timeout }, () =>
  forAllScenarios('source', weighted([1, patternsQuery], [2, wholeQuery]), 50, checkSourceMode),
);

const triple = (...terms: string[]) => ({
  type: 'triple',
  terms: terms.map((term) => (term[0] === '?' ? term : named(term))),
});

/** The last pattern hangs on a resource that others link to, so one of its triples can stand in for another. */
const linked = fc
  .constantFrom(
    [triple('?a', 'p', '?b'), triple('?b', 'q', '?c')],
    [triple('?a', 'p', '?b'), triple('?b', '?p', '?c')],
    [triple('?a', 'r', 'a'), triple('?a', 'p', '?b'), triple('?b', 'q', '?c')],
    [triple('?a', 'p', '?b'), triple('?b', 'p', '?d'), triple('?b', 'r', '?e'), triple('?d', 'q', '?c')],
    [triple('?a', 'p', '?b'), triple('?b', 'q', '?c'), { type: 'optional', group: [triple('?a', 'r', '?d')] }],
    [triple('?d', 'r', '?a'), { type: 'optional', group: [triple('?a', 'p', '?b'), triple('?b', 'q', '?c')] }],
  )
  .map((where) => ({ form: 'construct where', where }));

test('so it does where a triple that the state has spares a look-up', { timeout }, () =>
  forAllScenarios('source', linked, 15, checkSourceMode),
);

test(
  'a start from a changing endpoint ends with the replicas and the potentially interesting triples',
  { timeout },
  () =>
    forAllScenarios('local', slices, 30, (held, expected) => {
      for (const [index, { replica, kept, mayKeep }] of expected.entries()) {
        expect(held[index].replica).toEqual(replica);
        const optional = new Set(mayKeep.flat().filter((triple) => !kept.includes(triple)));
        expect(held[index].potential.filter((triple) => !optional.has(triple))).toEqual(
          kept.filter((triple) => !replica.includes(triple)),
        );
      }
    }),
);
