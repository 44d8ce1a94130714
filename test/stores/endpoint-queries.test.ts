// The queries that Sluice writes, on real stores. The oracle is Sluice's own evaluation of the store's whole content.
import { catchUp, EndpointConnections, openEvaluation } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBlazegraph, startFuseki, startVirtuoso, type StoreServer } from '../servers/stores.ts';
import { standingClock } from '../support/mock-endpoint.ts';
import { nt, query } from '../support/small-feed.ts';
import { dataOperation, newGraph, tamper, triplesIn } from '../support/store-client.ts';

const XSD = 'http://www.w3.org/2001/XMLSchema#';
const typed = (type: string, ...texts: string[]) => texts.map((text) => `"${text}"^^<${XSD}${type}>`);

const VALUES = [
  ...[
    '"Light"',
    '"light house"',
    '"Lighthouse"@en',
    '"Lighthouse"@en-GB',
    '"Leuchtturm"@de',
    '"灯台"@ja',
    '"\u212Aelvin"',
    '"İz"',
    '"Light\\n"',
    '""',
  ],
  ...typed('string', 'Lightship'),
  ...typed('integer', '100', '101', '-5', '0'),
  ...typed('decimal', '100.5', '99.5'),
  ...typed('double', '2.5E7'),
  ...typed(
    'dateTime',
    '1900-01-01T00:00:00Z',
    '1899-12-31T23:00:00-05:00',
    '2020-06-01T12:00:00Z',
    '0800-12-25T00:00:00Z',
    '-0500-01-01T00:00:00Z',
  ),
  ...typed('date', '1950-01-01', '1850-01-01'),
  '"5"^^<http://example.org/unit>',
  ...['Light', 'other'],
];

const FILTERS = [
  ...[
    'lang(?v) = "en"',
    'lang(?v) = "en-gb"',
    'lang(?v) != "en"',
    'lang(?v) IN ("de", "ja", "")',
    'lang(?v) NOT IN ("de")',
  ],
  ...['langMatches(lang(?v), "EN")', '!langMatches(lang(?v), "en")', 'isIRI(?v)', 'isLiteral(?v)', '!isLiteral(?v)'],
  ...['?v = :Light', '?v != :Light', '?v IN (:Light, :other)', '!sameTerm(?v, :other)', '?v != ?x'],
  ...['?v = "Light"', '?v = "Lightship"', '?v = "Lighthouse"@en-gb', 'STR(?v) = "100"', 'STR(?v) != "Light"'],
  ...[
    'STRSTARTS(?v, "Light")',
    '!CONTAINS(STR(?v), "ight")',
    'STRENDS(STR(?v), "Light")',
    'CONTAINS(LCASE(?v), "kelvin")',
  ],
  ...[
    'STRSTARTS(LCASE(STR(?v)), "i")',
    'UCASE(?v) = "LIGHT"',
    'REGEX(?v, "^light|turm$", "i")',
    '!REGEX(STR(?v), "Light$")',
  ],
  ...['?v > 100', '?v >= 100', '?v < -1', '100.5 >= ?v', '?v = 100', '!(?v > 100)', '?v > 1e7 || lang(?v) = "de"'],
  ...['<', '>='].map((order) => `?v ${order} "1900-01-01T00:00:00Z"^^<${XSD}dateTime>`),
  ...[`?v > "1900-01-01"^^<${XSD}date>`, 'YEAR(?v) = 2020', 'YEAR(?v) < 1900 && YEAR(?v) > -1000', 'YEAR(?v) >= 1950'],
];

const THINGS = [
  ...['tower type Lighthouse', 'mill type Mill', 'hut type Building', 'boat type Ship', 'ruin type Lighthouse'],
  ...['Lighthouse sub Tower', 'Tower sub Building', 'Mill sub Building', 'Building sub Thing', 'Tower sub Lighthouse'],
  ...['tower in bergen', 'mill in oslo', 'boat in oslo', 'hut in norway', 'bergen in norway', 'oslo in norway'],
  ...[
    'tower label "Tower"@en',
    'tower label "Turm"@de',
    'mill label "Mill"@en',
    'norway label "Norway"@en',
    'oslo label "Oslo"@en',
  ],
  ...['tower claim one', 'one value norway', 'one since "1905"', 'mill claim two', 'two value oslo'],
  ...['page about tower', 'page partOf wiki', 'leaf about mill', 'leaf partOf book'],
  ...[
    'tower code "T"',
    `ruin code "T"^^<${XSD}string>`,
    'tower a "1"',
    'tower b "2"',
    'tower c "3"',
    'mill a "1"',
    'tower near bergen',
  ],
];

