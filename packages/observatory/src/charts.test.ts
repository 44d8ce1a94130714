import { expect, test } from 'vitest';
import { reportCharts } from './charts.ts';

const barsOf = (appearances: Record<string, number>) =>
  reportCharts({ appearances, statuses: {}, changes: {}, mostChanging: [], leastAvailable: [] })[0].series[0].points;

test('a histogram has no gaps, and no more bars than can be told apart', () => {
  expect(barsOf({})).toEqual([]);
  expect(barsOf({ 3: 7, 5: 1 }).join(' ')).toBe('3,7 4,0 5,1');
  const bars = barsOf({ 1: 2, 10: 3, 11: 4, 591: 5 });
  expect(bars).toHaveLength(60);
  expect(bars.filter(([, seeds]) => seeds > 0).join(' ')).toBe('1–10,5 11–20,4 591,5');
});
