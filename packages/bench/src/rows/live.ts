import { writeFile } from 'node:fs/promises';
import type { Row } from '../harness/bench.ts';
import { node, SLUICE, medianCost } from '../harness/processes.ts';
import { atMost, comparison, count, duration, outcomeOf, type Result } from '../harness/report.ts';
import { football, location, PAPER_CASES } from '../workloads/cases.ts';
import { base, hub, places, tenfold } from '../workloads/specs.ts';

export const live: Row = async (bench) => {
  const workload = await bench.workload(base);
  const results: Result[] = [];
  for (const [title, benchCase] of PAPER_CASES) {
    const { seconds } = await bench.live(workload, benchCase);
    const measure = `One live changeset, from its files to the commit, ${title}`;
    results.push({
      measure,
      result: duration(seconds),
      goal: 'median under 20 ms',
      outcome: outcomeOf(seconds < 0.02),
    });
  }
  return results;
};

/** Evaluating afresh reads only the kept triples, unpacked: a dump's other lines would flatter the ratio. */
export const afresh: Row = async (bench) => {
  const workload = await bench.workload(tenfold);
  const { state } = await bench.loaded(workload, football);
  const kept = `${bench.scratchPath()}.nt`;
  for (const which of [[], ['--potential']]) {
    await writeFile(kept, (await node([SLUICE, 'export', '--state', state.folder, ...which])).output, { flag: 'a' });
  }
  const { seconds: value } = await bench.once('football: evaluating the kept triples afresh', () =>
    medianCost(() => bench.emptyState(workload, football).replay(workload.start, kept)),
  );
  const against = (await bench.live(workload, football)).seconds;
  const size = (await state.status()).subscriptions.reduce(
    (sum, { replica, potential }) => sum + replica + potential,
    0,
  );
  return [
    {
      measure: `Evaluating Football afresh on a state of ${count(size)} triples, against one live changeset`,
      result: comparison({ value, against }),
      goal: 'at least 100 ×',
      outcome: outcomeOf(value >= 100 * against),
    },
  ];
};

export const hubLabel: Row = async (bench) => {
  const [few, many] = [1000, 100_000].map((players) => Math.ceil(players * bench.scale)) as [number, number];
  const secondsWith = async (players: number): Promise<number> =>
    (await bench.live(await bench.workload(() => hub(players)), football)).seconds;
  const measure = `Replacing the label of a team of ${count(many)} players, against one of ${count(few)}`;
  return [atMost(2, measure, { value: await secondsWith(many), against: await secondsWith(few) })];
};

export const wideSubject: Row = async (bench) => {
  const secondsWith = async (subjects: number, values: number): Promise<number> =>
    (await bench.live(await bench.workload(() => places({ subjects, values })), location)).seconds;
  const measure = 'One subject with 300 values for each of five patterns, against 1,500 ordinary triples';
  return [atMost(1.25, measure, { value: await secondsWith(1, 300), against: await secondsWith(300, 1) })];
};
