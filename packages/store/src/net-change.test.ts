import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { State } from './state.ts';

// Half of the 12,000 triples end up changed. At 2,000 characters each, that is more than is held in memory.
test.each([
  ['in memory', 10],
  ['spilled to disk', 2000],
])('net changes %s equal the difference of their sets', async (_, length) => {
  const state = State.temporary();
  onTestFinished(() => state.close());
  const tripleOf = (number: number) => String(number).padEnd(length, '.');
  const toggles = fc.sample(fc.tuple(fc.nat(1), fc.nat(5999)), { seed: 4, numRuns: 30_000, unbiased: true });
  const sets = [0, 1].map(() => new Set(Array.from({ length: 3000 }, (_, number) => number)));
  const numbers = (triples: string[]) => triples.map((triple) => parseInt(triple)).sort((a, b) => a - b);

  // The second transaction must find nothing of the first.
  for (const steps of [toggles, toggles.slice(0, 12_000)]) {
    const before = sets.map((set) => new Set(set));
    await state.write(({ netChanges }) => {
      for (const [id, number] of steps) {
        const wasThere = sets[id].delete(number);
        if (!wasThere) sets[id].add(number);
        netChanges.record(id, tripleOf(number), wasThere ? -1 : 1);
      }
      for (const [id, set] of sets.entries()) {
        const pieces = [...netChanges.pieces(id)];
        const only = (one, other) => [...one].filter((number) => !other.has(number)).sort((a, b) => a - b);
        expect(numbers(pieces.flatMap(({ added }) => added))).toEqual(only(set, before[id]));
        expect(numbers(pieces.flatMap(({ removed }) => removed))).toEqual(only(before[id], set));
        for (const { added, removed } of pieces) expect((added.length + removed.length) * length).toBeLessThan(600_000);
      }
    });
  }
});

test('a triple with noncharacters comes back from disk as it was', async () => {
  const state = State.temporary();
  onTestFinished(() => state.close());
  const triple = '<urn:s> <urn:p> "\ufdd0\ufdd1" .';
  const added = await state.write(({ netChanges }) => {
    netChanges.record(1, triple, 1);
    netChanges.record(2, 'x'.repeat(9_000_000), 1);
    return [...netChanges.pieces(1)].flatMap((piece) => piece.added);
  });
  expect(added).toEqual([triple]);
});
