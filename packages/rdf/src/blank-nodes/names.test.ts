import fc from 'fast-check';
import { expect, test } from 'vitest';
import { canonicalForm, relabelled, smallGraph } from '../../../../test/support/blank-nodes.ts';
import { nameBlankNodes } from './names.ts';

const named = async (triples: string[]) => (await nameBlankNodes(triples)).sort();
const link = (from: unknown, to: unknown, predicate = 'p') => `_:x${from} <http://x/${predicate}> _:x${to} .`;
const both = (a: unknown, b: unknown) => [link(a, b), link(b, a)];
const range = (length: number) => Array.from({ length }, (_, index) => index);
const nodesIn = (triples: string[]) => new Set(triples.join(' ').match(/_:\w+/g)).size;

async function expectStable(triples: string[], seeds = 2) {
  const expected = await named(triples);
  expect([expected.length, nodesIn(expected)]).toEqual([new Set(triples).size, nodesIn(triples)]);
  for (const seed of range(seeds)) expect((await named(relabelled(triples, seed))).join()).toBe(expected.join());
}

test('naming keeps the graph, and neither labels nor order make a difference', () =>
  fc.assert(
    fc.asyncProperty(smallGraph, fc.nat(), async (triples, seed) => {
      const result = await named(triples);
      expect(new Set(result).size).toBe(result.length);
      expect(await canonicalForm(result)).toBe(await canonicalForm(triples));
      expect(await named(relabelled(triples, seed))).toEqual(result);
    }),
    { seed: 1, numRuns: 300 },
  ));

test('trees with twins and parallel links need no search', () => {
  const links = fc.subarray([0, 1, 2], { minLength: 1 });
  const branches = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.constant([0]), links)), { maxLength: 30, size: 'max' });
  return fc.assert(
    fc.asyncProperty(branches, (tree) => {
      const half = (side: string) =>
        tree.flatMap(([pick, kinds], index) => {
          const [parent, child] = [`${side}${pick % (index + 1)}`, `${side}${index + 1}`];
          return kinds.map((kind) => [link(parent, child), link(child, parent), link(parent, child, 'q')][kind]);
        });
      return expectStable([...half('a'), ...half('b'), ...both('a0', 'b0')]);
    }),
    { seed: 2, numRuns: 100 },
  );
});

test('nodes that refinement cannot tell apart are told apart by the search', () => {
  // Each node has one p and one q link in and out, yet few of them are interchangeable.
  const permutation = fc.shuffledSubarray(range(8), { minLength: 8 });
  return fc.assert(
    fc.asyncProperty(permutation, (targets) =>
      expectStable(targets.flatMap((to, from) => [link(from, (from + 1) % 8), link(from, to, 'q')])),
    ),
    { seed: 3, numRuns: 25 },
  );
});

test.each(
  Object.entries({
    'a long list of equal members': range(10_000).flatMap((n) => [link(n, n + 1), `_:x${n} <http://x/first> "a" .`]),
    'a hub with equal leaves': range(10_000).map((n) => link('hub', n)),
    'a ring that is too large to search': range(3000).map((n) => link(n, (n + 1) % 3000)),
    'a clique that is too costly to search': range(12).flatMap((a) => range(a).flatMap((b) => both(a, b))),
  }),
)('%s keeps its names', (_, triples) => expectStable(triples, 1));

test('a change renames only the group that it touches, and identical groups are counted', async () => {
  const group = (n: number, value: string) => [
    `<http://x/s> <http://x/p> _:x${n} .`,
    `_:x${n} <http://x/q> "${value}" .`,
  ];
  const before = await named([...group(1, 'a'), ...group(2, 'a'), ...group(3, 'a'), ...group(4, 'b')]);
  const after = await named([...group(1, 'c'), ...group(2, 'a'), ...group(3, 'a'), ...group(4, 'b')]);
  expect(nodesIn(before)).toBe(4);
  expect(before.filter((triple) => !after.includes(triple))).toHaveLength(2);
  expect(after.filter((triple) => !before.includes(triple))).toHaveLength(2);
});

test('names stay as they were published', async () => {
  const list = [link(0, 1), link(1, 2, 'q'), '_:x2 <http://x/p> "é" .', '<http://x/s> <http://x/p> _:x0 .'];
  const ring = range(4).flatMap((n) => [link(`r${n}`, `r${(n + 1) % 4}`), link(`r${n}`, `r${n ^ 1}`, 'q')]);
  const names = (await named([...list, ...ring])).join(' ').match(/_:\w+(?=n0 )/g);
  expect([...new Set(names)]).toMatchInlineSnapshot(`
    [
      "_:b68d5cdd9a8367d3baa429bb90dd9be7f",
      "_:bf6d58c2ef33c419c03f6515d98e35879",
    ]
  `);
});
