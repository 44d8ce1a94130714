import { QueryEngine } from '@comunica/query-sparql-rdfjs';
import { fromRdfJs } from '@sluice/rdf';
import fc from 'fast-check';
import { Store } from 'n3';
import { expect, test } from 'vitest';
import { apply, argument, queryOver, sparqlOf, typed } from '../../../../test/support/comunica-expressions.ts';
import { nativeExpression, UNDECIDED } from '../builtins/native.ts';
import { isAlwaysDecided } from './functions.ts';

const [TRUE, FALSE] = [typed('true', 'boolean'), typed('false', 'boolean')];

const TERMS = [
  ...['<urn:a>', '<urn:b>', '""', '"a"', '"en"', '"EN"', '"en-gb"', '"e"', '"a\\"@en"', '"a>"'],
  ...['"a"@en', '"b"@en', '"a"@en-gb', '"a"@eng', '"a"^^<urn:type>', TRUE, FALSE, typed('1', 'boolean')],
  ...[typed('1', 'integer'), typed('01', 'integer'), typed('1.0', 'decimal'), typed('NaN', 'double')],
];

const constant = fc.constantFrom(...TERMS).map((term) => ({ kind: 'term', term }));
const leaf = fc.oneof(fc.nat(1).map(argument), fc.nat(1).map(argument), constant);
const call = (names, ...operands) => fc.tuple(fc.constantFrom(...names), ...operands).map((parts) => apply(...parts));

// Only conditions stand where a truth value is needed: Comunica has none for a language-tagged string.
const { condition, value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: leaf, weight: 5 },
    call(['lang'], tie('value')),
    call(['if'], tie('condition'), tie('value'), tie('value')),
    call(['coalesce'], fc.oneof(fc.constant({ kind: 'unbound' }), tie('value')), tie('value')),
  ),
  condition: fc.oneof(
    { maxDepth: 3 },
    call(['=', '!=', 'sameterm'], tie('value'), tie('value')),
    call(['langmatches'], call(['lang'], leaf), fc.constantFrom('"*"', '"en"', '"EN-gb"', '"e"', '"en"@en')),
    call(['isiri', 'isuri', 'isliteral', 'isblank'], tie('value')),
    call(['in', 'notin'], tie('value'), constant, constant, tie('value'), constant),
    call(['!'], tie('condition')),
    call(['&&', '||'], tie('condition'), fc.oneof(tie('condition'), fc.constant({ kind: 'unbound' }))),
  ),
}));

test('whatever is decided natively is what a plain Comunica query gives', async () => {
  const engine = new QueryEngine();
  const rows = fc.array(fc.tuple(fc.constantFrom(...TERMS), fc.constantFrom(...TERMS)), {
    minLength: 20,
    maxLength: 20,
  });
  let decided = 0;
  await fc.assert(
    fc.asyncProperty(fc.oneof(condition, value), rows, async (expression, rows) => {
      const evaluate = nativeExpression(expression);
      const stream = await engine.queryBindings(queryOver(expression, rows), { sources: [new Store()] });
      for (const bindings of await stream.toArray()) {
        const row = rows[Number(bindings.get('row').value)];
        const outcome = evaluate(row);
        if (outcome === UNDECIDED) continue;
        decided++;
        const expected = bindings.get('value');
        expect(outcome, `${sparqlOf(expression)} of ${row}`).toBe(expected && fromRdfJs(expected));
      }
    }),
    { seed: 5, numRuns: Number(process.env.SLUICE_TEST_CASES ?? 300) },
  );
  expect(decided).toBeGreaterThan(4000);
});

test('a filter for which Comunica is not loaded never needs it', () => {
  const filters = fc.sample(fc.oneof(condition, value), { seed: 6, numRuns: 3000 }).filter(isAlwaysDecided);
  const undecided = filters.filter((filter) => {
    const evaluate = nativeExpression(filter);
    return TERMS.some((left) => TERMS.some((right) => evaluate([left, right]) === UNDECIDED));
  });
  expect(undecided.map(sparqlOf)).toEqual([]);
  expect(filters.length).toBeGreaterThan(200);
});

test('a language filter is decided for every term', () => {
  const evaluate = nativeExpression(apply('=', apply('lang', argument(0)), '"en"'));
  const terms = ['"a"@en', '"a"@de', '"a"', typed('x', 'integer'), '<urn:a>', '_:b'];
  expect(terms.map((term) => evaluate([term]))).toEqual([TRUE, FALSE, FALSE, FALSE, undefined, undefined]);
});

test('values are left to Comunica, unless another operand settles the result', () => {
  const isOne = apply('=', argument(0), typed('1.0', 'decimal'));
  const one = [typed('1', 'integer')];
  expect(nativeExpression(isOne)(one)).toBe(UNDECIDED);
  expect(nativeExpression(apply('||', isOne, { kind: 'unbound' }))(one)).toBe(UNDECIDED);
  expect(nativeExpression(apply('||', isOne, TRUE))(one)).toBe(TRUE);
});

test('an expression with any other function is not native', () => {
  expect(nativeExpression(apply('||', TRUE, apply('regex', argument(0), '"a"')))).toBeUndefined();
  expect(nativeExpression(apply('xsd:boolean', argument(0)))).toBeUndefined();
});

test('a list of 10,000 IRIs is decided for every term', () => {
  const iris = Array.from({ length: 10_000 }, (_, index) => `<urn:${index}>`);
  const evaluate = nativeExpression(apply('notin', argument(0), ...iris));
  const terms = ['<urn:9999>', '<urn:10000>', '_:b', typed('1', 'integer')];
  expect(terms.map((term) => evaluate([term]))).toEqual([FALSE, TRUE, TRUE, TRUE]);
});
