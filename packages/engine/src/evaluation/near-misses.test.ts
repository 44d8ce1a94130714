// Near misses and reading by value, beside an oracle that applies one statement at a time to the whole source.
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openEvaluation } from '../library/open-evaluation.ts';
import { nearMissWarning } from './near-misses.ts';
import { originText } from '../origin/origin.ts';

const typed = (text: string, type: string) => `"${text}"^^<http://www.w3.org/2001/XMLSchema#${type}>`;
const [ONE, PADDED] = [typed('1', 'integer'), typed('01', 'integer')];

/** Each object with its canonical spelling, and a name that it shares with its twins. */
const OBJECTS = new Map([
  [ONE, [ONE, 'one']],
  [PADDED, [ONE, 'one']],
  [typed('1.0', 'decimal'), [typed('1', 'decimal'), 'one']],
  [typed('2', 'integer'), [typed('2', 'integer'), 'two']],
  ['"a\\r\\nb"', ['"a\\r\\nb"', 'text']],
  ['"a\\nb"', ['"a\\nb"', 'text']],
  ['<x:o>', ['<x:o>', 'resource']],
]);

const line = (subject: string, object: string) => `<x:${subject}> <x:p> ${object} .`;
const editOf = (action: string, triples: string[], holder?: string) => ({
  action,
  holder,
  triples,
  statements: triples.length,
  malformed: [],
});
const add = (object: string, holder?: string) => editOf('add', [line('s', object)], holder);
const remove = (object: string, holder?: string) => editOf('remove', [line('s', object)], holder);
const ALL = 'SELECT * { ?s ?p ?o }';

async function evaluated(queries: string[], changesets: object[][], literals = 'term') {
  const state = State.temporary();
  try {
    const interests = new Map(queries.map((query, index) => [`interest${index}`, Interest.parse(query)]));
    const origin = originText({ initial: [], literals });
    const evaluation = await openEvaluation(state, { source: 'test', origin, interests });
    await evaluation.apply(changesets.map((edits, index) => ({ position: String(index), edits })));
    return await state.read(({ subscriptions, replicas }) =>
      subscriptions.all().map(({ id, nearMisses }) => ({ nearMisses, replica: [...replicas.pages(id)].flat() })),
    );
  } finally {
    state.close();
  }
}

function oracle(changesets, spell: (object: string) => string) {
  const source = new Set<string>();
  const meaning = (object: string) =>
    [...OBJECTS].find(([key, [canonical]]) => [key, canonical].includes(object))[1][1];
  const spellings = [...new Set([...OBJECTS.keys()].map(spell))];
  let nearMisses = 0;
  for (const statements of changesets) {
    statements.forEach(({ action, subject, object }, index) => {
      const triple = line(subject, spell(object));
      if (action === 'add') return source.add(triple);
      if (source.delete(triple)) return;
      const later = statements.slice(index + 1).map((one) => line(one.subject, spell(one.object)));
      const twins = spellings.filter((other) => meaning(other) === meaning(object)).map((one) => line(subject, one));
      if (twins.some((twin) => source.has(twin) && !later.includes(twin))) nearMisses++;
    });
  }
  return { nearMisses, replica: [...source].sort() };
}

test.each(['term', 'value'])(
  'by %s, count and replica are those of the oracle, however changesets are batched',
  async (literals) => {
    const statement = fc.record({
      action: fc.constantFrom('add', 'remove'),
      subject: fc.constantFrom('s', 'wide'),
      object: fc.constantFrom(...OBJECTS.keys()),
    });
    const feed = fc.array(fc.array(statement, { maxLength: 5 }), { minLength: 30, maxLength: 60 });
    // A subject with many triples is not read in one page.
    const filler = Array.from({ length: 60 }, (_, index) => `<x:wide> <x:other> "${index}" .`);
    let total = 0;
    const property = fc.asyncProperty(feed, fc.constantFrom(undefined, '<x:graph>'), async (changesets, holder) => {
      const edits = changesets.map((all) =>
        all.map((one) => editOf(one.action, [line(one.subject, one.object)], holder)),
      );
      const [actual] = await evaluated([ALL], [[editOf('add', filler)], ...edits], literals);
      const expected = oracle(changesets, (object) => (literals === 'value' ? OBJECTS.get(object)[0] : object));
      expect(actual).toEqual({ ...expected, replica: [...expected.replica, ...filler].sort() });
      total += expected.nearMisses;
    });
    await fc.assert(property, { seed: 15, numRuns: 40 });
    expect(total).toBeGreaterThan(100);
  },
);

