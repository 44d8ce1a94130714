// A load of 100 million triples with `--keep all`, which is killed twice and goes on.
import { sleep } from '@sluice/base';
import { State } from '@sluice/store';
import type { Row } from '../harness/bench.ts';
import { node } from '../harness/processes.ts';
import { count, duration, logProgress, megabytes, outcomeOf, rounded, withinMemory } from '../harness/report.ts';
import { BenchState, bytesIn } from '../harness/states.ts';
import { football } from '../workloads/cases.ts';
import { copiedDump } from '../workloads/copies.ts';
import { writeInterests } from '../workloads/workload.ts';

const COPIES = 100;
/** Each run but the last is killed soon after it has committed this share of the dump. */
const KILLED_AT = [1 / 3, 2 / 3];
const KILL_DELAY_SECONDS = 1;
const POLL_MS = 50;
const MAX_LOST_SECONDS = 3;

/** One process of the load. Times are in seconds from its start. */
interface Leg {
  readonly seconds: number;
  readonly bytes: number;
  /** When the number of kept triples was seen to grow. */
  readonly commits: readonly number[];
  readonly isKilled: boolean;
}

/** The hidden subscription of `--keep all` counts every kept triple. */
const keptIn = (state: State): Promise<number> =>
  state.read(({ cohorts, subscriptions }) => {
    const members = cohorts.all().flatMap(({ id }) => subscriptions.ofCohort(id));
    return Math.max(0, ...members.map(({ replica, potential }) => replica + potential));
  });

/** Watches the commits from outside, as any reader of the state could. */
async function watchedLeg(args: string[], reader: State, killAtTriples: number): Promise<Leg> {
  const commits: number[] = [];
  const killer = new AbortController();
  let kept = await keptIn(reader);
  let killAt = Infinity;
  const running = node(args, { kill: killer.signal });
  const startedAt = performance.now();
  while (!(await Promise.race([running, sleep(POLL_MS)]))) {
    const committed = await keptIn(reader);
    const now = (performance.now() - startedAt) / 1000;
    if (committed < kept) throw new Error(`The load started over: ${count(kept)} triples became ${count(committed)}`);
    if (committed > kept) commits.push(now);
    kept = committed;
    if (kept >= killAtTriples) killAt = Math.min(killAt, now + KILL_DELAY_SECONDS);
    if (now >= killAt) killer.abort();
  }
  return { ...(await running), commits, isKilled: killer.signal.aborted };
}

const gapsOf = ({ commits }: Leg): number[] => commits.slice(1).map((time, index) => time - (commits[index] ?? NaN));

export const longLoad: Row = async (bench) => {
  logProgress('making the dump of the long load, unless an earlier run did');
  // The generator meets a size only approximately, and the total must not fall short.
  const parameters = { seed: 1, dumpTriples: Math.round(1_010_000 * bench.scale), triplesPerChangeset: 0 };
  const dump = await copiedDump({ ...parameters, copies: COPIES }, football, bench.scratchPath());
  const folder = bench.scratchPath();
  await writeInterests(folder, football);
  const start = { lines: dump.triples, expected: { [football.name]: dump.expected } };
  const workload = { folder, dump: dump.file, changesets: '', start, checkpoint: start, end: start };
  const state = new BenchState(bench.scratchPath(), workload, football);

  State.forWriting(state.folder).close();
  const reader = State.forReading(state.folder);
  const legs: Leg[] = [];
  try {
    for (const share of [...KILLED_AT, Infinity]) {
      logProgress(`loading ${dump.file}, run ${legs.length + 1}`);
      legs.push(await watchedLeg([...state.replayTo(start), '--keep', 'all'], reader, share * dump.triples));
    }
    const kept = await keptIn(reader);
    if (kept !== dump.triples) throw new Error(`The state keeps ${count(kept)} triples of ${count(dump.triples)}`);
  } finally {
    reader.close();
  }
  await state.check(start);
  const killed = legs.filter(({ isKilled }) => isKilled);
  if (killed.length < KILLED_AT.length) throw new Error('The load ended before it could be killed twice');

  const seconds = legs.reduce((sum, leg) => sum + leg.seconds, 0);
  const bytes = await bytesIn(state.folder);
  await state.remove();
  const lost = killed.map((leg) => leg.seconds - (leg.commits.at(-1) ?? 0));
  const longestGap = Math.max(...lost, ...legs.flatMap(gapsOf));
  const listed = (times: number[]): string => times.map(duration).join(' and ');
  return [
    {
      measure: `Loading ${count(dump.triples)} triples with \`--keep all\`, killed twice`,
      result: `${count(dump.triples / seconds)} triples/s (${duration(seconds)} in all)`,
    },
    { measure: 'The same: the state', result: `${megabytes(bytes)} (${rounded(bytes / dump.triples)} bytes a triple)` },
    withinMemory('The same: peak memory', Math.max(...legs.map((leg) => leg.bytes)), 'of the three runs'),
    {
      measure: 'The same: the longest time between two commits',
      result: `${duration(longestGap)} (the kills lost ${listed(lost)})`,
      goal: `at most ${MAX_LOST_SECONDS} s`,
      outcome: outcomeOf(longestGap <= MAX_LOST_SECONDS),
    },
    {
      measure: 'The same: from each new start to its first commit',
      result: listed(legs.slice(1).map(({ commits }) => commits[0] ?? NaN)),
    },
  ];
};
