import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { MirrorReport } from '../programs/mirror.ts';
import type { ParsingWay } from '../programs/parse.ts';
import { football, location } from '../workloads/cases.ts';
import { interestFileOf, type Workload } from '../workloads/workload.ts';
import type { Bench } from './bench.ts';
import { node, program, run, medianCost, type Cost } from './processes.ts';
import { duration, logProgress } from './report.ts';

const PARSING_WAYS: readonly ParsingWay[] = ['stream', 'strings with a callback', 'strings without a callback'];

/** In the order in which they apply: by position, and `removed` before `added`. */
export function changesetFilesIn(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.nt.gz'));
  const keyOf = (name: string): string => name.replace('.removed.', '.0.');
  return names.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)).map((name) => join(folder, name));
}

export const gunzipBaseline = (bench: Bench, workload: Workload): Promise<Cost> =>
  bench.once(`gunzip: ${workload.changesets}`, () =>
    medianCost(() => run('gunzip', ['-c', ...changesetFilesIn(workload.changesets)], { discardsOutput: true })),
  );

/** N3.js only parsing some files, in the way that was the fastest when each was tried once. */
export interface ParseBaseline {
  readonly way: ParsingWay;
  /** Of that try. */
  readonly seconds: number;
  /** Parses them again. */
  run(): Promise<Cost>;
}

export function parseBaseline(bench: Bench, workload: Workload, part: 'dump' | 'changesets'): Promise<ParseBaseline> {
  const files = part === 'dump' ? [workload.dump] : changesetFilesIn(workload.changesets);
  const { lines } = part === 'dump' ? workload.start : workload.end;
  async function parse(way: ParsingWay): Promise<Cost> {
    const parsed = await node([program('parse'), way, ...files]);
    if (Number(parsed.output) !== lines) throw new Error(`N3.js read ${parsed.output} triples of ${lines}`);
    return parsed;
  }
  return bench.once(`N3.js: ${workload[part]}`, async () => {
    const tries: ParseBaseline[] = [];
    for (const way of PARSING_WAYS) {
      const { seconds } = await parse(way);
      logProgress(`  ${way}: ${duration(seconds)}`);
      tries.push({ way, seconds, run: () => parse(way) });
    }
    return tries.reduce((fastest, other) => (other.seconds < fastest.seconds ? other : fastest));
  });
}

/** Also checks the oracles: Oxigraph must find the replicas that they expect. */
export function mirrorBaseline(bench: Bench, workload: Workload): Promise<Cost & MirrorReport> {
  const cases = [football, location];
  const queries = cases.flatMap((benchCase) => ['--query', interestFileOf(workload, benchCase)]);
  return bench.once(`Oxigraph: mirroring ${workload.folder}`, async () => {
    const mirrored = await node([
      program('mirror'),
      ...queries,
      workload.dump,
      ...changesetFilesIn(workload.changesets),
    ]);
    const report = JSON.parse(mirrored.output) as MirrorReport;
    cases.forEach(({ name }, index) => {
      const found = report.queries[index]?.digest;
      const expected = workload.end.expected[name]?.union;
      if (found !== expected) throw new Error(`For ${name}, Oxigraph has ${found}; the oracle has ${expected}`);
    });
    return { ...mirrored, ...report };
  });
}
