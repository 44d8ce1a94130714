import { type DomainSummary, type Report, reportOf } from '@sluice/observatory';
import { reportCharts, statusClassesOf } from '@sluice/observatory/charts';
import { writeChartPage } from '../chart-file.ts';
import { counted, table } from '../format.ts';
import { readState } from '../reading.ts';
import { terminal } from '../terminal.ts';

const LISTED_SNAPSHOTS = 60;

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

const histogram = (heading: string, seeds: Record<string, number>): string =>
  table(
    [heading, 'Seed URIs'],
    Object.entries(seeds).map(([times, uris]) => [Number(times), uris]),
  );

const domainTable = (heading: string, domains: readonly DomainSummary[]): string =>
  table(
    [heading, 'Seed URIs', 'Observations', 'Changes', 'Changed', 'Available'],
    domains.map((one) => [
      one.domain,
      one.seeds,
      one.observations,
      one.changes,
      percent(one.changeRate),
      percent(one.availability),
    ]),
  );

function asText(report: Report): string {
  const classes = statusClassesOf(report);
  const snapshots = Object.entries(report.statuses);
  const statuses = table(
    [snapshots.length > LISTED_SNAPSHOTS ? `Last ${LISTED_SNAPSHOTS} snapshots` : 'Snapshot', ...classes],
    snapshots.slice(-LISTED_SNAPSHOTS).map(([date, seeds]) => [date, ...classes.map((name) => seeds[name] ?? 0)]),
  );
  const { appearances, changes, mostChanging, leastAvailable } = report;
  return [
    histogram('Appearances', appearances),
    classes.includes('6xx') ? `${statuses}\n6xx: network failures` : statuses,
    ...(mostChanging.length > 0
      ? [histogram('Changes', changes), domainTable('Most changing', mostChanging)]
      : ['No seed has changed.']),
    ...(leastAvailable.length > 0 ? [domainTable('Least available', leastAvailable)] : []),
  ].join('\n\n');
}

function writePage(file: string, report: Report): Promise<void> {
  const snapshots = counted(Object.keys(report.statuses).length, 'snapshot');
  const introduction = `How available and how changeable the documents were, over ${snapshots}.`;
  return writeChartPage(file, { title: 'Sluice observatory', introduction, charts: reportCharts(report) });
}

export async function run({ state, json, html }: { state: string; json?: boolean; html?: string }): Promise<void> {
  const report = await readState(state, reportOf);
  if (html !== undefined) await writePage(html, report);
  if (json) await terminal.json(report);
  else if (Object.keys(report.statuses).length > 0) await terminal.text(asText(report));
  else terminal.info('Nothing has been observed. Poll some documents, or run "sluice observatory import".');
}
