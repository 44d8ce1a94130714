import { Interest } from '@sluice/interests';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { coverageOf } from './coverage.ts';

const planOf = (where: string) => Interest.parse(`PREFIX : <urn:> SELECT * { ${where} }`).plan;
const covers = (kept: string[], wanted: string) => coverageOf(kept.map(planOf))(planOf(wanted));

test.each([
  [['?s :p ?o'], '?x :p :a', true],
  [['?s :p ?o', '?s :q ?o'], '?x :p ?y . ?y :q+ ?z', true],
  [['?s :p ?o'], '?x :p ?y FILTER NOT EXISTS { ?y :q ?z }', false],
  [['?s :p ?o FILTER(lang(?o) = "en")'], '?x :p ?y FILTER(lang(?y) = "en" && isIRI(?x))', true],
  [['?s :p ?o FILTER(lang(?o) = "en")'], '?x :q ?z OPTIONAL { ?x :p ?y } FILTER(lang(?y) = "en")', false],
  [['?s :p ?o FILTER(isIRI(?o))'], '?x :p ?y FILTER(isIRI(?x))', false],
  [['?s :p ?s'], '?x :p ?y', false],
  [['?s a :C ; ?p ?o'], '?x :p/:q* ?y', true],
])('%j covers %s: %s', (kept, wanted, expected) => expect(covers(kept, wanted)).toBe(expected));

test('for patterns without filters, it says yes just if no triple matches only the wanted one', () => {
  const slot = fc.constantFrom('?x', '?y', '?z', ':a', ':b');
  const pattern = fc.tuple(slot, slot, slot);
  const terms = [':a', ':b', ':c', ':d', ':e'];
  const triples = terms.flatMap((s) => terms.flatMap((p) => terms.map((o) => [s, p, o])));
  const matches = (slots: string[], triple: string[]) =>
    slots.every((one, at) => triple[at] === (one[0] === '?' ? triple[slots.indexOf(one)] : one));
  const property = fc.property(pattern, pattern, (kept, wanted) => {
    const expected = triples.every((triple) => !matches(wanted, triple) || matches(kept, triple));
    expect(covers([kept.join(' ')], wanted.join(' '))).toBe(expected);
  });
  fc.assert(property, { seed: 17, numRuns: 400 });
});
