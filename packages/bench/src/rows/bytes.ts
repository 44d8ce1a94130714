// What a triple costs on disk, counting every file of the state's folder.
import { fromQuad, type Triple } from '@sluice/rdf';
import { Parser } from 'n3';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { changesetFilesIn } from '../harness/baselines.ts';
import type { Bench, Row } from '../harness/bench.ts';
import { node, SLUICE } from '../harness/processes.ts';
import { count, megabytes, outcomeOf, type Goal, goalText, rounded, type Result } from '../harness/report.ts';
import { bytesIn, exportedFrom } from '../harness/states.ts';
import { everything, everythingAbout, oneClass } from '../workloads/cases.ts';
import { Digest } from '../workloads/digest.ts';
import type { Case } from '../workloads/oracle.ts';
import { keptWhole } from '../workloads/specs.ts';
import { writeInterests } from '../workloads/workload.ts';

/** Keeps every triple, and selects none. */
const nothing = everythingAbout('nothing', '<http://example.org/ClassWithoutInstances>');

function perTriple(goal: Goal, measure: string, bytes: number, triples: number): Result {
  return {
    measure: `Bytes a triple: ${measure}`,
    result: `${rounded(bytes / triples)} (${megabytes(bytes)} for ${count(triples)} triples)`,
    goal: goalText(goal, ''),
    outcome: outcomeOf(bytes / triples <= goal.required),
  };
}

/** The oracle for a real feed: N3.js and a set. */
function sourceAfter(changesets: string): Set<Triple> {
  const source = new Set<Triple>();
  for (const file of changesetFilesIn(changesets)) {
    for (const quad of new Parser({ format: 'N-Triples' }).parse(gunzipSync(readFileSync(file)).toString())) {
      if (file.endsWith('.removed.nt.gz')) source.delete(fromQuad(quad));
      else source.add(fromQuad(quad));
    }
  }
  return source;
}

async function realTriples(bench: Bench): Promise<Result[]> {
  const data = process.env.SLUICE_TEST_DATA;
  const changesets = data && join(data, 'dbpedia-live/changesets');
  if (!changesets || !existsSync(changesets)) {
    const result = 'SLUICE_TEST_DATA names no folder with dbpedia-live/changesets';
    return [{ measure: 'Bytes a triple: real DBpedia triples', result, outcome: 'skipped' }];
  }
  const source = sourceAfter(changesets);
  const expected = new Digest();
  for (const triple of source) expected.add(triple);

  const bytesFor = async (benchCase: Case, exported: 'replica' | 'potential'): Promise<number> => {
    const state = bench.scratchPath();
    const interests = await writeInterests(bench.scratchPath(), benchCase);
    await node([SLUICE, 'replay', '--interest', interests, '--changesets', changesets, '--state', state, '--json']);
    const bytes = await bytesIn(state);
    const found = await exportedFrom(state, [exported]);
    if (found !== expected.toString()) throw new Error(`The state has ${found}; the oracle has ${expected.toString()}`);
    return bytes;
  };
  const kept = await bytesFor(nothing, 'potential');
  const replicated = await bytesFor(everything, 'replica');
  return [
    perTriple({ required: 35, aim: 20 }, 'real DBpedia triples, kept', kept, source.size),
    perTriple({ required: 90, aim: 50 }, 'the same, all in a replica, with its log', replicated, source.size),
  ];
}

async function afterChangesets(bench: Bench): Promise<Result> {
  const workload = await bench.workload(keptWhole);
  const state = await (await bench.loaded(workload, oneClass)).state.copyTo(bench.scratchPath());
  await state.replay(workload.end);
  const bytes = await bytesIn(state.folder);
  const expected = workload.end.expected[everything.name];
  const found = await exportedFrom(state.folder, ['replica', 'potential']);
  if (found !== expected?.union) throw new Error(`The state keeps ${found}; the oracle has ${expected?.union}`);
  await state.remove();
  const measure = `generated triples, kept, after ${count(keptWhole(bench.scale).changesets)} changesets`;
  return perTriple({ required: 50, aim: 30 }, measure, bytes, expected.sizes[everything.name] ?? NaN);
}

export const bytes: Row = async (bench) => [...(await realTriples(bench)), await afterChangesets(bench)];
