import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { MirrorReport } from '../programs/mirror.ts';
import { football, location } from '../workloads/cases.ts';
import { interestFileOf, type Workload } from '../workloads/workload.ts';
import type { Bench } from './bench.ts';
import { node, program, run, medianCost, type Cost } from './processes.ts';

/** In the order in which they apply: by position, and `removed` before `added`. */
function filesOf({ changesets }: Workload): string[] {
  const names = readdirSync(changesets, { recursive: true, encoding: 'utf8' });
  const added = names.filter((name) => name.endsWith('.added.nt.gz')).sort();
  return added.flatMap((name) => [name.replace('.added.', '.removed.'), name]).map((name) => join(changesets, name));
}

export const gunzipBaseline = (bench: Bench, workload: Workload): Promise<Cost> =>
  bench.once(`gunzip: ${workload.changesets}`, () =>
    medianCost(() => run('gunzip', ['-c', ...filesOf(workload)], { discardsOutput: true })),
  );

export function parseBaseline(bench: Bench, workload: Workload, part: 'dump' | 'changesets'): Promise<Cost> {
  const files = part === 'dump' ? [workload.dump] : filesOf(workload);
  const { lines } = part === 'dump' ? workload.start : workload.end;
  return bench.once(`N3.js: ${workload[part]}`, () =>
    medianCost(async () => {
      const parsed = await node([program('parse'), ...files]);
      if (Number(parsed.output) !== lines) throw new Error(`N3.js read ${parsed.output} triples of ${lines}`);
      return parsed;
    }),
  );
}

/** Also checks the oracles: Oxigraph must find the replicas that they expect. */
export function mirrorBaseline(bench: Bench, workload: Workload): Promise<Cost & MirrorReport> {
  const cases = [football, location];
  const queries = cases.flatMap((benchCase) => ['--query', interestFileOf(workload, benchCase)]);
  return bench.once(`Oxigraph: mirroring ${workload.folder}`, async () => {
    const mirrored = await node([program('mirror'), ...queries, workload.dump, ...filesOf(workload)]);
    const report = JSON.parse(mirrored.output) as MirrorReport;
    cases.forEach(({ name }, index) => {
      const found = report.queries[index]?.digest;
      const expected = workload.end.expected[name]?.union;
      if (found !== expected) throw new Error(`For ${name}, Oxigraph has ${found}; the oracle has ${expected}`);
    });
    return { ...mirrored, ...report };
  });
}
