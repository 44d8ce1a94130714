import type { Solution } from '@sluice/http';
import { dataFactory, toQuad, XSD } from '@sluice/rdf';
import fc from 'fast-check';
import { isomorphic } from 'rdf-isomorphic';
import { expect, test } from 'vitest';
import { outlineOf } from './outline.ts';
import { changeBetween, graphResult, itemsOf, rowsResult } from './results.ts';

const RUNS = { seed: 8, numRuns: 600 };
const BLANKS = ['_:r0', '_:r1', '_:v', '_:d'];
const term = fc.constantFrom(...BLANKS, ...BLANKS, '<x:a>', '"_:v"');
const row = fc.record({ x: term, y: term }, { requiredKeys: [], noNullPrototype: true });
const triple = fc.record({ s: fc.constantFrom(...BLANKS, '<x:a>'), p: fc.constantFrom('<x:p>', '<x:q>'), o: term });
const shuffled = <Item>(items: Item[]) => fc.shuffledSubarray(items, { minLength: items.length });

const renamed = (items: Solution[], names: string[]) =>
  items.map((one) =>
    Object.fromEntries(
      Object.entries(one)
        .map(([key, value]) => [key, names[BLANKS.indexOf(value)] ?? value])
        .reverse(),
    ),
  );

const permutationsOf = (items: string[]): string[][] =>
  items.length === 0
    ? [[]]
    : items.flatMap((first, at) => permutationsOf(items.toSpliced(at, 1)).map((rest) => [first, ...rest]));

/** A list and a near miss: its blank nodes renamed, and maybe one item replaced, and maybe its order changed. */
const pairsOf = (item: fc.Arbitrary<Solution>) =>
  fc
    .tuple(fc.array(item, { maxLength: 6 }), shuffled(BLANKS), fc.option(item, { freq: 2 }), fc.boolean())
    .chain(([items, names, replacement, isShuffled]) => {
      const others = renamed(replacement ? [replacement, ...items.slice(1)] : items, names);
      return fc.tuple(fc.constant(items), isShuffled ? shuffled(others) : fc.constant(others));
    });

const quadsOf = (triples: string[]) => [...new Set(triples)].map((one) => toQuad(one, dataFactory));
const linesOf = (triples: Solution[]) => triples.map(({ s, p, o }) => `${s} ${p} ${o} .`);

/** The result set vocabulary of the W3C's tests, in short. */
const asGraph = (rows: readonly Solution[], isOrdered: boolean) =>
  quadsOf(
    rows.flatMap((one, index) => [
      `_:solution${index} <x:index> "${isOrdered ? index : ''}" .`,
      ...Object.entries(one).map(([variable, value]) => `_:solution${index} <x:${variable}> ${value} .`),
    ]),
  );

/**
 * rdf-isomorphic takes some different graphs for the same, such as that of the rows (a b) (b) and that of (a a) (b).
 * So a yes of its is confirmed by trying every renaming. Both verdicts must be met often.
 */
async function agree(item: fc.Arbitrary<Solution>, isSame, graphOf, textOf) {
  let same = 0;
  const property = fc.asyncProperty(pairsOf(item), async ([one, other]) => {
    const verdict =
      isomorphic(graphOf(one), graphOf(other)) &&
      permutationsOf(BLANKS).some((names) => textOf(renamed(one, names)) === textOf(other));
    expect(await isSame(one, other)).toBe(verdict);
    same += Number(verdict);
  });
  await fc.assert(property, RUNS);
  expect(Math.min(same, RUNS.numRuns - same)).toBeGreaterThan(100);
}

async function change(query: string, before: Solution[], after: Solution[]) {
  const { order } = outlineOf(query);
  const stored = JSON.stringify(await rowsResult([], before, order));
  return changeBetween(JSON.parse(stored), await rowsResult([], after, order));
}

test.each([
  ['SELECT ?x ?y { ?x ?z ?y }', false],
  ['SELECT ?x ?y { ?x ?z ?y } ORDER BY ?z', true],
])('the results of %s are the same just when they are isomorphic', (query, isOrdered) => {
  const { order } = outlineOf(query);
  return agree(
    row,
    async (one, other) => {
      const [before, after] = [await rowsResult([], one, order), await rowsResult([], other, order)];
      // Naming loses nothing, and keeps the endpoint's order.
      expect(isomorphic(asGraph(itemsOf(before) as Solution[], true), asGraph(one, true))).toBe(true);
      return changeBetween(before, after) === undefined;
    },
    (rows) => asGraph(rows, isOrdered),
    (rows) =>
      rows
        .map(({ x, y }, index) => `${isOrdered && index} ${x} ${y}`)
        .sort()
        .join(),
  );
});

test('graphs are the same just when they are isomorphic', () =>
  agree(
    triple,
    async (one, other) => !changeBetween(await graphResult(linesOf(one)), await graphResult(linesOf(other))),
    (triples) => quadsOf(linesOf(triples)),
    (triples) => [...new Set(linesOf(triples))].sort().join(),
  ));

test('rows count as often as they occur, and one with a blank node is not disturbed by others', async () => {
  const [a, b] = [{ x: '<x:a>' }, { x: '"b"@en' }];
  expect(await change('SELECT * {}', [a, a, { x: '_:one', y: '"1"' }], [{ x: '_:two', y: '"1"' }, b, a])).toEqual({
    removed: [{ x: { type: 'uri', value: 'x:a' } }],
    added: [{ x: { type: 'literal', value: 'b', 'xml:lang': 'en' } }],
    isReordered: false,
  });
});

const typed = (value: string, type: string) => `"${value}"^^<${XSD}${type}>`;

test.each([
  ['equal keys', '?x', '"a"', '"a"', false],
  ['equal numbers', '?x', typed('01', 'int'), typed('1.0', 'decimal'), false],
  [
    'one instant',
    '?x',
    typed('2020-01-01T12:00:00Z', 'dateTime'),
    typed('2020-01-01T13:00:00+01:00', 'dateTime'),
    false,
  ],
  ['blank nodes', '?x ?y', '_:a', '_:b', false],
  ['keys that may be equal', 'STRLEN(?x)', '"a"', '"b"', false],
  ['other keys', 'DESC(?x)', '"a"', '"b"', true],
  ['other numbers', '?x', typed('1', 'integer'), typed('2', 'integer'), true],
  ['other second keys', '?x ?y', '"a"', '"a"', true],
  ['keys that are not shown', '?z', '"a"', '"a"', true],
])('two rows with %s swap places under ORDER BY %s', async (_, keys, first, second, isChange) => {
  const rows = [
    { x: first, y: '<x:a>' },
    { x: second, y: '<x:b>' },
  ];
  expect(await change(`SELECT ?x ?y { ?x ?z ?y } ORDER BY ${keys}`, rows, rows.toReversed())).toEqual(
    isChange ? { removed: [], added: [], isReordered: true } : undefined,
  );
});
