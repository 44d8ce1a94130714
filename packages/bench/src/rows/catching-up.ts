import { existsSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { gunzipBaseline, mirrorBaseline, parseBaseline } from '../harness/baselines.ts';
import type { Bench, Row } from '../harness/bench.ts';
import { inTurns, run } from '../harness/processes.ts';
import { atMost, count, duration, type Goal, megabytes, type Result, withinMemory } from '../harness/report.ts';
import * as cases from '../workloads/cases.ts';
import type { Case } from '../workloads/oracle.ts';
import { base, keptWhole, type WorkloadSpec } from '../workloads/specs.ts';

/** An interest that is timed against N3.js, with its goals for the dump and for the changesets. */
interface TimedInterest {
  readonly title: string;
  readonly benchCase: Case;
  readonly spec: (scale: number) => WorkloadSpec;
  readonly dump: Goal;
  readonly changesets: Goal;
}

const FOOTBALL: TimedInterest = {
  title: 'Football',
  benchCase: cases.football,
  spec: base,
  dump: { required: 0.45, aim: 0.25 },
  changesets: { required: 0.4, aim: 0.2 },
};

const LOCATION: TimedInterest = {
  title: 'Location',
  benchCase: cases.location,
  spec: base,
  dump: { required: 0.8, aim: 0.4 },
  changesets: { required: 0.8, aim: 0.4 },
};

const ONE_CLASS: TimedInterest = {
  title: 'Everything about one class',
  benchCase: cases.oneClass,
  spec: keptWhole,
  dump: { required: 1.3, aim: 0.8 },
  changesets: { required: 2.5, aim: 1.2 },
};

export const gunzip: Row = async (bench) => {
  const workload = await bench.workload(base);
  const { seconds } = await gunzipBaseline(bench, workload);
  return [{ measure: `gunzip alone, ${count(workload.end.lines)} changed triples`, result: duration(seconds) }];
};

export const n3: Row = async (bench) => {
  const { seconds, way } = await parseBaseline(bench, await bench.workload(base), 'changesets');
  return [{ measure: 'N3.js parsing them alone', result: `${duration(seconds)} (${way})` }];
};

export const oxigraph: Row = async (bench) => {
  const { seconds, bytes, changesetSeconds, queries } = await mirrorBaseline(bench, await bench.workload(base));
  const querying = queries.map((query) => duration(query.seconds)).join(' and ');
  return [
    {
      measure: 'A full mirror in Oxigraph: dump, changesets, then Football and Location',
      result: `${duration(seconds)} (changesets ${duration(changesetSeconds)}; queries ${querying}), ${megabytes(bytes)}`,
    },
  ];
};

async function againstParsing(bench: Bench, timed: TimedInterest, part: 'dump' | 'changesets'): Promise<Result[]> {
  const { title, benchCase, spec } = timed;
  const workload = await bench.workload(spec);
  const parsing = await parseBaseline(bench, workload, part);
  const loaded = part === 'changesets' ? (await bench.loaded(workload, benchCase)).state : undefined;
  const replay = async () =>
    loaded
      ? (await loaded.copyTo(bench.scratchPath())).replayAndRemove(workload.end)
      : bench.emptyState(workload, benchCase).replayAndRemove(workload.start);
  const { seconds, bytes, baselineSeconds } = await bench.once(
    `${benchCase.name}: the ${part}, in turns with N3.js`,
    () => inTurns(replay, parsing.run),
  );
  const against = Math.min(baselineSeconds, parsing.seconds);
  const results = [atMost(timed[part], `${title}, the ${part}, against N3.js`, { value: seconds, against })];
  // The row `memory` has the others.
  if (timed === ONE_CLASS) results.push(withinMemory('The same: peak memory', bytes, 'the highest of the runs'));
  return results;
}

const dumpAndChangesets =
  (timed: TimedInterest): Row =>
  async (bench) => [
    ...(await againstParsing(bench, timed, 'dump')),
    ...(await againstParsing(bench, timed, 'changesets')),
  ];

export const football = dumpAndChangesets(FOOTBALL);
export const location = dumpAndChangesets(LOCATION);
export const oneClass = dumpAndChangesets(ONE_CLASS);

export const bzip2: Row = async (bench) => {
  const workload = await bench.workload(base);
  const dump = workload.dump.replace(/\.gz$/, '.bz2');
  if (!existsSync(dump)) {
    const draft = bench.scratchPath();
    await bench.once(`packing ${dump}, once`, () =>
      run('bash', ['-o', 'pipefail', '-c', 'gunzip -c "$0" | bzip2 > "$1"', workload.dump, draft]),
    );
    await rename(draft, dump);
  }
  const { seconds, baselineSeconds } = await bench.once(`football: loading ${dump}, in turns with bzcat`, () =>
    inTurns(
      () => bench.emptyState(workload, cases.football).replayAndRemove(workload.start, dump),
      () => run('bzcat', [dump], { discardsOutput: true }),
    ),
  );
  return [atMost(0.7, 'Football, the dump as bzip2, against `bzcat`', { value: seconds, against: baselineSeconds })];
};

const againstFootball =
  (times: number, title: string, benchCase: Case): Row =>
  async (bench) => {
    const workload = await bench.workload(base);
    const against = (await bench.replayed(workload, cases.football)).seconds;
    const value = (await bench.replayed(workload, benchCase)).seconds;
    return [atMost(times, `${title}, against Football`, { value, against })];
  };

export const path = againstFootball(3, 'A `subClassOf*` interest', cases.subclasses);
export const negation = againstFootball(3, 'Football with `NOT EXISTS`', cases.undeprecated);
export const filter = againstFootball(1.2, 'Football with a `lang` filter', cases.english);
