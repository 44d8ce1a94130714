import { expect, onTestFinished, test } from 'vitest';
import { State } from './state.ts';

function inState(work) {
  const state = State.temporary();
  onTestFinished(() => state.close());
  return state.write((tables) => {
    const cohort = tables.cohorts.create('source', '{}');
    return work(tables, cohort, tables.subscriptions.create({ name: 'a', cohort, interest: '', isView: false }));
  });
}

test('counts run from the first sample, and go on when a subscription changes its cohort', () =>
  inState(({ cohorts, log, activity }, cohort, id) => {
    cohorts.advance(cohort, undefined, { added: 1000 });
    log.append(id, null, [{ removed: [], added: ['a', 'b', 'c'] }]);
    activity.sample(cohort, 0);
    cohorts.advance(cohort, { position: '1' }, { removed: 5, added: 7 });
    log.append(id, '1', [{ removed: ['a'], added: ['d', 'e'] }]);
    activity.sample(cohort, 999);
    activity.sample(cohort, 1000);
    const elder = cohorts.create('source', '{}');
    cohorts.advance(elder, { position: '1' }, { removed: 300, added: 400 });
    cohorts.merge(cohort, elder);
    cohorts.advance(elder, { position: '2' }, { removed: 1, added: 1 });

    expect(activity.points(id, 5000)).toMatchObject([
      { time: 0, replica: 3, total: { removed: 0, added: 0 }, interesting: { removed: 0, added: 0 } },
      { time: 1000, position: '1', replica: 4, total: { removed: 5, added: 7 }, interesting: { removed: 1, added: 2 } },
      { time: 5000, position: '2', replica: 4, total: { removed: 6, added: 8 }, interesting: { removed: 1, added: 2 } },
    ]);
  }));

test('old samples thin out, while the first and the newest stay', () =>
  inState(({ activity, subscriptions }, cohort, id) => {
    for (let second = 0; second < 10_000; second++) activity.sample(cohort, second * 1000);
    const seconds = activity.points(id, 10_000_000).map(({ time }) => time / 1000);
    expect(seconds.length).toBeLessThan(200);
    expect(seconds[0]).toBe(0);
    expect(seconds.slice(-33)).toEqual(Array.from({ length: 33 }, (_, index) => 9968 + index));
    expect(Math.max(...seconds.slice(1).map((second, index) => second - seconds[index]))).toBeLessThanOrEqual(512);
    subscriptions.remove(id);
    expect(activity.points(id)).toEqual([]);
  }));
