// The report's charts. This is a separate entry point that the console imports, so nothing here may need Node.
import type { Chart, Series } from '@sluice/charts';
import type { DomainSummary, Report } from './report.ts';

export type { Report };

/** More bars than these cannot be told apart. */
const MAX_BARS = 60;
const COLOURS: Record<string, Series['colour']> = {
  '2xx': 'blue',
  '3xx': 'grey',
  '4xx': 'orange',
  '5xx': 'red',
  '6xx': 'purple',
};
const SEEDS = { label: 'Seed URIs' };

/** The axis has no gaps, and a bar stands for several counts where there would be too many. */
function histogram(title: string, label: string, seeds: Record<string, number>): Chart {
  // Keys that are whole numbers come in rising order.
  const counts = Object.keys(seeds).map(Number);
  const first = counts[0] ?? 1;
  const last = counts.at(-1) ?? 0;
  const width = Math.max(1, Math.ceil((last - first + 1) / MAX_BARS));
  const points: [string, number][] = [];
  for (let from = first; from <= last; from += width) {
    const to = Math.min(last, from + width - 1);
    let sum = 0;
    for (let count = from; count <= to; count++) sum += seeds[count] ?? 0;
    points.push([from === to ? String(from) : `${from}–${to}`, sum]);
  }
  return { title, kind: 'bars', x: { label }, y: SEEDS, series: [{ name: SEEDS.label, points }] };
}

function ranking(
  title: string,
  label: string,
  domains: DomainSummary[],
  share: (summary: DomainSummary) => number,
): Chart {
  const points = domains.map((summary) => [summary.domain, Math.round(1000 * share(summary)) / 10] as const);
  return { title, kind: 'rows', x: { label: 'Domain' }, y: { label }, series: [{ name: label, points }] };
}

/** Shortens dates and times as far as they stay distinct. */
function shortLabels(dates: readonly string[]): readonly string[] {
  const isOneDay = dates.every((date) => date.startsWith(`${dates[0]?.slice(0, 10)}T`));
  const cutAt = (end: number) => dates.map((date) => date.slice(isOneDay ? 11 : 0, end).replace('T', ' '));
  return [cutAt(16), cutAt(19)].find((labels) => new Set(labels).size === dates.length) ?? dates;
}

/** The status classes that occur, such as `2xx`, in order. */
export const statusClassesOf = ({ statuses }: Report): string[] =>
  [...new Set(Object.values(statuses).flatMap((classes) => Object.keys(classes)))].sort();

export function reportCharts(report: Report): Chart[] {
  const snapshots = Object.entries(report.statuses);
  const charted = snapshots.slice(-MAX_BARS);
  const labels = shortLabels(charted.map(([date]) => date));
  return [
    histogram('Appearances', 'Snapshots in which a seed was available', report.appearances),
    {
      title: charted.length < snapshots.length ? `Statuses in the last ${charted.length} snapshots` : 'Statuses',
      kind: 'stacked',
      x: { label: 'Snapshot (UTC)' },
      y: SEEDS,
      series: statusClassesOf(report).map((name) => ({
        name: name === '6xx' ? 'Network failure' : name,
        colour: COLOURS[name],
        points: charted.map(([date, seeds], index) => [labels[index] ?? date, seeds[name] ?? 0]),
      })),
    },
    histogram('Changes', 'Times that a seed changed', report.changes),
    ranking('Most changing domains', 'Changed, % of comparisons', report.mostChanging, (summary) => summary.changeRate),
    ranking(
      'Least available domains',
      'Failed, % of observations',
      report.leastAvailable,
      (summary) => 1 - summary.availability,
    ),
  ];
}
