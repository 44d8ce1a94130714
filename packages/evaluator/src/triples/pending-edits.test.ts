import { subjectOf } from '@sluice/rdf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PendingEdits } from './pending-edits.ts';

const subject = fc.nat(900).map((number) => `<urn:s${number}>`);
const triple = fc.tuple(subject, fc.nat(9)).map(([term, value]) => `${term} <urn:p> "${value}" .`);
const triples = fc.array(triple, { maxLength: 2000, size: 'max' });
const edit = fc.oneof(
  { weight: 4, arbitrary: fc.record({ action: fc.constantFrom('add', 'remove'), triples }) },
  {
    weight: 1,
    arbitrary: fc.record({
      action: fc.constant('clear'),
      subjects: fc.array(subject, { maxLength: 200, size: 'max' }),
    }),
  },
);

test('the portions do what the edits do one by one, and split no subject', () => {
  let splits = 0;
  const property = fc.property(triples, fc.array(edit, { minLength: 3, maxLength: 6 }), (initial, edits) => {
    const [expected, actual] = [new Set(initial), new Set(initial)];
    const about = (set, term) => [...set].filter((line) => subjectOf(line) === term);
    const pending = new PendingEdits();
    for (const { action, triples = [], subjects = [] } of edits) {
      pending.push({ action, triples, subjects, statements: 0, malformed: [] });
      for (const line of triples) expected[action === 'add' ? 'add' : 'delete'](line);
      for (const line of expected) if (subjects.includes(subjectOf(line))) expected.delete(line);
    }

    const portions = [...pending.portions((term) => about(actual, term))];
    for (const { triple, isPresent } of portions.flat()) actual[isPresent ? 'add' : 'delete'](triple);
    expect([...actual].sort()).toEqual([...expected].sort());
    const subjects = portions.flatMap((portion) => [...new Set(portion.map(({ triple }) => subjectOf(triple)))]);
    expect(new Set(subjects).size).toBe(subjects.length);
    splits += Math.max(0, portions.length - 1);
  });
  fc.assert(property, { seed: 4, numRuns: 25 });
  expect(splits).toBeGreaterThan(5);
});