const CHOOSING = [
  'SELECT * { ?s <x:p> 1 }',
  'SELECT * { ?s ?p 1 }',
  'SELECT * { ?s <x:p> ?o FILTER(sameTerm(?o, 1)) }',
  'SELECT * { ?s <x:p> ?o FILTER(STR(?o) = "1") }',
  'SELECT * { ?s <x:p> ?o VALUES ?o { 1 } }',
];

test.each([undefined, '<x:graph>'])(
  'a removal that no interest keeps counts for those that keep its twin, in %s',
  async (holder) => {
    const counts = async (query: string, ...changesets) =>
      (await evaluated([query, 'SELECT * { ?s <x:other> ?o }'], changesets)).map(({ nearMisses }) => nearMisses);
    for (const query of CHOOSING) {
      expect(await counts(query, [add(ONE, holder)], [remove(PADDED, holder)]), query).toEqual([1, 0]);
      expect(await counts(query, [add(PADDED, holder)], [add(ONE, holder), remove(PADDED, holder)])).toEqual([0, 0]);
    }
  },
);

test('a graph that misses its own triple has a near miss, though another graph has that triple', async () => {
  const both = [add(ONE, '<x:a>'), add(PADDED, '<x:b>')];
  expect(await evaluated([ALL], [both, [remove(PADDED, '<x:a>')]])).toMatchObject([{ nearMisses: 1 }]);
  expect(await evaluated([ALL], [both, [remove(PADDED, '<x:b>')]])).toMatchObject([{ nearMisses: 0 }]);
  expect(await evaluated([ALL], [both, [remove(PADDED, '<x:c>')]])).toMatchObject([{ nearMisses: 0 }]);
});

test('a changeset that respells a value has none, also when it is applied again', async () => {
  const respelling = [remove(PADDED), add(ONE)];
  expect(await evaluated([ALL], [[add(PADDED)], respelling, respelling])).toEqual([
    { nearMisses: 0, replica: [line('s', ONE)] },
  ]);
});

test("by value, an interest's constants are canonical wherever they stand", async () => {
  const queries = [
    'SELECT * { ?s <x:p> 001 }',
    'SELECT * { ?s <x:p>+ +1 }',
    'SELECT * { ?s <x:p> ?o FILTER(sameTerm(?o, 001)) }',
    'SELECT * { ?s <x:p> ?o } VALUES ?o { 001 }',
    'CONSTRUCT { ?s <x:p> 001 } { ?s <x:p> ?o FILTER EXISTS { ?s ?p 0001 } }',
    'CONSTRUCT { ?s <x:p> 001 } { ?s <x:p> 0001 } LIMIT 5',
  ];
  const replicas = (await evaluated(queries, [[add(PADDED)]], 'value')).map(({ replica }) => replica);
  expect(replicas).toEqual(queries.map(() => [line('s', ONE)]));
});

test('the warning shows where long literals differ, and makes invisible characters visible', () => {
  const text = 'x'.repeat(5000);
  const other = { removed: line('s', `"${text}y${text}"`), kept: line('s', `"${text}\u200cy${text}"`) };
  const warning = nearMissWarning({ count: 1, other });
  expect(warning).toContain('x\\u200Cyx');
  expect(warning.length).toBeLessThan(1000);
});
