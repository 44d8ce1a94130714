import { generatedTrace } from '@sluice/generators';
import { type QueryResult, readTrace, simulateQueries } from '@sluice/polling';
import { count, counted } from '../layout.ts';
import { type Columns, compare, type Flags, generatorIn, present, ranking, ratio, strategiesOf } from './simulate.ts';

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
  const results = compare(strategies, (strategy) => simulateQueries(trace, strategy, flags.budget));
  const { length } = trace.queries;
  const introduction =
    `${count(length)} ${generator === undefined ? '' : 'generated '}${length === 1 ? 'query' : 'queries'} ` +
    `over ${counted(trace.revisions.length, 'revision')}, with a budget of ${flags.budget} s.`;
  const charts = [
    ranking('Total delay', 'Revisions', results, ({ absoluteDelay }) => absoluteDelay),
    ranking('Longest delay', 'Revisions', results, ({ maxDelay }) => maxDelay),
    ranking('Missed changes', 'Changes', results, ({ absoluteMiss }) => absoluteMiss),
    ranking('Load on the endpoint', 'Executions', results, ({ executions }) => executions),
  ];
  await present(results, COLUMNS, { title: 'Polled queries', introduction, charts }, flags);
}
