// What the two simulations have in common.
import type { Chart, Page } from '@sluice/charts';
import { CLAIRVOYANT, type Kind, Scheduler, strategyNames } from '@sluice/polling';
import { writeChartPage } from '../chart-file.ts';
import { table } from '../format.ts';
import { terminal } from '../terminal.ts';

export interface Flags {
  readonly strategy?: readonly string[];
  readonly json?: boolean;
  readonly html?: string;
}

interface Result {
  readonly strategy: string;
}

/** The columns of the results table, by heading. Numbers are rounded to integers. */
export type Columns<Row> = Readonly<Record<string, (result: Row) => string | number>>;

export const ratio = (value: number): string => value.toFixed(4);

/** What follows `generated:`, if the argument names a generator and not a file. */
export const generatorIn = (argument: string): string | undefined => /^generated:(.*)$/s.exec(argument)?.[1];

/** The strategies to compare. An unknown one is refused here, before any data is read. */
export function strategiesOf(kind: Kind, { strategy }: Flags): string[] {
  const strategies = [...new Set(strategy ?? [...strategyNames(kind), CLAIRVOYANT])];
  for (const spelling of strategies) if (spelling !== CLAIRVOYANT) new Scheduler(kind, spelling);
  return strategies;
}

/** Without a terminal, progress is printed only once the run has lasted this long. */
const QUIET_MS = 2000;

export const simulateEach = <Row>(strategies: readonly string[], simulate: (strategy: string) => Row): Row[] =>
  strategies.map((strategy, index) => {
    const progress = `Simulating ${strategy} (${index + 1} of ${strategies.length})`;
    if (process.stderr.isTTY) terminal.status(progress);
    else if (performance.now() > QUIET_MS) terminal.info(progress);
    return simulate(strategy);
  });

export const rankingChart = <Row extends Result>(
  title: string,
  label: string,
  results: readonly Row[],
  measure: (result: Row) => number,
): Chart => ({
  title,
  kind: 'rows',
  x: { label: 'Strategy' },
  y: { label },
  series: [
    { name: label, points: results.map((one) => [one.strategy, measure(one)] as const).sort((a, b) => a[1] - b[1]) },
  ],
});

export async function printResults<Row extends Result>(
  results: readonly Row[],
  columns: Columns<Row>,
  page: Page,
  { json, html }: Flags,
): Promise<void> {
  terminal.info(page.introduction);
  const rows = results.map((result) => [result.strategy, ...Object.values(columns).map((cell) => cell(result))]);
  await (json ? terminal.json(results) : terminal.text(table(['Strategy', ...Object.keys(columns)], rows)));
  if (html !== undefined) await writeChartPage(html, page);
}
