import type { Row } from '../harness/bench.ts';
import { node } from '../harness/processes.ts';
import { atMost, count, duration, megabytes, logProgress, withinMemory, type Result } from '../harness/report.ts';
import { anyClass, eachClass, location, PAPER_CASES } from '../workloads/cases.ts';
import { base, giant, tenfold } from '../workloads/specs.ts';

export const memory: Row = async (bench) => {
  const results: Result[] = [];
  for (const [size, spec] of Object.entries({ '': base, ', ten times as large': tenfold })) {
    const workload = await bench.workload(spec);
    for (const [title, benchCase] of PAPER_CASES) {
      const loading = (await bench.loaded(workload, benchCase)).bytes;
      const replaying = (await bench.replayed(workload, benchCase)).bytes;
      const remark = `dump ${megabytes(loading)}, changesets ${megabytes(replaying)}`;
      results.push(withinMemory(`Peak memory, ${title}${size}`, Math.max(loading, replaying), remark));
    }
  }
  return results;
};

/** Both sides replay as many changesets, so that a longer run does not hide a slower one by diluting the start-up. */
export const growth: Row = async (bench) => {
  const small = await bench.workload(base);
  const large = await bench.workload(tenfold);
  const results: Result[] = [];
  for (const [title, benchCase] of PAPER_CASES) {
    const against = (await bench.replayed(small, benchCase)).seconds / small.end.lines;
    const value = (await bench.replayed(large, benchCase, large.checkpoint)).seconds / large.checkpoint.lines;
    results.push(atMost(1.5, `Time per changed triple with ten times the state, ${title}`, { value, against }));
  }
  return results;
};

export const manyInterests: Row = async (bench) => {
  const workload = await bench.workload(base);
  const one = await bench.replayed(workload, anyClass);
  const many = await bench.replayed(workload, eachClass);
  const disk = { value: await many.state.bytesOnDisk(), against: await one.state.bytesOnDisk(), unit: megabytes };
  const title = `${count(Object.keys(eachClass.interests).length)} interests against one over the same triples`;
  return [
    atMost(3, `${title}: time`, { value: many.seconds, against: one.seconds }),
    atMost(2, `${title}: disk`, disk),
  ];
};

export const giantChangeset: Row = async (bench) => {
  const workload = await bench.workload(giant);
  const { seconds, bytes } = await bench.replayed(workload, location);

  logProgress('location: the same again, killed halfway');
  const killed = await (await bench.loaded(workload, location)).state.copyTo(bench.scratchPath());
  await node(killed.replayTo(workload.end), { kill: AbortSignal.timeout(Math.round(seconds * 500)) });
  // A run that is much quicker than the first has committed by then.
  const isCommitted = (await killed.status()).subscriptions[0]?.position === workload.end.position;
  await killed.check(isCommitted ? workload.end : workload.start);

  const measure = `One changeset of ${count(workload.end.lines)} triples, Location`;
  return [
    withinMemory(measure, bytes, `${duration(seconds)}; a kill halfway left ${isCommitted ? 'all' : 'none'} of it`),
  ];
};
