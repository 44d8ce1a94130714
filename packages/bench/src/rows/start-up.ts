import type { Bench, Row } from '../harness/bench.ts';
import { run, SLUICE, medianCost } from '../harness/processes.ts';
import { atMost, megabytes } from '../harness/report.ts';
import { football } from '../workloads/cases.ts';
import { tenfold } from '../workloads/specs.ts';

const RUNS = 21;

// Without the memory probe, which would slow the empty process too.
const secondsOf = async (bench: Bench, title: string, args: string[]): Promise<number> =>
  (await bench.once(`starting ${title}`, () => medianCost(() => run(process.execPath, args), RUNS))).seconds;

const emptyProcess = (bench: Bench): Promise<number> => secondsOf(bench, 'an empty process', ['--eval', '']);

export const help: Row = async (bench) => {
  const value = await secondsOf(bench, 'sluice --help', [SLUICE, '--help']);
  return [
    atMost(4, '`sluice --help`, against an empty Node.js process', { value, against: await emptyProcess(bench) }),
  ];
};

export const resume: Row = async (bench) => {
  const workload = await bench.workload(tenfold);
  const { state } = await bench.replayed(workload, football);
  const value = await secondsOf(bench, 'a replay with nothing to do', state.replayTo(workload.end));
  await state.check(workload.end);
  const measure = `Resuming a state of ${megabytes(await state.bytesOnDisk())} with nothing to do, against an empty process`;
  return [atMost(4, measure, { value, against: await emptyProcess(bench) })];
};
