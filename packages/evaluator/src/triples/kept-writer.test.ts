import { termsOf, tripleOf } from '@sluice/rdf';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KeptTriplesWriter } from './kept-writer.ts';
import { BY_OBJECT, BY_PREDICATE, Indexes } from './orders.ts';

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

test('both snapshots answer as a plain filter does, whatever is indexed, cached or paged', async () => {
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
        for (const order of isIndexed ? [BY_OBJECT, BY_PREDICATE] : []) indexes.need(order);
        kept.triples.addAll(before);
        indexes.establish(kept);
        const writer = new KeptTriplesWriter(kept, indexes);
        // Some triples that stay are added again, and some that were never there are removed.
        const isWritten = (triple, index) => index % 3 === 0 || before.includes(triple) !== after.includes(triple);
        for (const triple of [...new Set([...before, ...after, ...absent])].sort().filter(isWritten)) {
          const isChange = writer.write(triple, termsOf(triple), after.includes(triple));
          expect(isChange).toBe(before.includes(triple) !== after.includes(triple));
        }
        const snapshot = writer.finish();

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
      }),
  );
  await fc.assert(property, { seed: 3, numRuns: 80 }).finally(() => state.close());
  expect(matches).toBeGreaterThan(10_000);
});

test('the snapshots stay right when what was read outgrows the cache', async () => {
  const long = (subject: number, letter: string) => `<urn:${1000 + subject}> <urn:p> "${letter.repeat(50_000)}" .`;
  const subjects = Array.from({ length: 300 }, (_, subject) => subject);
  const state = State.temporary();
  const checking = state.write((tables) => {
    const kept = tables.kept(1);
    kept.triples.addAll(subjects.flatMap((subject) => [long(subject, 'a'), long(subject, 'b')]));
    const writer = new KeptTriplesWriter(kept, new Indexes());
    for (const subject of subjects) {
      writer.write(long(subject, 'a'), termsOf(long(subject, 'a')), false);
      writer.write(long(subject, 'c'), termsOf(long(subject, 'c')), true);
    }
    const after = writer.finish();
    const lettersIn = (snapshot, subject) => {
      const letters = [];
      snapshot.match(`<urn:${1000 + subject}>`, undefined, undefined, (terms) => (letters.push(terms[2][1]), false));
      return letters.sort().join('');
    };
    expect(subjects.map((subject) => lettersIn(after, subject))).toEqual(subjects.map(() => 'bc'));
    expect(subjects.map((subject) => lettersIn(after.other, subject))).toEqual(subjects.map(() => 'ab'));
  });
  await checking.finally(() => state.close());
});
