import { generatedTrace } from '@sluice/generators';
import { type QueryResult, readTrace, simulateQueries } from '@sluice/polling';
import { count, counted } from '../format.ts';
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

const COLUMNS: Columns<QueryResult> = {
  Executions: ({ executions }) => executions,
  Irrelevant: ({ irrelevant }) => irrelevant,
  Relevant: ({ relevant }) => relevant,
  Effectivity: ({ effectivity }) => ratio(effectivity),
  Delay: ({ absoluteDelay }) => absoluteDelay,
  'Max delay': ({ maxDelay }) => maxDelay,
  Missed: ({ absoluteMiss }) => absoluteMiss,
  'Max missed': ({ maxMiss }) => maxMiss,
};

export async function run(path: string, flags: Flags & { budget: number }): Promise<void> {
  const strategies = strategiesOf('queries', flags);
  const generator = generatorIn(path);
  const trace = generator === undefined ? await readTrace(path) : generatedTrace(generator);
  const results = simulateEach(strategies, (strategy) => simulateQueries(trace, strategy, flags.budget));
  const { length } = trace.queries;
  const introduction =
    `${count(length)} ${generator === undefined ? '' : 'generated '}${length === 1 ? 'query' : 'queries'} ` +
    `over ${counted(trace.revisions.length, 'revision')}, with a budget of ${flags.budget} s.`;
  const charts = [
    rankingChart('Total delay', 'Revisions', results, ({ absoluteDelay }) => absoluteDelay),
    rankingChart('Longest delay', 'Revisions', results, ({ maxDelay }) => maxDelay),
    rankingChart('Missed changes', 'Changes', results, ({ absoluteMiss }) => absoluteMiss),
    rankingChart('Load on the endpoint', 'Executions', results, ({ executions }) => executions),
  ];
  await printResults(results, COLUMNS, { title: 'Polled queries', introduction, charts }, flags);
}
