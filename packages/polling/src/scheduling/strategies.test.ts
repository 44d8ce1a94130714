import { describe, expect, it } from 'vitest';
import { linkTo, profileOf, setDistance } from './profile.ts';
import { Scheduler } from './scheduler.ts';
import { strategyOf } from './strategies.ts';

const fetched = (round, size, removed = 0, added = 0, more = {}) => ({
  round,
  available: true,
  size,
  removed,
  added,
  ...more,
});

function itemsOf(scheduler, pasts) {
  return Object.entries(pasts).map(([name, outcomes]) => ({
    name,
    history: outcomes.reduce((history, outcome) => scheduler.observe(history, outcome), undefined),
  }));
}

function ranked(kind, spelling, pasts, round) {
  const scheduler = new Scheduler(kind, spelling);
  const items = itemsOf(scheduler, pasts);
  const priorityOf = strategyOf(kind, spelling).rank({ items, round, sweep: 1 });
  const plan = scheduler.plan(items, { round, budget: { share: 1 }, debt: 0 });
  return {
    priorities: items.map(({ history }, index) => priorityOf(history, index)),
    order: plan.items.map(({ name }) => name).join(''),
  };
}

const closeTo = (values, digits = 6) => values.map((value) => expect.closeTo(value, digits));

describe('a strategy for documents', () => {
  const pasts = {
    a: [fetched(0, 10), fetched(1, 10, 5, 5), fetched(5, 10)],
    b: [fetched(0, 100), fetched(4, 100, 10, 10)],
    c: [fetched(0, 4), fetched(2, 8, 0, 4)],
    d: [fetched(0, 20), fetched(3, 20, 7, 7)],
  };

  it.each([
    ['age', [1, 2, 4, 3], 'cdba'],
    ['smallest-first', [-10, -100, -8, -20], 'cadb'],
    ['biggest-first', [10, 100, 8, 20], 'bdac'],
    ['change-ratio', [0, 20, 4, 14], 'bdca'],
    ['change-rate-jaccard', [0, 1 - 90 / 110, 1 - 4 / 8, 1 - 13 / 27], 'dcba'],
    ['change-rate-dice', [0, 1 - 180 / 200, 1 - 8 / 12, 1 - 26 / 40], 'dcba'],
    ['dynamics-jaccard', [10 / 15, 20 / 110 / 4, 4 / 8 / 2, 14 / 27 / 3], 'acdb'],
    ['dynamics-dice', [0.5, 0.1 / 4, 1 / 3 / 2, 0.35 / 3], 'acdb'],
    ['aacp:halfLife=1:sets=0', [10 / 15 / 32, 20 / 110 / 4 / 4, 4 / 8 / 2 / 16, 14 / 27 / 3 / 8], 'dacb'],
  ])('%s ranks as worked by hand', (spelling, priorities, order) => {
    expect(ranked('documents', spelling, pasts, 6)).toEqual({ priorities: closeTo(priorities), order });
  });

  it('pagerank ranks as worked by hand, without links to itself or to the outside', () => {
    const linking = (...links) => [fetched(0, 1, 0, 0, { profile: { links: links.map(linkTo), sets: [] } })];
    const graph = { c: linking('a', 'c', 'elsewhere'), b: linking('a'), a: linking('b') };
    expect(ranked('documents', 'pagerank:damping=0.5', graph, 1)).toEqual({
      priorities: closeTo([1 / 6, 7 / 18, 4 / 9], 3),
      order: 'abc',
    });
    const dangling = { a: linking('b'), b: linking() };
    expect(ranked('documents', 'pagerank:damping=0.5', dangling, 1).priorities).toEqual(closeTo([0.4, 0.6], 3));
  });

  it("aacp measures the paper's example, and a new characteristic set beside it", () => {
    const type = '<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>';
    const shaped = (kind, name) => ({
      profile: profileOf([`<x:s> ${type} <x:${kind}> .`, `<x:t> <x:name> "${name}" .`], () => false),
    });
    const first = fetched(0, 16, 0, 0, shaped('Person', 'old'));
    const versions = {
      a: [first, fetched(1, 16, 2, 2, shaped('Person', 'new'))],
      b: [first, fetched(1, 16, 2, 2, shaped('Robot', 'old'))],
    };
    const jaccard = 1 - 14 / 18;
    expect(ranked('documents', 'aacp', versions, 5)).toEqual({
      priorities: closeTo([jaccard / 2 / 2, (jaccard + 2 / 3) / 2 / 2]),
      order: 'ba',
    });
  });

  it('adaptive ranks as worked by hand', () => {
    // The rates are 0.5 and 0, so the typical one is 0.125. The usual ones become 1/5 and 0.5/5.
    const pair = { a: [fetched(0, 10), fetched(1, 10, 5, 5)], b: [fetched(0, 99), fetched(1, 99)] };
    expect(ranked('documents', 'adaptive', pair, 2).priorities).toEqual(closeTo([(0.5 + 0.6) / 4, 0.3 / 4], 5));
    const rate = 0.2 + (0.275 - 0.2) / 2;
    expect(ranked('documents', 'adaptive', pair, 8).priorities[0]).toBeCloseTo((28 * rate) / (1 + 27 * rate ** 2), 4);
  });
});

