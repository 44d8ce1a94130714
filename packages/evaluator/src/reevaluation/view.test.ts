import { fromQuad, termsOf } from '@sluice/rdf';
import fc from 'fast-check';
import { Parser as TurtleParser } from 'n3';
import { Store } from 'oxigraph';
import { Parser } from 'sparqljs';
import { expect, test } from 'vitest';
import { reevaluate } from './view.ts';

const PREFIXES = 'PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ';
const numRuns = Number(process.env.SLUICE_TEST_CASES ?? 200);

const triplesIn = (turtle) => new TurtleParser({ blankNodePrefix: '' }).parse(PREFIXES + turtle).map(fromQuad);
const view = (query, triples) => reevaluate(new Parser().parse(PREFIXES + query), triples);

test.each([
  {
    name: 'source terms keep their spelling',
    query: 'CONSTRUCT { ?s :max ?m } { SELECT ?s (MAX(?o) AS ?m) { ?s :p ?o } GROUP BY ?s }',
    data: '_:x :p 1, 002 . :a :p "x"^^xsd:integer . :b :p "a"@en-x-1 .',
    expected: '_:x :max 002 . :a :max "x"^^xsd:integer . :b :max "a"@en-x-1 .',
  },
  {
    name: 'a path between a bound variable and a constant counts each way, from either end',
    query: 'CONSTRUCT { :n :is ?n } { SELECT (COUNT(*) AS ?n) { ?s :in ?c . ?c :p/:p* :top . :top ^(:p/:p*) ?c } }',
    data: ':a :in :c . :b :in :top . :c :p :d, :e . :d :p :top . :e :p :top .',
    expected: ':n :is 4 .',
  },
  {
    name: 'two spellings are two groups',
    query: 'CONSTRUCT { :n :is ?n } { SELECT (COUNT(*) AS ?n) { SELECT ?o { ?s :p ?o } GROUP BY ?o } }',
    data: ':a :p 1, 01 . :b :p 1 .',
    expected: ':n :is 2 .',
  },
  {
    name: 'term order settles a LIMIT without ORDER BY',
    query: 'CONSTRUCT { :r :has ?o } { :a :p ?o } LIMIT 5',
    data: ':a :p "a", 10, 9, 1, 01, :z, _:x .',
    expected: ':r :has _:x, :z, 01, 1, 9 .',
  },
  {
    name: 'equal values leave the order to the next key',
    query: 'CONSTRUCT { ?s :is :first } { ?s :p ?o } ORDER BY ?o DESC(?s) LIMIT 1',
    data: ':a :p 01 . :b :p 1.0 . :c :p 2 .',
    expected: ':b :is :first .',
  },
  {
    name: 'strings are ordered by code point',
    query:
      'CONSTRUCT { :r :all ?all ; :one ?one } { SELECT (GROUP_CONCAT(?o; SEPARATOR="|") AS ?all) (SAMPLE(?o) AS ?one) { ?s :p ?o } }',
    data: ':a :p "b", "a", "a b", "Z", "é" .',
    expected: ':r :all "Z|a|a b|b|é" ; :one "Z" .',
  },
  {
    name: 'no solutions are one group, but no groups under GROUP BY',
    query:
      'CONSTRUCT { :r :n ?n ; :m ?m } { { SELECT (COUNT(*) AS ?n) { ?s :q ?o } } UNION { SELECT (SUM(?o) AS ?m) { ?s :q ?o } GROUP BY ?s } }',
    data: ':a :p 1 .',
    expected: ':r :n 0 .',
  },
  {
    name: 'CONSTRUCT itself may group',
    query: 'CONSTRUCT { ?s :is :busy ; :p ?o } { ?s :p ?o } GROUP BY ?s HAVING (COUNT(*) > 1)',
    data: ':a :p 1, 2 . :b :p 1 .',
    expected: ':a :is :busy .',
  },
  {
    name: 'a path from a variable to itself finds the cycles',
    query: 'CONSTRUCT { ?x :in :cycle } { ?x (:p/:p)+ ?x . ?x :p* ?z } LIMIT 9',
    data: ':a :p :b, 1 . :b :p :a . :c :p :a .',
    expected: ':a :in :cycle . :b :in :cycle .',
  },
  {
    name: 'a blank node is the same one on both sides of a filter',
    query: 'CONSTRUCT { ?x :with ?y } { _:n :p ?x FILTER(?x != :z) _:n :q ?y } LIMIT 9',
    data: ':a :p :b ; :q :c . :d :q :e .',
    expected: ':b :with :c .',
  },
  {
    name: 'an unbound value is not counted, spoils a sum, and is lower than any other',
    query: `CONSTRUCT { :r :count ?count ; :sum ?sum ; :min ?min ; :max ?max } {
      SELECT (COUNT(?o) AS ?count) (SUM(?o) AS ?sum) (MIN(?o) AS ?min) (MAX(?o) AS ?max) { ?s :p [] OPTIONAL { ?s :q ?o } } }`,
    data: ':a :p :x ; :q 1, 2 . :b :p :x .',
    expected: ':r :count 2 ; :max 2 .',
  },
  {
    name: 'illegal triples are left out',
    query: 'CONSTRUCT { ?o :p :x . :x ?o :y . :x :p ?none } { :a :p ?o } LIMIT 9',
    data: ':a :p 1, _:x, :b .',
    expected: '_:x :p :x . :b :p :x . :x :b :y .',
  },
  {
    name: 'a path has a solution for each way through a sequence or an alternative, and one for a closure',
    query: `CONSTRUCT { :r :n ?n ; :m ?m ; :k ?k } { { SELECT (COUNT(*) AS ?n) { :a (:p|:q)/:p ?o } }
      { SELECT (COUNT(*) AS ?m) { :a (:p|:q)+ ?o } } { SELECT (COUNT(*) AS ?k) { :z :p* ?o } } }`,
    data: ':a :p :b, :c ; :q :b . :b :p :a . :c :p :a .',
    expected: ':r :n 3 ; :m 3 ; :k 1 .',
  },
])('$name', async ({ query, data, expected }) => {
  expect(await view(query, triplesIn(data))).toEqual(new Set(triplesIn(expected)));
});

