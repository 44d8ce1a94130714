// Over the triples that were picked for it, a query has the answer that Oxigraph gives over the whole replicas.
import { codeOf } from '@sluice/base';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { wholeQuery } from '../../../../test/oracle/grammars.ts';
import { pastedCase } from '../../../../test/oracle/pasted.ts';
import { sourcesOf } from '../../../../test/oracle/feeds.ts';
import {
  line,
  named,
  partsOf,
  projectionOf,
  type Query,
  scopeOf,
  textOf,
  typed,
} from '../../../../test/oracle/query.ts';
import { forAllCases, timeout } from '../../../../test/oracle/runs.ts';
import {
  constant,
  iri,
  listOf,
  literal,
  oneIn,
  predicate,
  RESPELLED,
  weighted,
} from '../../../../test/oracle/vocabulary.ts';
import { replicasByHand } from '../../../../test/support/delivery.ts';
import { hasRealData } from '../../../../test/support/shared.ts';
import { queryOf, triplesAt, w3cTests } from '../../../../test/support/w3c-suite.ts';
import type { QueryAnswer } from './embedded-store.ts';
import { EmbeddedTarget } from './embedded-target.ts';
import { prepareQuery, ReplicaQueries, type ReplicaQueriesOptions } from './replica-queries.ts';

const TYPES = { results: 'text/tab-separated-values', triples: 'application/n-triples' };

/** The sorted lines of an answer, without the labels of the blank nodes that the query made. */
function outcomeOf(answer: () => QueryAnswer) {
  try {
    return answer()
      .text.replace(/_:[\da-f]{20,}/g, '_:new')
      .split('\n')
      .sort();
  } catch (error) {
    return codeOf(error);
  }
}

/** The first two subscriptions share a source, and so their blank nodes. */
function comparer() {
  const replicas = replicasByHand();
  const present: string[][] = [];
  return async (parts: string[][], text: string, options?: ReplicaQueriesOptions) => {
    const ids: number[] = [];
    for (const [index, added] of parts.entries()) {
      ids.push(await replicas.idOf(`replica ${index}`, index < 2 ? 'one' : 'other'));
      await replicas.change({ removed: present[index], added }, `replica ${index}`);
      present[index] = added;
    }
    const query = await prepareQuery(text);
    const whole = await EmbeddedTarget.open(ids);
    await replicas.state.read((tables) => whole.catchUp(tables));
    const loaded = await replicas.state.read((tables) => new ReplicaQueries(ids, options).load(tables, query));
    const expected = outcomeOf(() => whole.query(query.text, TYPES));
    expect(outcomeOf(() => loaded.answer(TYPES))).toEqual(expected);
    expect(whole.refusals()).toEqual(expect.arrayContaining([...loaded.refusals]));
    whole.close();
    return {
      isPartial: loaded.triples < new Set(parts.flat()).size,
      hasRows: Array.isArray(expected) && expected.length > 2,
    };
  };
}

/** Leaves Oxigraph no choice among answers: what is sliced is sorted by all its columns, and nothing is sampled. */
function determined(drawn: Query): Query {
  const query =
    drawn.form === 'view' ? { ...structuredClone(drawn), form: 'select', variables: [] } : structuredClone(drawn);
  for (const part of partsOf(query)) {
    if (['SAMPLE', 'GROUP_CONCAT'].includes(part.name)) part.name = 'COUNT';
    if (part.limit !== undefined || part.offset) part.order = projectionOf(part).map((variable) => ({ variable }));
  }
  return query;
}

/** Few random queries begin at a constant, so this gives some of their groups one, in each way that narrows. */
const anchor = fc.record({
  way: fc.nat(4),
  group: weighted([2, fc.constant(0)], [1, fc.nat(9)]),
  variable: fc.nat(3),
  isLast: fc.boolean(),
  terms: fc.tuple(iri, constant),
  link: predicate,
});

function anchored(query: Query, anchors): Query {
  const groups = partsOf(query)
    .flatMap((part) => [part.where ?? part.group ?? part.exists ?? [], ...(part.groups ?? [])])
    .filter((group) => group.length > 0);
  for (const [index, { way, group, variable, isLast, terms, link }] of anchors.entries()) {
    const elements = groups[group % groups.length];
    const scope = scopeOf(elements);
    const name = scope[variable % scope.length] ?? `?anchor${index}`;
    const equals = (term: string) => ({ operator: '=', operands: [name, term] });
    const element = [
      { type: 'values', variables: [name], rows: terms.map((term) => [term]) },
      { type: 'triple', terms: [terms[0], link, name] },
      { type: 'filter', expression: { operator: 'IN', operands: [name, ...terms] } },
      { type: 'filter', expression: { operator: '||', operands: terms.map(equals) } },
      { type: 'group', group: [{ type: 'bind', expression: terms[0], variable: name }] },
    ][way];
    elements.splice(isLast ? elements.length : 0, 0, element);
  }
  return query;
}

const REFUSED = '<http://e/100%>';
const node = weighted(
  [10, iri],
  [4, fc.constantFrom(...['d', 'e', 'q'].map(named))],
  [3, fc.constantFrom('_:n1', '_:n2')],
  [1, fc.constant(REFUSED)],
);
const value = weighted(
  [10, node],
  [2, literal],
  [1, fc.constantFrom(...RESPELLED, typed(1, 'int'), typed('1.00', 'decimal'))],
);
const triples = listOf(fc.tuple(node, predicate, value).map(line), 0, 22);

/** So little that results and sets of terms are given up. */
const tight = fc.record({
  held: fc.record({ characters: fc.constantFrom(0, 200, 500), terms: fc.constantFrom(1, 2, 100) }),
});

