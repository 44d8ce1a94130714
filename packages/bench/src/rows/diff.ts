import { GeneratedSource } from '@sluice/generators';
import { fileInput, readTriples, type Triple, writeTriples } from '@sluice/rdf';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Row } from '../harness/bench.ts';
import { node, run, SLUICE } from '../harness/processes.ts';
import { comparison, count, outcomeOf, megabytes, logProgress } from '../harness/report.ts';
import { Digest } from '../workloads/digest.ts';

const MEMORY_GOAL = 500e6;
const PAGE_TRIPLES = 4096;
/** `sort` gets about as much memory as Sluice may use. */
const SORT_AND_COMM = `
  export LC_ALL=C; cd "$1"
  sort -u -S 400M old.nt > old.sorted && sort -u -S 400M new.nt > new.sorted &&
  comm -23 old.sorted new.sorted > removed.nt && comm -13 old.sorted new.sorted > added.nt`;

/** Returns the number of triples. */
async function writeDump(file: string, triples: Iterable<Triple>): Promise<number> {
  let written = 0;
  function* pages(): Generator<Triple[]> {
    const page: Triple[] = [];
    for (const triple of triples) {
      written++;
      if (page.push(triple) === PAGE_TRIPLES) yield page.splice(0);
    }
    yield page;
  }
  await writeTriples(file, pages());
  return written;
}

async function digestOf(file: string): Promise<string> {
  const digest = new Digest();
  for await (const { triples } of readTriples(fileInput(file))) for (const triple of triples) digest.add(triple);
  return digest.toString();
}

/** The dumps are spelled alike and have no blank nodes, so that `comm` finds the same difference, and is the oracle. */
export const diff: Row = async (bench) => {
  const folder = bench.scratchPath();
  const old = join(folder, 'old.nt');
  const later = join(folder, 'new.nt');
  const feed = join(folder, 'feed');
  await mkdir(folder);
  logProgress('generating two dumps');
  const dumpTriples = Math.round(10_000_000 * bench.scale);
  const source = new GeneratedSource({ seed: 1, dumpTriples, triplesPerChangeset: 2100 });
  const triples = await writeDump(old, source.triples());
  for (let changesets = 0; changesets < 500 * bench.scale; changesets++) source.nextChangeset();
  await writeDump(later, source.triples());

  const baseline = await bench.once('sort and comm', () => run('sh', ['-c', SORT_AND_COMM, 'sh', folder]));
  const { seconds, bytes } = await bench.once('sluice diff', () => node([SLUICE, 'diff', old, later, '--out', feed]));
  for (const part of ['removed', 'added']) {
    const found = await digestOf(join(feed, `000001.${part}.nt.gz`));
    const expected = await digestOf(join(folder, `${part}.nt`));
    if (found !== expected) throw new Error(`sluice diff ${part} ${found}; comm has ${expected}`);
    logProgress(`${part}: ${found}`);
  }
  await rm(folder, { recursive: true });

  const title = `\`sluice diff\` of two dumps of ${count(triples)} triples`;
  const goal = `under ${megabytes(MEMORY_GOAL)}`;
  return [
    { measure: `${title}: peak memory`, result: megabytes(bytes), goal, outcome: outcomeOf(bytes < MEMORY_GOAL) },
    {
      measure: `${title}: time, against \`sort\` and \`comm\``,
      result: comparison({ value: seconds, against: baseline.seconds }),
    },
  ];
};