test('template blank nodes keep their names, and equal solutions get one each', async () => {
  const query = 'CONSTRUCT { ?s :has [ :q [] ] } { SELECT ?s { ?s :p ?o } LIMIT 9 }';
  const before = await view(query, triplesIn(':b :p 1, 2 .'));
  const after = await view(query, triplesIn(':a :p 1 . :b :p 1, 2, 3 .'));
  expect([before.size, after.size]).toEqual([4, 8]);
  expect([...after]).toEqual(expect.arrayContaining([...before]));
});

const pick = (...choices) => fc.constantFrom(...choices);
const text = (parts, ...holes) => fc.tuple(...holes).map((filled) => String.raw({ raw: parts }, ...filled));

const variable = pick('?x', '?y', '?z');
const predicate = pick(':p', ':q');
const { path, group } = fc.letrec((tie) => ({
  path: fc.oneof(
    { maxDepth: 2 },
    predicate,
    text`(${tie('path')})${pick('*', '+', '?')}`,
    text`(${tie('path')}/${tie('path')})`,
    text`(${tie('path')}|${tie('path')})`,
    text`^(${tie('path')})`,
    pick('!:p', '!(:p|^:q)', '!^:p'),
  ),
  triple: text`${pick('?x', '?x', '?y', ':a')} ${pick(':p', ':q', ':p/:q', '^:p', ':p+', '?v')} ${pick('?y', '?y', '?z', '?x', '[]')} .`,
  condition: fc.oneof(
    text`${variable} ${pick('=', '!=')} ${pick('?x', '?y', ':a', '1')}`,
    text`${pick('', '!')}${pick('BOUND', 'isIRI')}(${variable})`,
    text`${pick('', 'NOT')} EXISTS { ${tie('triple')} FILTER(${variable} != :b) }`,
  ),
  part: fc.oneof(
    { maxDepth: 3 },
    tie('triple'),
    text`${pick('OPTIONAL', 'MINUS', '')} { ${tie('group')} }`,
    text`{ ${tie('group')} } UNION { ${tie('group')} }`,
    text`FILTER(${tie('condition')})`,
    text`VALUES (?x ?z) { (:a UNDEF) (${pick(':a', ':b', 'UNDEF')} 1) }`,
    text`{ SELECT ${pick('', 'DISTINCT')} ?x ?y { ${tie('group')} } ORDER BY ${pick('?x', 'DESC(?x)')} ?y ${pick('', 'LIMIT 2', 'OFFSET 1')} }`,
    text`{ SELECT ?x (${pick('COUNT(*)', 'COUNT(DISTINCT ?y)', 'SUM(?y)', 'MIN(?y)', 'MAX(?y)')} AS ?z) { ?x :p ?y . { SELECT ?x ?y { ${tie('group')} } } } GROUP BY ?x ${pick('', 'HAVING(COUNT(*) > 1)')} }`,
  ),
  group: fc.tuple(tie('triple'), fc.array(tie('part'), { maxLength: 2 })).map((parts) => parts.flat().join(' ')),
}));

