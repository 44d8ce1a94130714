import { Interest } from '@sluice/interests';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Snapshot } from '../triples/snapshot.ts';
import { TripleGroup } from '../triples/triple-group.ts';
import { Network } from './network.ts';

const range = (count: number) => Array.from({ length: count }, (_, index) => index);

/** Follows a slice in memory, and counts its look-ups. A triple is written `a p b`. */
function follower(where: string) {
  const network = new Network(new Map());
  const state = { replica: new Set<string>(), lookUps: 0, moveTo };
  let source = new Set<string>();
  for (const { head, variables, body } of Interest.parse(`PREFIX : <e:> SELECT * { ${where} }`).plan.rules) {
    network.watch(body, variables, (values, { isAfter }) => {
      const triple = head.map((slot) => (values[variables.indexOf(slot)] ?? slot).slice(3, -1)).join(' ');
      state.replica[isAfter ? 'add' : 'delete'](triple);
    });
  }
  function moveTo(triples: string[]) {
    const termsOf = (triple) => triple.split(' ').map((name) => `<e:${name}>`);
    const sides = [source, (source = new Set(triples))];
    const snapshots = sides.map((side, index) => {
      const group = new TripleGroup([...side].map(termsOf));
      return new Snapshot((...question) => (state.lookUps++, group.match(...question)), index === 1);
    });
    snapshots.forEach((snapshot, index) => (snapshot.other = snapshots[1 - index]));
    for (const [index, side] of sides.entries()) {
      for (const triple of side)
        if (!sides[1 - index].has(triple)) network.pushChange(termsOf(triple), snapshots[index]);
    }
  }
  return state;
}

test.each(['?a :in/:under* :c0', '?a :in ?c . ?c :under* ?root . ?root :is :Root'])(
  'the look-ups of %s grow with a chain, and not with its square',
  (where) => {
    const [short, long] = [100, 400].map((length) => {
      const state = follower(where);
      const chain = ['c0 is Root', ...range(length).map((index) => `c${index + 1} under c${index}`)];
      state.moveTo(chain);
      state.moveTo([...chain, ...range(length).map((index) => `a${index} in c${index + 1}`)]);
      expect([...state.replica].filter((triple) => triple !== 'c0 is Root')).toHaveLength(2 * length);
      state.moveTo([]);
      expect(state.replica.size).toBe(0);
      return state.lookUps;
    });
    expect(long / short).toBeLessThan(5);
  },
);

test('a wide star has a subject exactly while all its patterns hold', () => {
  const arms = range(21).map((index) => `p${index}`);
  const where = `${arms.map((arm) => `?s :${arm} ?${arm} .`).join(' ')} FILTER NOT EXISTS { ?s :not ?any }`;
  const whole = ['a', 'b'].flatMap((subject) => arms.map((arm) => `${subject} ${arm} x`));
  const flips = [...whole, ...whole.map((triple) => triple.replace(/x$/, 'y')), 'a not x', 'b not x'];
  const state = follower(where);
  fc.assert(
    fc.property(fc.uniqueArray(fc.constantFrom(...flips), { maxLength: 4 }), (flipped) => {
      const source = flips.filter((triple) => whole.includes(triple) !== flipped.includes(triple));
      const has = (subject, arm) => source.some((triple) => triple.startsWith(`${subject} ${arm} `));
      state.moveTo(source);
      expect([...state.replica].sort()).toEqual(
        source.filter(([subject]) => arms.every((arm) => has(subject, arm)) && !has(subject, 'not')).sort(),
      );
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('a subject that lacks one arm of a star costs about one look-up, however many of the others it has', () => {
  const state = follower('?s :type ?t ; :label ?l ; :abstract ?a ; :lat ?lat');
  const triplesOf = (subject) =>
    ['type', 'label', 'abstract'].flatMap((arm) => range(3).map((n) => `${subject} ${arm} v${n}`));
  const others = range(100).flatMap((number) => triplesOf(`s${number}`));
  state.moveTo(others);
  expect(state.lookUps).toBeLessThan(110);
  state.moveTo([...others, 's7 lat north']);
  expect([...state.replica].sort()).toEqual([...triplesOf('s7'), 's7 lat north'].sort());
});
