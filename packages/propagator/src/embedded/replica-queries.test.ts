// How much is read and loaded for a query. triple-selector.test.ts checks the answers at large.
import { expect, test, vi } from 'vitest';
import { replicasByHand } from '../../../../test/support/delivery.ts';
import { nt, query } from '../../../../test/support/small-feed.ts';
import { prepareQuery, ReplicaQueries, type ReplicaQueriesOptions } from './replica-queries.ts';

const RDFS_LABEL = '<http://www.w3.org/2000/01/rdf-schema#label>';
const range = (length: number) => Array.from({ length }, (_, number) => number);

/** 4,000 players in 400 teams, each of which is part of the one before it. */
const TRIPLES = [
  ...range(4000).flatMap((n) => [`p${n} type Player`, `p${n} team t${n % 400}`, `p${n} name "P${n}"`].map(nt)),
  ...range(400).flatMap((n) => [nt(`t${n} partOf t${n - 1}`), `<http://example.org/t${n}> ${RDFS_LABEL} "T${n}"@en .`]),
];

async function league(options?: ReplicaQueriesOptions, added = TRIPLES) {
  const replicas = replicasByHand();
  await replicas.change({ added });
  const queries = new ReplicaQueries([await replicas.idOf('main')], options);
  const ask = (text: string) =>
    replicas.state.read(async (tables) => {
      const pages = vi.spyOn(tables.replicas, 'pages');
      const searches = vi.spyOn(tables.replicas, 'search');
      try {
        const { triples, refusals, answer } = await queries.load(tables, await prepareQuery(query(text)));
        const { format, text: lines } = answer({ results: 'text/csv', triples: 'application/n-triples' });
        const rows = lines.split('\n').length - (format === 'results' ? 2 : 1);
        return {
          rows,
          triples,
          scans: searches.mock.calls.length + pages.mock.calls.filter(([, prefix]) => !prefix).length,
          refusals,
        };
      } finally {
        vi.restoreAllMocks();
      }
    });
  return { replicas, ask };
}

const LABELS = 'SERVICE wikibase:label { bd:serviceParam wikibase:language "en" }';

test('a query loads what it can match, and scans only for a pattern whose subject it cannot reach', async () => {
  const { ask } = await league();
  const cases: [text: string, rows: number, triples: number, scans: number][] = [
    ['SELECT * { :p7 ?p ?o }', 3, 3, 0],
    ['SELECT * { ?s ?p ?o } VALUES ?s { :p7 :p8 }', 6, 6, 0],
    ['SELECT * { ?s ?p ?o FILTER(?s IN (:p7, :absent)) }', 3, 3, 0],
    ['SELECT * { ?s ?p ?o FILTER(STR(?s) = "http://example.org/p7") }', 3, 3, 0],
    ['SELECT * { BIND(:p7 AS ?s) ?s ?p ?o }', 3, 3, 0],
    ['SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o FILTER(?s = :p7 || ?s = :p8) } GROUP BY ?p', 3, 6, 0],
    ['SELECT * { ?team ?p ?o OPTIONAL { ?o ?q ?z } :p7 :team ?team }', 3, 5, 0],
    ['SELECT * { :p7 :team ?t MINUS { ?t :name ?n } FILTER NOT EXISTS { ?t ?p :t0 } }', 1, 1, 0],
    ['SELECT * { :p7 :team ?t { SELECT ?t (COUNT(*) AS ?n) { ?t ?p ?o } GROUP BY ?t } }', 1, 3, 0],
    ['SELECT * { :p7 :team/:partOf* ?whole }', 9, 9, 0],
    ['SELECT * { :t3 :partOf* ?whole }', 5, 4, 0],
    [`SELECT ?tLabel ?tAltLabel { :p7 :name ?n OPTIONAL { :p7 :team ?t } ${LABELS} }`, 1, 3, 0],
    ['DESCRIBE :p7 ?t { :p7 :team ?t }', 5, 5, 0],
    ['SELECT * { GRAPH ?g { ?s ?p ?o } }', 0, 0, 0],
    ['SELECT * { ?s ?p :t7 }', 11, 11, 1],
    ['SELECT * { ?s :type :Player ; :name ?name ; :team :t7 }', 10, 30, 1],
    ['SELECT * { { ?s :team :t7 } UNION { ?s :team :t8 } ?s :name ?name }', 20, 40, 1],
    ['SELECT * { :p7 :team ?t OPTIONAL { ?mate :team ?t } OPTIONAL { ?part :partOf ?t } }', 10, 11, 1],
    ['SELECT * { ?s :team/:partOf* :t397 }', 30, 32, 1],
    ['SELECT * { ?s :partOf+ :t0 }', 399, 400, 1],
    ['SELECT * { ?s :type :Player ; :name ?name }', 4000, 8000, 1],
    ['SELECT * { ?s ?p ?o } LIMIT 5', 5, 5, 1],
    ['SELECT * { ?s ?p ?o } LIMIT 5 OFFSET 0', 5, TRIPLES.length, 1],
  ];
  for (const [text, rows, triples, scans] of cases)
    expect(await ask(text), text).toMatchObject({ rows, triples, scans });
});

test('a sample goes on past the triples that Oxigraph refuses, or takes for one', async () => {
  const one = (spelling: string) => nt(`a size "${spelling}"^^<http://www.w3.org/2001/XMLSchema#integer>`);
  const { ask } = await league({}, [...TRIPLES, nt('a link 100%'), one('1'), one('01')]);
  expect(await ask('SELECT * { ?s ?p ?o } LIMIT 3')).toMatchObject({
    rows: 3,
    triples: 5,
    refusals: [{ triple: nt('a link 100%') }],
  });
  expect(await ask('SELECT * { :p7 ?p ?o }')).toMatchObject({ refusals: [] });
});

test('a replica that does not fit answers narrow queries, however many, and refuses the others', async () => {
  const { ask } = await league({ memory: 1e6, expectsMore: true });
  for (let round = 0; round < 12; round++) expect(await ask('SELECT * { ?s ?p :t7 }')).toMatchObject({ triples: 11 });
  for (const text of ['SELECT (COUNT(*) AS ?n) { ?s ?p ?o }', 'SELECT * { ?s :name ?name }'])
    await expect(ask(text)).rejects.toMatchObject({ code: 'embedded-full' });
  await expect(ask('SELECT * { ?s ?p ')).rejects.toMatchObject({ code: 'query-syntax' });
});

test('a replica is kept loaded once its scans have cost as much, and only for as long as it fits', async () => {
  const { ask, replicas } = await league({ memory: 8e6, expectsMore: true });
  const names = 'SELECT * { ?s :name ?name }';
  for (let round = 0; round < 3; round++) expect(await ask(names)).toMatchObject({ triples: 4000 });
  expect(await ask(names)).toMatchObject({ triples: TRIPLES.length });
  await replicas.change({ removed: [nt('p7 name "P7"')] });
  expect(await ask(names)).toMatchObject({ rows: 3999, scans: 0 });
  await replicas.change({ added: range(3000).map((n) => nt(`p${n} story "${String(n).padEnd(2000)}"`)) });
  expect(await ask(names)).toMatchObject({ rows: 3999, triples: 3999 });
});

test('a small replica is kept loaded from the start', async () => {
  const { ask } = await league({ expectsMore: true }, TRIPLES.slice(0, 300));
  expect(await ask('SELECT * { :p7 ?p ?o }')).toMatchObject({ rows: 3, triples: 300 });
  expect(await ask('SELECT * { ?s :name ?name }')).toMatchObject({ rows: 100, scans: 0 });
});