const INTERESTS = [
  '?x :type/:sub* :Building OPTIONAL { ?x :label ?l FILTER(lang(?l) = "en") } OPTIONAL { ?x :in ?c . ?c :label ?m }',
  '?x :type :Lighthouse ; :in+ ?c . ?c :label ?l',
  '?x :type :Lighthouse ; :claim [ :value ?c ; :since ?year ] . ?c :label ?l',
  'VALUES ?t { :Lighthouse :Mill } ?x :type ?t OPTIONAL { ?page :about ?x ; :partOf :wiki }',
  'VALUES ?t { :Tower :Mill } VALUES ?x { :tower :mill :boat } ?x :type/:sub* ?t ; :in ?c . ?c :label ?l',
  ':tower :in/:in? ?c . ?other :in ?c',
  '?x :type ?t ; :a ?a ; :b ?b ; :c ?c ; :in ?place ; :near ?place',
  '?x :code "T" ; :type ?t',
  '?x :type :Lighthouse ; :code ?code . ?y :code ?code FILTER(?x != ?y)',
  '?x (:in|:near)+/!:in ?y . ?x :type :Mill',
  ':tower :type :Lighthouse . :mill ?p ?o',
];

const STORES = {
  Blazegraph: () => startBlazegraph(),
  Fuseki: () => startFuseki('memory'),
  Virtuoso: () => startVirtuoso(),
};

describe.each(Object.entries(STORES))('on %s', (_, startStore) => {
  let server: StoreServer;
  const folder = mkdtempSync(join(tmpdir(), 'sluice-endpoint-'));
  const connections = new EndpointConnections(standingClock());
  let state: State;
  beforeAll(async () => {
    state = State.forWriting(folder);
    server = await startStore();
  });
  afterAll(async () => {
    await Promise.all([connections.close(), server?.stop()]);
    state.close();
    rmSync(folder, { recursive: true });
  });

  /** The interests' replicas: from the store's endpoint and these changesets, or else from the changesets alone. */
  function cohort(patterns: string[], graph?: string, potential?: 'source') {
    const source = randomUUID();
    const interests = new Map(
      patterns.map((where) => [source + where, Interest.parse(query(`SELECT * { ${where} }`))]),
    );
    const endpoint = graph && `${server.query}?default-graph-uri=${encodeURIComponent(graph)}`;
    const opening = openEvaluation(state, {
      source,
      origin: JSON.stringify({ initial: [], endpoint, potential }),
      interests,
    });
    let position = 0;
    return async (triples: string[] = []) => {
      const edits = [{ action: 'add', triples, statements: 0, malformed: [] }];
      const feed = {
        compare: () => 0,
        changesets: ({ until }) => (until ? [] : [{ position: `${++position}`, edits }]),
      };
      await catchUp(state, await opening, feed, { connections }, {});
      return state.read(({ replicas, subscriptions }) =>
        Object.fromEntries(
          patterns.map((where) => [where, [...replicas.pages(subscriptions.named(source + where).id)].flat()]),
        ),
      );
    };
  }

  test('a filter drops no row that Sluice would keep', async () => {
    const graph = newGraph();
    await tamper(
      server,
      dataOperation(
        'INSERT',
        graph,
        VALUES.map((value, index) => nt(`x${index} value ${value}`)),
      ),
    );
    const patterns = FILTERS.map((filter) => `?x :value ?v FILTER(${filter})`);
    const expected = await cohort(patterns)(await triplesIn(server, graph));
    expect(Object.keys(expected).filter((where) => expected[where].length === 0)).toEqual([]);
    // Each has its own cohort, or another's rows would make up for it.
    for (const where of patterns) expect(await cohort([where], graph)()).toEqual({ [where]: expected[where] });
  });

  test.for(INTERESTS)('%s is found at the start, and from the feed', async (where) => {
    const graph = newGraph();
    const everything = THINGS.map(nt);
    await tamper(server, dataOperation('INSERT', graph, everything));
    const clean = (triple: string) => triple.replace(`^^<${XSD}string>`, '');
    const expected = await cohort([where])(everything.map(clean));
    expect(expected[where]).not.toEqual([]);
    expect(await cohort([where], graph, 'source')()).toEqual(expected);

    const last = everything.filter((_, index) => index % 2 === 0);
    await tamper(server, dataOperation('DELETE', graph, last));
    const follow = cohort([where], graph, 'source');
    await follow();
    await tamper(server, dataOperation('INSERT', graph, last));
    expect(await follow(last.map(clean))).toEqual(expected);
  });
});