const graphOver = (...objects) =>
  fc
    .array(text`${pick(':a', ':b', ':c')} ${predicate} ${pick(':a', ':b', ':c', ...objects)} .`, {
      minLength: 4,
      maxLength: 14,
      size: 'max',
    })
    .map((lines) => [...new Set(triplesIn(lines.join(' ')))]);

const ROWS = 'CONSTRUCT { [] :is :row ; :x ?x ; :y ?y ; :z ?z }';

/** One line for each blank node, so that rows compare with their multiplicity. */
function rowsIn(triples) {
  const rows = new Map();
  for (const [row, ...cell] of [...triples].map(termsOf)) rows.set(row, [...(rows.get(row) ?? []), cell.join(' ')]);
  return [...rows.values()].map((cells) => cells.sort().join(' ')).sort();
}

async function expectSameAsOxigraph(where, triples) {
  const store = new Store();
  store.load(triples.join('\n'), { format: 'nt' });
  const query = `${ROWS} { ${where} }`;
  const expected = rowsIn(store.query(PREFIXES + query).map(fromQuad));
  store.free();
  expect(rowsIn(await view(query, triples))).toEqual(expected);
}

test('agrees with Oxigraph on groups, sub-selects and aggregates', async () => {
  await fc.assert(fc.asyncProperty(group, graphOver('1', '2'), expectSameAsOxigraph), { seed: 5, numRuns });
});

test('agrees with Oxigraph on where paths lead', async () => {
  // Oxigraph drops some of a path's duplicates, and has no empty walk from a constant that is not in the graph.
  const where = text`SELECT DISTINCT * { ${pick('?x', ':a')} ${path} ${pick('?y', '?x', ':b')} . ${pick('', '?y :p* ?z', '?x :q ?z')} }`;
  const graph = graphOver('1').map((triples) => [...triples, ...triplesIn(':a :r :b .')]);
  await fc.assert(fc.asyncProperty(where, graph, expectSameAsOxigraph), { seed: 5, numRuns });
});

test('the order of the triples makes no difference', async () => {
  const choice = fc.oneof(
    text`SELECT * { ${group} } ${pick('', 'ORDER BY ?y', 'ORDER BY DESC(?y)')} ${pick('LIMIT 2', 'OFFSET 2')}`,
    text`SELECT ?x (${pick('SAMPLE', 'GROUP_CONCAT', 'MIN', 'MAX', 'SUM', 'AVG')}(${pick('?y', 'DISTINCT ?y')}) AS ?z)
      { ?x ?v ?y ${pick('', 'FILTER(isNumeric(?y))')} } GROUP BY ?x`,
  );
  const graph = graphOver(
    '1',
    '01',
    '1.0',
    '1e0',
    '1e16',
    '-1e16',
    '"NaN"^^xsd:double',
    '"1"',
    '"1"@en',
    '_:x',
    'true',
  );
  const twoOrders = graph.chain((triples) =>
    fc.tuple(fc.constant(triples), fc.shuffledSubarray(triples, { minLength: triples.length })),
  );
  await fc.assert(
    fc.asyncProperty(choice, twoOrders, async (where, [one, other]) => {
      expect(await view(`${ROWS} { ${where} }`, other)).toEqual(await view(`${ROWS} { ${where} }`, one));
    }),
    { seed: 5, numRuns },
  );
});
