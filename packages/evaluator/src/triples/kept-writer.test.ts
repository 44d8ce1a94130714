import { termsOf, tripleOf } from '@sluice/rdf';
import { Indexes, State } from '@sluice/store';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KeptTriplesWriter } from './kept-writer.ts';

// Names of which one starts another, and characters that UTF-8 and UTF-16 sort differently.
const NODES = ['a', 'a/b', 'ab', 'b', 'é', '\u{1f600}', '\uff21', 'z', ...'01234567'].map((name) => `<urn:${name}>`);
const node = fc.constantFrom(...NODES);
const predicate = fc.constantFrom('<urn:p>', '<urn:pp>', '<urn:q>');
const object = fc.oneof(node, fc.constantFrom('"a b"', '"a b\\" ."', '"a b"@en', '"\u{1f600}"', '"\uff21"'));
const graph = fc.integer({ min: 0, max: 20 }).chain((size) =>
  fc.uniqueArray(
    fc.tuple(node, predicate, object).map((terms) => tripleOf(...terms)),
    { maxLength: size ** 2, size: 'max' },
  ),
);
const shapes = fc.array(
  fc.tuple(...[node, predicate, object].map((term) => fc.option(term, { nil: undefined, freq: 2 }))),
  { minLength: 60, maxLength: 60 },
);

test('both snapshots answer as a plain filter does, whatever is indexed', async () => {
  const state = State.temporary();
  let [cohort, matches] = [0, 0];
  const property = fc.asyncProperty(
    graph,
    graph,
    graph,
    shapes,
    fc.boolean(),
    (before, after, absent, questions, isIndexed) =>
      state.write((tables) => {
        const kept = tables.kept(++cohort);
        const indexes = new Indexes();
        for (const order of isIndexed ? ['byObject', 'byPredicate'] : []) indexes.need(order);
        for (const triple of before) kept.triples.add(termsOf(triple));
        kept.triples.setIndexes(indexes);
        const writer = new KeptTriplesWriter(kept);
        // Some triples that stay are added again, and some that were never there are removed.
        const isWritten = (triple, index) => index % 3 === 0 || before.includes(triple) !== after.includes(triple);
        for (const triple of [...new Set([...before, ...after, ...absent])].sort().filter(isWritten)) {
          const isChange = writer.write(termsOf(triple), after.includes(triple));
          expect(isChange).toBe(before.includes(triple) !== after.includes(triple));
        }
        const snapshot = writer.snapshots();

        for (const shape of questions) {
          for (const [side, triples] of [
            [snapshot, after],
            [snapshot.other, before],
          ]) {
            const found = [];
            side.match(...shape, (terms) => (found.push(tripleOf(...terms)), false));
            const fits = (triple) => termsOf(triple).every((term, position) => term === (shape[position] ?? term));
            expect(found.sort()).toEqual(triples.filter(fits).sort());
            matches += found.length;
          }
        }
        writer.finish();
        expect([...kept.triples.pages()].flat().sort()).toEqual(after.toSorted());
      }),
  );
  await fc.assert(property, { seed: 3, numRuns: 80 }).finally(() => state.close());
  expect(matches).toBeGreaterThan(10_000);
});