test('random queries over random replicas', { timeout }, async () => {
  const compare = comparer();
  const arbitrary = fc.record({
    text: fc
      .tuple(wholeQuery, listOf(anchor, 0, 3))
      .map(([query, anchors]) => textOf(determined(anchored(structuredClone(query), anchors)))),
    parts: weighted([3, listOf(triples, 1, 1)], [1, listOf(triples, 2, 3)]),
    options: fc.tuple(oneIn(4), tight).map(([isTight, options]) => (isTight ? options : {})),
  });
  const share = await forAllCases(
    { name: 'selection', arbitrary, quick: 700 },
    async ({ text, parts, options }, count) => {
      const { isPartial, hasRows } = await compare(parts, text, options);
      count('cases');
      if (isPartial) count('partial');
      if (isPartial && hasRows) count('partial with rows');
    },
  );
  expect(share('partial')).toBeGreaterThan(0.6);
  expect(share('partial with rows')).toBeGreaterThan(0.15);
});

test("random queries with Wikidata's label service", { timeout }, async () => {
  const compare = comparer();
  const share = await forAllCases(
    { name: 'selection with labels', arbitrary: pastedCase, quick: 80 },
    async ({ queries, feed }, count) => {
      const { isPartial, hasRows } = await compare([sourcesOf(feed)[0].map(line)], textOf(determined(queries[0])));
      count('cases');
      if (isPartial && hasRows) count('partial with rows');
    },
  );
  expect(share('partial with rows')).toBeGreaterThan(0.15);
});

describe('what the grammar draws seldom or never', () => {
  const DATA = [
    ...['a p b', 'b p c', 'c q d', 'd q a', 'e r only', 'p r e', 'f q f'].map((words) =>
      line(words.split(' ').map(named)),
    ),
    ...[typed('+01', 'int'), typed('1.50', 'decimal'), typed(1, 'boolean'), '"http://e/a"'].map((object) =>
      line([named('c'), named('p'), object]),
    ),
    line([named('hidden'), named('p'), REFUSED]),
    line([named('f'), named('r'), named('hidden')]),
    '<http://e/d> <http://e/r> _:x .',
    '_:x <http://e/p> _:y .',
    '_:y <http://e/p> _:x .',
  ];

  test.each([
    'SELECT * { :only :p* ?y }',
    'SELECT * { :hidden :q* ?y }',
    'SELECT * { :absent :p? ?y }',
    'SELECT * { 1.5 :q* ?y }',
    'SELECT * { :a ?link ?o . ?link :q* ?y }',
    'SELECT * { ?s :p 1, 1.5, true }',
    'SELECT * { ?s :p +1 }',
    'SELECT * { VALUES ?s { :d } { SELECT ?s { ?s :q ?o } ORDER BY ?s LIMIT 1 } }',
    'SELECT * { VALUES ?s { :d } { SELECT (COUNT(*) AS ?n) { ?s :q ?o } } }',
    'SELECT * { VALUES ?z { :a } { :a :p ?o OPTIONAL { ?o :p ?z } } }',
    'SELECT * { :a :p ?o MINUS { ?o :p ?z } VALUES ?z { :a } }',
    'SELECT * { ?s :p ?o FILTER(?o = 1.0) }',
    'SELECT * { ?s :p ?o FILTER(STR(?o) = "http://e/a") }',
    'SELECT * { ?s :p ?o FILTER(STR(?s) = "http://e/a") }',
    'SELECT * { ?s :p ?o FILTER(?s = :a || ?o = :c) }',
    'SELECT * { :a :p ?o FILTER EXISTS { BIND(:c AS ?o) ?o :q ?z } }',
    'SELECT * { :b :p ?o FILTER EXISTS { OPTIONAL { :a :r ?o } BIND(?o AS ?x) ?x :q ?z } }',
    'SELECT * { BIND(IRI(CONCAT("http://e/", "c")) AS ?s) ?s :q ?o }',
    'SELECT ?s { ?s :p ?o } GROUP BY ?s HAVING EXISTS { ?o :r ?z }',
    'SELECT (SUM(IF(EXISTS { ?o :q ?z }, 1, 0)) AS ?n) { ?s :p ?o }',
    'SELECT ?k (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY (EXISTS { ?o :q ?z } AS ?k)',
    'SELECT (COUNT(*) AS ?n) { ?s :p ?o } VALUES ?s { :a }',
    'SELECT ?s { ?s :p ?o } ORDER BY DESC(EXISTS { ?o :p :c }) ?s LIMIT 1',
    'SELECT * { :a :p ?o OPTIONAL { GRAPH ?g { ?o ?p ?z } } ?o :p ?z }',
    'SELECT * { :a :p ?o LATERAL { ?o :p ?z } }',
    'BASE <http://e/x/../> SELECT * { <a> ?p ?o }',
    'DESCRIBE :d',
    'DESCRIBE * { } VALUES ?s { :d }',
    'DESCRIBE ?o { { SELECT (MIN(?x) AS ?o) { :c :q ?x } } }',
  ])('%s', (text) => comparer()([DATA], `PREFIX : <http://e/> ${text}`));
});

test.skipIf(!hasRealData)("the W3C's SPARQL 1.1 query tests", async () => {
  const compare = comparer();
  let partial = 0;
  for (const w3c of w3cTests()) {
    const text = queryOf(w3c);
    if (!w3c.result || /\b(RAND|NOW|UUID|STRUUID)\s*\(/i.test(text)) continue;
    if ((await compare([await triplesAt(w3c.data)], text)).isPartial) partial++;
  }
  expect(partial).toBeGreaterThan(50);
});
