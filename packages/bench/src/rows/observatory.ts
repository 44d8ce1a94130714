import type { Report } from '@sluice/observatory';
import { hash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Bench, Row } from '../harness/bench.ts';
import { node, program, SLUICE, medianCost } from '../harness/processes.ts';
import { comparison, count, duration, outcomeOf, megabytes, logProgress } from '../harness/report.ts';
import { type CrawlTruth, writeCrawls } from '../workloads/crawls.ts';
import { CACHE } from '../workloads/workload.ts';

const RATE_GOAL = 100_000;
const MEMORY_GOAL = 500e6;
const REPORT_GOAL = 2;
const TRUTH_FILE = 'expected.json';

const filesIn = (folder: string, name: RegExp): string[] =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .sort()
    .flatMap((path) => (name.test(path) ? join(folder, path) : []));

/** Generated once. The name holds a sample of the generator's output, so that a change to it makes new crawls. */
async function crawlsOf(bench: Bench, seeds: number): Promise<{ folder: string; truth: CrawlTruth }> {
  const parameters = { seeds, snapshots: 5, triplesPerDocument: 25 };
  const sample = bench.scratchPath();
  const sampleTruth = await writeCrawls(sample, { ...parameters, seeds: 100 });
  const sampleFiles = await Promise.all(filesIn(sample, /\.gz$/).map((file) => readFile(file, 'base64')));
  const key = hash('sha256', JSON.stringify([parameters, sampleTruth, sampleFiles])).slice(0, 10);
  const folder = join(CACHE, `crawls-${key}`);
  if (!existsSync(folder)) {
    logProgress(`generating ${folder}, once: ${JSON.stringify(parameters)}`);
    const draft = bench.scratchPath();
    await writeFile(join(draft, TRUTH_FILE), JSON.stringify(await writeCrawls(draft, parameters)));
    await rename(draft, folder);
  }
  return { folder, truth: JSON.parse(await readFile(join(folder, TRUTH_FILE), 'utf8')) as CrawlTruth };
}

export const observatory: Row = async (bench) => {
  const seeds = Math.round(95_737 * bench.scale);
  const { folder, truth } = await crawlsOf(bench, seeds);
  const { quads, ...expected } = truth;
  const state = bench.scratchPath();
  const sluice = (...args: string[]) => node([SLUICE, 'observatory', ...args, '--state', state]);

  const parsed = await bench.once(`N3.js: ${folder}`, () =>
    node([program('parse'), 'strings with a callback', ...filesIn(folder, /(data\.nq|headers\.nx)\.gz$/)]),
  );
  if (Number(parsed.output) !== quads) throw new Error(`N3.js read ${parsed.output} quads of ${quads}`);
  const imported = await bench.once('sluice observatory import', () => sluice('import', folder));
  const reported = await bench.once('sluice observatory report', () =>
    medianCost(async () => {
      const run = await sluice('report', '--json');
      const { appearances, statuses, changes } = JSON.parse(run.output) as Report;
      if (isDeepStrictEqual({ appearances, statuses, changes }, expected)) return run;
      throw new Error(`The report is ${run.output}; the generator meant ${JSON.stringify(expected)}`);
    }),
  );
  await rm(state, { recursive: true });

  const title = `Importing five crawls of ${count(seeds)} seeds, ${count(quads)} quads`;
  const rate = quads / imported.seconds;
  return [
    {
      measure: `${title}: rate`,
      result: `${count(rate)} quads/s`,
      goal: `at least ${count(RATE_GOAL)}`,
      outcome: outcomeOf(rate >= RATE_GOAL),
    },
    {
      measure: `${title}: time, against N3.js parsing them`,
      result: comparison({ value: imported.seconds, against: parsed.seconds }),
    },
    {
      measure: `${title}: peak memory`,
      result: megabytes(imported.bytes),
      goal: `under ${megabytes(MEMORY_GOAL)}`,
      outcome: outcomeOf(imported.bytes < MEMORY_GOAL),
    },
    {
      measure: '`sluice observatory report` on them',
      result: duration(reported.seconds),
      goal: `under ${REPORT_GOAL} s`,
      outcome: outcomeOf(reported.seconds < REPORT_GOAL),
    },
  ];
};