describe('a strategy for queries', () => {
  const ran = (round, seconds, size, changed = 0) => fetched(round, size, changed, changed, { seconds });
  const pasts = { p: [ran(0, 1, 3), ran(1, 9, 3, 1), ran(3, 2, 3)], q: [ran(0, 4, 1), ran(2, 6, 1, 1)] };
  const { exp, log } = Math;

  it.each([
    ['round-robin', [1, 2], 'qp'],
    ['shortest-job-first:decay=0.5', [-log(exp(-0.5) * 2), -log(exp(-1) * 5)], 'pq'],
    ['shortest-job-first', [-log(exp(-1) * 2), -log(exp(-2) * 5)], 'qp'],
    ['longest-job-first:decay=0.5', [-log(exp(-0.5) / 2), -log(exp(-1) / 5)], 'qp'],
    ['change-rate', [0, 1], 'qp'],
    ['change-rate:decay=0.5', [exp(-1.5) - exp(-0.5), exp(-1)], 'qp'],
    ['dynamics-jaccard', [0.5 * exp(-3), exp(-2)], 'qp'],
  ])('%s ranks as worked by hand', (spelling, priorities, order) => {
    expect(ranked('queries', spelling, pasts, 4)).toEqual({ priorities: closeTo(priorities), order });
  });

  it.each([
    ['ttl:max=8', [1, 3, 7, 15, 23, 27, 35]],
    ['ttl-reset:max=8', [1, 3, 7, 15, 23, 24, 26, 30]],
  ])('%s runs a query that changes once at the rounds worked by hand', (spelling, expected) => {
    const scheduler = new Scheduler('queries', spelling);
    const items = itemsOf(scheduler, { q: [ran(0, 1, 1)] });
    const rounds = [];
    for (let round = 1; round <= 36; round++) {
      if (scheduler.plan(items, { round, budget: { amount: 9 }, debt: 0 }).items.length === 0) continue;
      scheduler.observe(items[0].history, ran(round, 1, 1, round === 23 ? 1 : 0));
      rounds.push(round);
    }
    expect(rounds).toEqual(expected);
  });

  it('adaptive prefers the cheaper of two equal queries in proportion', () => {
    const twins = { p: [ran(0, 4, 1), ran(1, 4, 1, 1)], q: [ran(0, 1, 1), ran(1, 1, 1, 1)] };
    const recently = (1 + (8 * (1 + 20 * 0.5)) / 21) / 9;
    expect(ranked('queries', 'adaptive', twins, 2).priorities).toEqual(closeTo([recently / 4, recently], 5));
  });
});

it.each([
  ['documents', 'ttl', /"ttl" is not a strategy for documents. Choose from: age, /],
  ['documents', 'constructor', /not a strategy/],
  ['queries', 'clairvoyant', /only in a simulation/],
  ['queries', 'ttl:maximum=3', /no parameter "maximum". It has max=32/],
  ['queries', 'round-robin:x=1', /It has none/],
  ['queries', 'ttl:max=0', /from 1 to/],
  ['queries', 'change-rate:decay=', /give a number/],
])('for %s, the spelling %s is refused', (kind, spelling, message) => {
  expect(() => new Scheduler(kind, spelling)).toThrow(message);
});

describe('a profile', () => {
  it('links to polled documents, whatever the fragment, the most mentioned first', () => {
    const triples = ['<x:a>', '<x:b#me>', '<x:b>', '<x:other>', '"x:c"'].map((object) => `<x:s> <x:p> ${object} .`);
    expect(profileOf(triples, (url) => url !== 'x:other').links).toEqual(['x:b', 'x:a'].map(linkTo));
  });

  it('stays small for a large document, and still estimates how its sets changed', () => {
    const from = (first) => Array.from({ length: 3000 }, (_, at) => `<x:s${at}> <x:p${first + at}> <x:o${at}> .`);
    const [before, after] = [0, 1000].map((first) => profileOf(from(first), () => true));
    expect(JSON.stringify(before).length).toBeLessThan(1000);
    expect(Math.abs(setDistance(before, after) - 0.5)).toBeLessThan(0.25);
  });
});
