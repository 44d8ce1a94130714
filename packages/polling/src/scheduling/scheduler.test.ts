import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Scheduler, strategyNames } from './index.ts';

/** Polls documents as the service does, with the histories going through JSON. Gives each one's rounds. */
function poll(strategy, documents, { rounds, budget }) {
  const scheduler = new Scheduler('documents', strategy);
  const items = documents.map(({ weight }, index) => ({ name: String(index), weight, history: undefined }));
  const turns = documents.map(() => []);
  const spent = [];
  for (let round = 0, debt = 0; round < rounds; round++) {
    const plan = scheduler.plan(items, { round, budget, debt });
    let used = 0;
    for (const item of plan.items) {
      if (used >= plan.allowance) break;
      const { size, changes = () => 0, isUp = () => true } = documents[item.name];
      const outcome = { round, available: isUp(round), size, removed: changes(round), added: changes(round) };
      item.history = JSON.parse(JSON.stringify(scheduler.observe(item.history, outcome)));
      used += outcome.available ? Math.max(1, size) : 1;
      turns[item.name].push(round);
    }
    debt = plan.debtAfter(used);
    spent.push(used);
  }
  return { turns, spent, items };
}

const many = (length, document) => Array.from({ length }, () => document);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const longestWait = (rounds, end) => Math.max(...[...rounds, end].map((round, at) => round - (rounds[at - 1] ?? 0)));

describe('a plan', () => {
  it('is what sorting and filling the budget gives', () => {
    const documents = fc.array(fc.record({ size: fc.integer({ min: 1, max: 12 }), round: fc.nat(3) }), {
      maxLength: 80,
    });
    fc.assert(
      fc.property(documents, fc.integer({ min: 12, max: 400 }), (known, amount) => {
        const scheduler = new Scheduler('documents', 'biggest-first');
        const items = known.map((one, name) => ({
          ...one,
          name,
          history: scheduler.observe(undefined, { ...one, available: true, removed: 0, added: 0 }),
        }));
        let left = amount;
        const expected = items
          .toSorted((a, b) => b.size - a.size || a.round - b.round)
          .filter(({ size }) => size <= left && (left -= size) >= 0);
        expect(scheduler.plan(items, { round: 4, budget: { amount }, debt: 0 }).items).toEqual(expected);
      }),
      { seed: 1 },
    );
  });

  it('loads a cold source at the pace of its share', () => {
    const { turns } = poll('adaptive', many(20, { size: 50 }), { rounds: 4, budget: { share: 0.25 } });
    expect(turns).toEqual([0, 1, 2, 3].flatMap((round) => many(5, [round])));
  });

  it('tries a failing document ever less often, and as usual once it is back', () => {
    const { turns } = poll('age', [{ size: 1, isUp: (round) => round >= 100 }], { rounds: 130, budget: { amount: 5 } });
    expect(turns[0]).toEqual([0, 1, 3, 7, 15, 31, 63, 95, 127, 128, 129]);
  });

  // The other strategies may never rank it first, whatever its size.
  it.each(['adaptive', 'age', 'biggest-first'])(
    'of %s gives a document larger than the budget its turns, and keeps the budget on average',
    (strategy) => {
      const documents = [{ size: 1000, changes: () => 100 }, ...many(30, { size: 10, changes: () => 1 })];
      const { turns, spent } = poll(strategy, documents, { rounds: 400, budget: { amount: 100 } });
      expect(longestWait(turns[0], 400)).toBeLessThan(30);
      // The last turn may not have been repaid yet.
      expect(sum(spent.slice(4))).toBeLessThanOrEqual(396 * 100 + 1000);
      expect(Math.min(...spent.slice(2))).toBeGreaterThanOrEqual(50);
    },
  );

  it('does not hand the scraps of each round to a large document that never changes', () => {
    const documents = [{ size: 300 }, ...many(30, { size: 30, changes: () => 3 })];
    const { turns } = poll('adaptive', documents, { rounds: 200, budget: { amount: 100 } });
    expect(turns[0].length).toBeLessThan(turns[1].length / 2);
  });

  it.each(strategyNames('documents'))('of %s keeps a bounded history', (strategy) => {
    const { items } = poll(strategy, [{ size: 9, changes: (round) => round % 3 }], {
      rounds: 500,
      budget: { share: 1 },
    });
    expect(JSON.stringify(items[0].history).length).toBeLessThan(300);
  });

  it("takes a query to cost the median of its last five times, and forgets another strategy's memory", () => {
    const [first, second] = ['ttl', 'change-rate'].map((strategy) => new Scheduler('queries', strategy));
    const outcome = (seconds, round) => ({ round, available: true, seconds, size: 1, removed: 0, added: 0 });
    const history = [9, 9, 9, 5, 1, 4, 2, 3].map(outcome).reduce((past, one) => first.observe(past, one), undefined);
    expect(history).toMatchObject({ cost: 3, memory: [32] });
    expect(second.observe(history, outcome(1, 8))).toMatchObject({ cost: 2, memory: [-1] });
  });
});

describe('adaptive', () => {
  it('starves nothing, whatever the sizes, rates and weights', () => {
    const document = fc.record({
      size: fc.constantFrom(0, 1, 7, 20, 39, 40, 41, 130),
      weight: fc.constantFrom(0, 1),
      share: fc.constantFrom(0, 0.1, 1),
    });
    fc.assert(
      fc.property(fc.array(document, { minLength: 2, maxLength: 8 }), (some) => {
        const documents = some.map((one) => ({ ...one, changes: () => Math.ceil(one.share * one.size) }));
        const sweep = Math.max(1, sum(some.map(({ size }) => Math.max(1, size))) / 40);
        const rounds = Math.ceil(50 * sweep);
        const { turns } = poll('adaptive', documents, { rounds, budget: { amount: 40 } });
        for (const own of turns) expect(longestWait(own, rounds)).toBeLessThanOrEqual(23 * sweep + 2);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  it('notices when a quiet document wakes, and when a busy one falls asleep', () => {
    const [waking, tiring] = [(round) => (round >= 100 ? 3 : 0), (round) => (round < 100 ? 3 : 0)];
    const documents = [{ size: 10, changes: waking }, { size: 10, changes: tiring }, ...many(38, { size: 10 })];
    const { turns } = poll('adaptive', documents, { rounds: 300, budget: { share: 0.1 } });
    const between = (own, from, to) => own.filter((round) => round >= from && round < to).length;
    expect(between(turns[0], 125, 175)).toBeGreaterThan(4 * between(turns[0], 50, 100));
    expect(between(turns[1], 50, 100)).toBeGreaterThan(2 * between(turns[1], 250, 300));
  });

  it('fetches a document that no interest uses less often', () => {
    const documents = [0, ...many(9, 1)].map((weight) => ({ size: 100, changes: () => 1, weight }));
    const { turns } = poll('adaptive', documents, { rounds: 200, budget: { share: 0.3 } });
    expect(turns[0].length).toBeGreaterThan(5);
    expect(turns[0].length).toBeLessThan(turns[1].length / 2);
  });
});
