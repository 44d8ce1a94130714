import fc from 'fast-check';
import { Parser } from 'n3';
import { createHash } from 'node:crypto';
import { isomorphic } from 'rdf-isomorphic';
import { expect, test } from 'vitest';
import { relabelled, smallGraph } from '../../../../test/support/blank-nodes.ts';
import { canonicalGraph } from './graph.ts';
import { estimateDifference, sketchOf } from './sketch.ts';

const SEEDED = { seed: 9, numRuns: 300 };
const hashOf = async (triples: string[]) => (await canonicalGraph(triples)).hash;
const parsed = (triples: string[]) => new Parser().parse([...new Set(triples)].join('\n'));

test('the hash is the MD5 of the sorted lines', async () => {
  const [first, second] = ['<a:a> <a:p> "é" .', '<a:b> <a:p> "_:x" .'];
  expect(await hashOf([second, first, second, first])).toBe(
    createHash('md5').update(`${first}\n${second}\n`).digest('hex'),
  );
  expect(await hashOf([])).toBe('d41d8cd98f00b204e9800998ecf8427e');
});

test('labels, order and repeats make no difference', () =>
  fc.assert(
    fc.asyncProperty(smallGraph, fc.nat(), async (graph, seed) => {
      expect(await hashOf(relabelled([...graph, ...graph.slice(0, 3)], seed))).toBe(await hashOf(graph));
    }),
    SEEDED,
  ));

test('after an edit, the hashes are equal exactly if rdf-isomorphic finds the graphs isomorphic', async () => {
  const verdicts = new Set<boolean>();
  const link = fc.tuple(fc.nat(4), fc.nat(4)).map(([from, to]) => `_:x${from} <a:p> _:x${to} .`);
  const edited = fc.oneof(fc.tuple(smallGraph, link), fc.tuple(fc.array(link, { maxLength: 5 }), link));
  await fc.assert(
    fc.asyncProperty(edited, fc.nat(), async ([graph, added], seed) => {
      const other = relabelled([...graph.slice(1), added], seed);
      const verdict = isomorphic(parsed(graph), parsed(other));
      verdicts.add(verdict);
      expect((await hashOf(graph)) === (await hashOf(other))).toBe(verdict);
    }),
    SEEDED,
  );
  expect(verdicts.size).toBe(2);
});

test('a graph that is too costly to search still gets a hash, which tells a change', async () => {
  const nodes = Array.from({ length: 40 }, (_, index) => `_:n${index}`);
  const clique = nodes.flatMap((from) => nodes.flatMap((to) => (from === to ? [] : `${from} <a:p> ${to} .`)));
  const { hash, triples } = await canonicalGraph(clique);
  expect(triples).toHaveLength(clique.length);
  expect(await hashOf(relabelled(clique, 1))).toBe(hash);
  expect(await hashOf(clique.slice(1))).not.toBe(hash);
});

function sketched(from: number, to: number) {
  const triples = Array.from({ length: to - from }, (_, index) => `<a:s> <a:p> "${from + index}" .`);
  return { size: triples.length, sketch: sketchOf([triples.slice(0, 7), triples.slice(7)]) };
}

test('sketches give the difference of small graphs, and come near that of large ones', () => {
  expect(estimateDifference(sketched(0, 50), sketched(3, 64))).toEqual({ removed: 3, added: 14 });
  expect(estimateDifference(sketched(0, 0), sketched(0, 500))).toEqual({ removed: 0, added: 500 });
  expect(estimateDifference(sketched(0, 9000), sketched(1, 9001))).toEqual({ removed: 1, added: 1 });
  const { removed, added } = estimateDifference(sketched(0, 10_000), sketched(4000, 15_000));
  expect(added - removed).toBe(1000);
  expect(Math.abs(removed - 4000)).toBeLessThan(1500);
});
