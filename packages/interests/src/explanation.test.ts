import { expect, test } from 'vitest';
import { Interest } from './interest.ts';

const parse = (text: string) => Interest.parse(`PREFIX : <http://e/>\n${text}`);

test('a slice is explained by what decides and what is replicated', () => {
  const text = 'SELECT * { ?s a :C ; :label ?l FILTER(lang(?l) = "en") FILTER NOT EXISTS { ?s :old true } }';
  expect(parse(text).explain()).toBe(`A slice: the replica holds the source triples that take part in a solution.
It is kept incrementally: only what a change can reach is looked at.

Where all of these hold, the triples marked + are in the replica:
  + ?s a :C
  + ?s :label ?l
    FILTER(lang(?l) = "en")
    NOT EXISTS { ?s :old true }

Source triples that match one of these are kept, as potentially interesting until they are in the replica:
    ?s :old true
    ?s a :C
    ?s :label ?l  FILTER(lang(?l) = "en")`);
});

test('a view is explained by what it makes', () => {
  expect(parse('CONSTRUCT { ?s :twice ?n } { ?s :p+ ?o BIND((?o + 1) * 2 AS ?n) }').explain()).toMatch(
    /^A view[^]*\?s :p\+ \?o\n +BIND\(\(\?o \+ 1\) \* 2 AS \?n\)\nthe replica has:\n {2}\+ \?s :twice \?n/,
  );
});

test.each([
  ['SELECT * { ?s a :C ; ?p ?o }', /^Every source triple/],
  ['DESCRIBE ?s { ?s a :C }', /^Every source triple/],
  ['CONSTRUCT { ?a :q ?b } { ?a :p* ?b }', /^Every source triple/],
  ['SELECT * { ?team :p ?o . ?taem :q ?r }', /\?team :p \?o .* \?taem :q \?r .* not connected/],
  ['SELECT * { ?s :p ?o FILTER(false) }', /no triple at all/],
  ['SELECT * { ?s :p ?label FILTER(lang(?lable) = "en") }', /^Nothing gives a value to \?lable\./],
  ['CONSTRUCT { ?s :q ?o ; :r ?typo } { ?s :p ?o }', /^Nothing gives a value to \?typo\./],
])('%s gets a warning', (text, warning) => {
  const interest = parse(text);
  expect(interest.warnings).toEqual([expect.stringMatching(warning)]);
  expect(interest.explain()).toContain(`Warning: ${interest.warnings[0]}`);
});

test.each([
  'SELECT * { ?s a :C ; ?p ?o FILTER(?p IN (:a, :b)) }',
  'DESCRIBE :bonn',
  'CONSTRUCT { ?s :q ?n, ?v } { { SELECT ?s (COUNT(?o) AS ?n) { ?s :p ?o } GROUP BY ?s } } VALUES ?v { UNDEF 1 }',
  'SELECT * { ?s a/:sub* :C }',
  'SELECT * { ?s :p ?o BIND(IRI(?o) AS ?next) ?next :q ?r }',
  'SELECT * { { ?a :p ?b } UNION { ?c :q ?d } }',
])('%s gets none', (text) => {
  expect(parse(text).warnings).toEqual([]);
});

test('a resource can be named in full, by a declared prefix or by a well-known one', () => {
  const { formatter } = parse('SELECT * { ?s :p ?o }');
  for (const name of ['http://e/a', '<http://e/a>', ':a']) expect(formatter.resource(name)).toBe('<http://e/a>');
  expect(formatter.resource('dbr:Bonn')).toBe('<http://dbpedia.org/resource/Bonn>');
  expect(formatter.resource('urn:isbn:1')).toBe('<urn:isbn:1>');
});
