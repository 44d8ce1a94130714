import { subjectOf, termsOf } from '@sluice/rdf';
import type { Bench, Row } from '../harness/bench.ts';
import { inTurns, run, SLUICE, medianCost } from '../harness/processes.ts';
import { atMost, count, megabytes } from '../harness/report.ts';
import { everything, football } from '../workloads/cases.ts';
import { Digest } from '../workloads/digest.ts';
import { keptWhole, tenfold } from '../workloads/specs.ts';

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

export const query: Row = async (bench) => {
  const workload = await bench.workload(keptWhole);
  const { folder } = (await bench.loaded(workload, everything)).state;
  const triples = [...keptWhole(bench.scale).source().triples()];
  const subject = subjectOf(triples[triples.length >> 1] ?? '');
  // Oxigraph respells some literals, so the answer is checked by its predicates.
  const expected = new Digest();
  for (const triple of triples) if (subjectOf(triple) === subject) expected.add(termsOf(triple)[1]);

  const ask = async () => {
    const text = `SELECT * { ${subject} ?property ?value }`;
    const asked = await run(process.execPath, [SLUICE, 'query', text, '--state', folder, '--json']);
    const { results } = JSON.parse(asked.output) as { results: { bindings: { property: { value: string } }[] } };
    const found = new Digest();
    for (const { property } of results.bindings) found.add(`<${property.value}>`);
    if (found.toString() !== expected.toString()) throw new Error(`Wrong answer about ${subject}`);
    return asked;
  };
  const { seconds, baselineSeconds } = await bench.once('a query about one resource, in turns with status', () =>
    inTurns(ask, () => run(process.execPath, [SLUICE, 'status', '--state', folder])),
  );
  const measure = `A query about one resource of a replica of ${count(triples.length)} triples, against \`status\``;
  return [atMost(5, measure, { value: seconds, against: baselineSeconds })];
};
