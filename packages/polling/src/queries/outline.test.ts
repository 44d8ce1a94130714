import { Store } from 'oxigraph';
import { expect, test } from 'vitest';
import { hasRealData } from '../../../../test/support/shared.ts';
import { queryOf, w3cTests } from '../../../../test/support/w3c-suite.ts';
import { outlineOf } from './outline.ts';

test.each([
  ['ASK FROM <x:g> { GRAPH ?g { ?s ?p ?o } }', { kind: 'boolean' }],
  ['DESCRIBE <relative>', { kind: 'graph' }],
  ['CONSTRUCT { ?s ?p ?o } { ?s ?p ?o } ORDER BY ?s LIMIT 5', { kind: 'graph', limit: 5 }],
  ['# SELECT\nprefix select: <x:#> BASE <x:/>\nconstruct where { ?s select:p ?o }', { kind: 'graph' }],
  ['# CONSTRUCT\nPREFIX construct: <x:> SELECT * { SERVICE <x:s> { ?s ?p ?o } }', { kind: 'rows' }],
  ['SELECT * { { SELECT ?s { ?s ?p ?o } ORDER BY ?s LIMIT 3 } }', { kind: 'rows' }],
  ['SELECT * { ?s ?p ?o } ORDER BY ?o DESC(?s) LIMIT 9', { kind: 'rows', order: ['o', 's'], limit: 9 }],
  ['SELECT ?s ?o { ?s ?p ?o } ORDER BY ?s LCASE(?o) ?o', { kind: 'rows', order: ['s'] }],
  ['SELECT ?s (COUNT(?o) AS ?n) { ?s ?p ?o } GROUP BY ?s ORDER BY DESC(COUNT(?o))', { kind: 'rows', order: ['n'] }],
  ['SELECT ?s { ?s ?p ?o } GROUP BY ?s ORDER BY COUNT(*)', { kind: 'rows', order: 'hidden' }],
  ['SELECT ?s { ?s ?p ?o } ORDER BY ?s STR(?o)', { kind: 'rows', order: 'hidden' }],
  ['SELECT * { ?s ?p ?o } ORDER BY (EXISTS { ?o ?p ?s })', { kind: 'rows', order: 'hidden' }],
  ['SELECT * { ?s ?p ?o } ORDER BY RAND()', { kind: 'rows', order: 'hidden' }],
])('%s', (query, outline) => expect(outlineOf(query)).toEqual(outline));

test.each([
  ['DELETE WHERE { ?s ?p ?o }', 'read-only', /an update/],
  ['PREFIX x: <x:> # and no more', 'query-absent', /no query/],
  ['', 'query-absent', /no query/],
  ['SELECT *\n{ ?s ?p }', 'query-syntax', /^line 2, column 9/],
  [`ASK ${'{'.repeat(50)}${'}'.repeat(50)}`, 'query-too-large', /^The query has more than 40 levels.* queries\.$/],
])('%s is refused', (query, code, message) => {
  expect(() => outlineOf(query)).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
});

test.skipIf(!hasRealData)(
  "every valid query of the W3C's tests is taken, for the kind that Oxigraph answers with",
  () => {
    const valid = w3cTests().filter(({ result }) => result);
    const store = new Store();
    function kindOf(query: string) {
      if (typeof store.query(query) === 'boolean') return 'boolean';
      return (store.query(query, { results_format: 'xml' }) as string).includes('<rdf:RDF') ? 'graph' : 'rows';
    }
    const kinds = valid.map((one) => [one.name, kindOf(queryOf(one))]);
    expect(valid.map((one) => [one.name, outlineOf(queryOf(one)).kind])).toEqual(kinds);
    expect(valid.length).toBeGreaterThan(150);
  },
);
