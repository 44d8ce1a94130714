import { UsageError } from '@sluice/base';
import { generatedSnapshots } from '@sluice/generators';
import type { Chart } from '@sluice/charts';
import {
  type DocumentExperiment,
  type DocumentResult,
  readSnapshots,
  simulateDocuments,
  type Snapshots,
} from '@sluice/polling';
import { counted } from '../format.ts';
import { terminal } from '../terminal.ts';
import {
  type Columns,
  simulateEach,
  type Flags,
  generatorIn,
  printResults,
  rankingChart,
  ratio,
  strategiesOf,
} from './simulate.ts';

/** More lines than this cannot be told apart. */
const MAX_LINES = 6;
/** A strategy that spent more than this many budgets cannot be compared with the others. */
const MAX_FAIR_OVERRUN = 1.05;

const COLUMNS: Columns<DocumentResult> = {
  Precision: ({ precision }) => ratio(precision),
  Recall: ({ recall }) => ratio(recall),
  F1: ({ f1 }) => ratio(f1),
  Effectivity: ({ effectivity }) => ratio(effectivity),
  Fetches: ({ fetches }) => fetches,
  'Stale triples': ({ stale }) => stale,
  'Triples a step': ({ used }) => used,
};

function chartsOf(results: readonly DocumentResult[]): Chart[] {
  const best = results.toSorted((a, b) => a.stale - b.stale).slice(0, MAX_LINES);
  const overTime = (label: string, key: 'precision' | 'recall' | 'stale'): Chart => ({
    title: `${label} at each step${best.length < results.length ? `, for the best ${best.length} strategies` : ''}`,
    kind: 'lines',
    x: { label: 'Step' },
    y: { label },
    series: best.map(({ strategy, steps }) => ({
      name: strategy,
      points: steps.map((step, at) => [at + 1, step[key]]),
    })),
  });
  return [
    rankingChart('Stale triples, as a mean over the steps', 'Triples', results, ({ stale }) => stale),
    overTime('Stale triples', 'stale'),
    overTime('Precision', 'precision'),
    overTime('Recall', 'recall'),
    rankingChart('Effectivity: the fetches that found a change', 'Per cent', results, (one) => 100 * one.effectivity),
  ];
}

function warnOfOverruns(results: readonly DocumentResult[]): void {
  const overruns = results
    .filter(({ used, budget }) => used > MAX_FAIR_OVERRUN * budget)
    .map(({ strategy, used, budget }) => `${strategy} by ${Math.round(100 * (used / budget - 1))}%`);
  if (overruns.length === 0) return;
  terminal.warn(`Favoured by going over the budget, with no step left to repay it: ${overruns.join(', ')}.`);
}

async function snapshotsOf(paths: readonly string[]): Promise<Snapshots> {
  const [generator] = paths.flatMap((path) => generatorIn(path) ?? []);
  if (generator === undefined) return readSnapshots(paths, terminal.warn);
  if (paths.length === 1) return generatedSnapshots(generator);
  throw new UsageError('generator-not-alone', `generated:${generator} is a whole series of snapshots. Name it alone.`);
}

export async function run(paths: readonly string[], flags: Flags & DocumentExperiment): Promise<void> {
  const { budget, mode, history } = flags;
  const strategies = strategiesOf('documents', flags);
  const snapshots = await snapshotsOf(paths);
  const steps = snapshots.versions.length - history;
  if (steps < 1) {
    throw new UsageError(
      'too-few-snapshots',
      `With --history ${history}, at least ${history + 1} snapshots are needed. Found: ${snapshots.versions.length}.`,
    );
  }
  const results = simulateEach(strategies, (strategy) => simulateDocuments(snapshots, strategy, flags));
  const documents = counted(snapshots.urls.length, paths.some(generatorIn) ? 'generated document' : 'document');
  const amount =
    'share' in budget ? `${Number((100 * budget.share).toPrecision(12))}%` : counted(budget.amount, 'triple');
  const introduction =
    `${documents}, ${counted(steps, 'step')} (${mode}) after ${counted(history, 'known snapshot')}, ` +
    `with a budget of ${amount}.`;
  await printResults(results, COLUMNS, { title: 'Polled documents', introduction, charts: chartsOf(results) }, flags);
  warnOfOverruns(results);
}
