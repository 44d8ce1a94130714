import fc from 'fast-check';
import { expect, test } from 'vitest';
import { relabelled, smallGraph } from '../../../../test/support/blank-nodes.ts';
import { nameBlankNodes } from '../blank-nodes/names.ts';
import { termsOf } from '../terms.ts';
import { SortedDump } from './sorted-dump.ts';

const dumpOf = (triples: string[], wanted?) =>
  SortedDump.of([{ triples, statements: 0, malformed: [] }], { name: 'dump', wanted, warn: expect.unreachable });

async function compared(old: SortedDump, next: SortedDump) {
  const changes = [];
  const graphs = await next.compare(old, (change) => changes.push(change));
  old.close();
  next.close();
  const all = (part: string) => changes.flatMap((change) => change[part]).sort();
  return { removed: all('removed'), added: all('added'), isSame: graphs.from === graphs.to };
}

const without = (a: string[], b: string[]) => a.filter((triple) => !b.includes(triple)).sort();
const optional = (...terms: string[]) => fc.constantFrom(undefined, ...terms);
const shape = fc.tuple(
  optional('<http://x/s0>'),
  optional('<http://x/p>', '<http://x/q>'),
  optional('"a"', '<http://x/s1>'),
);

test('the difference is that of the named graphs, and what is wanted does not affect the names', () =>
  fc.assert(
    fc.asyncProperty(
      smallGraph,
      smallGraph,
      smallGraph,
      fc.option(fc.array(shape, { maxLength: 3 })),
      async (a, b, shared, wanted) => {
        const copies = (count: number) => [1, 2, 3].slice(0, count).flatMap((seed) => relabelled(shared, seed));
        const graphs = [
          [...a, ...a, ...copies(a.length % 4)],
          [...copies(b.length % 4), ...b],
        ];
        const matches = (triple: string) =>
          wanted?.some((one) => termsOf(triple).every((term, place) => term === (one[place] ?? term))) ?? true;
        const [old, next] = await Promise.all(
          graphs.map(async (graph) => (await nameBlankNodes(graph)).filter(matches)),
        );
        const [removed, added] = [without(old, next), without(next, old)];
        const dumps = await Promise.all(graphs.map((graph) => dumpOf(graph, wanted ?? undefined)));
        expect(await compared(...dumps)).toEqual({ removed, added, isSame: removed.length + added.length === 0 });
      },
    ),
    { seed: 1, numRuns: 150 },
  ));

test('thousands of scattered groups are each found whole', async () => {
  const groups = Array.from({ length: 3000 }, (_, n) => [
    `_:a${n} <http://x/p> _:b${n} .`,
    `_:c${n} <http://x/p> _:b${n} .`,
    `_:c${n} <http://x/q> "${n % 1000}" .`,
  ]);
  const [old, next] = [await dumpOf(relabelled(groups.flat(), 1)), await dumpOf(relabelled(groups.slice(1).flat(), 2))];
  const { removed, added } = await compared(old, next);
  expect([removed.length, added.length]).toEqual([3, 0]);
  expect(removed.join()).toMatch(/c2 <http:\/\/x\/q> "0"/);
});
