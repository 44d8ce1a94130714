import { expect, test } from 'vitest';
import { EmbeddedStore } from './embedded-store.ts';

test.each([
  ['SELECT * { ?s ?p ?o }', ['s', 'p', 'o']],
  ['select distinct * where { $zé ?b ?a }', ['zé', 'b', 'a']],
  ['SELECT (STR(?s) AS ?text) ?s { { SELECT * { ?s ?p ?o } } }', ['text', 's']],
])('the columns of %s stand as they are written', async (query, columns) => {
  expect(JSON.parse((await EmbeddedStore.open()).query(query).text).head.vars).toEqual(columns);
});
