import { expect, test } from 'vitest';
import { Interest } from './interest.ts';

const parse = (where) => Interest.parse(`CONSTRUCT { ?s <urn:n> ?n } { ${where} }`);

test.each([
  ['SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }', '?s is selected, but not grouped'],
  ['SELECT ?s (SUM(?o) + ?o AS ?n) { ?s ?p ?o } GROUP BY ?s', '?o is selected, but not grouped'],
  ['SELECT ?s { ?s ?p ?o } GROUP BY STR(?s)', '?s is selected, but not grouped'],
  ['SELECT ?s { ?s ?p ?o } ORDER BY COUNT(?o)', '?s is selected, but not grouped'],
  ['?s ?p ?o FILTER(COUNT(?o) > 1)', 'FILTER cannot hold an aggregate'],
  ['?s ?p ?o BIND(MAX(?o) AS ?n)', 'BIND cannot hold an aggregate'],
])('refuses %s', (where, message) => {
  expect(() => parse(where)).toThrow(message);
});

test.each([
  'SELECT ?s (COUNT(*) AS ?m) (?m * 2 AS ?n) { ?s ?p ?o } GROUP BY ?s',
  'SELECT ?s (COUNT(*) AS ?n) { ?x ?p ?o } GROUP BY (IRI(?o) AS ?s)',
  '?s ?p ?n FILTER EXISTS { SELECT (MAX(?o) AS ?n) { ?x ?y ?o } }',
])('accepts %s', (where) => {
  expect(parse(where).kind).toBe('view');
});
