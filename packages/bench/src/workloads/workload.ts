import { feedIn, type GeneratedFeed, GeneratedSource, publishChangeset, writeDump } from '@sluice/generators';
import type { Triple } from '@sluice/rdf';
import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expectationsOf, type Case, type Expected } from './oracle.ts';
import type { WorkloadSpec } from './specs.ts';

/** A point of the feed at which a replay can be checked. */
export interface Milestone {
  /** Of the last changeset before it, if there is one. */
  readonly position?: string;
  /** The lines of those changesets; at the start, of the dump. */
  readonly lines: number;
  /** By the case's name. */
  readonly expected: Readonly<Record<string, Expected>>;
}

interface Milestones {
  readonly start: Milestone;
  /** The end, where the recipe names no checkpoint. */
  readonly checkpoint: Milestone;
  readonly end: Milestone;
}

export interface Workload extends GeneratedFeed, Milestones {
  readonly folder: string;
}

export const CACHE = '.cache/bench';
const MILESTONES_FILE = 'expected.json';

export const interestsOf = ({ folder }: Pick<Workload, 'folder'>, { name }: Case): string =>
  join(folder, 'interests', name);

/** The file of a case's only interest. */
export const interestFileOf = (workload: Workload, benchCase: Case): string =>
  join(interestsOf(workload, benchCase), `${benchCase.name}.rq`);

/** Writes a case's interests below `folder`, and returns the folder that has just them. */
export async function writeInterests(folder: string, benchCase: Case): Promise<string> {
  const interests = interestsOf({ folder }, benchCase);
  await mkdir(interests, { recursive: true });
  for (const [name, text] of Object.entries(benchCase.interests)) await writeFile(join(interests, `${name}.rq`), text);
  return interests;
}

/**
 * The cache key. It includes samples of the generator's and the oracles' output, so a change to either gives a new key.
 */
export function keyOf(spec: Pick<WorkloadSpec, 'parameters' | 'changesets' | 'checkpoint' | 'cases'>): string {
  const { parameters, changesets, checkpoint, cases } = spec;
  const sample = new GeneratedSource({ seed: 0, dumpTriples: 10_000, triplesPerChangeset: 500 });
  const changes = Array.from({ length: 10 }, () => sample.nextChangeset());
  const interests = cases.map((benchCase) => benchCase.interests);
  const key = [parameters, changesets, checkpoint, interests, changes, expectationsOf(cases, sample.triples())];
  return hash('sha256', JSON.stringify(key)).slice(0, 10);
}

async function generate(spec: WorkloadSpec, folder: string): Promise<Milestones> {
  const source = spec.source();
  const feed = feedIn(folder);
  let lines = 0;
  function* counted(triples: Iterable<Triple>): Generator<Triple> {
    for (const triple of triples) {
      lines++;
      yield triple;
    }
  }
  const milestoneAt = (position?: string): Milestone => ({
    position,
    lines,
    expected: expectationsOf(spec.cases, source.triples()),
  });

  for (const benchCase of spec.cases) await writeInterests(folder, benchCase);
  if (spec.filesOf) lines += [...source.triples()].length;
  else await writeDump(feed.dump, counted(source.triples()));
  const start = milestoneAt();

  lines = 0;
  let position: string | undefined;
  let checkpoint: Milestone | undefined;
  for (let count = 1; count <= spec.changesets; count++) {
    const changeset = source.nextChangeset();
    const { removed, added } = changeset;
    position = changeset.position;
    if (spec.filesOf) lines += [...removed, ...added].length;
    else await publishChangeset(feed.changesets, { position, removed: counted(removed), added: counted(added) });
    if (count === spec.checkpoint) checkpoint = milestoneAt(position);
  }
  const end = milestoneAt(position);
  return { start, checkpoint: checkpoint ?? end, end };
}

/** Generates the workload, unless an earlier run did. It is made in `draft`, so the cache holds only whole ones. */
export async function workloadOf(spec: WorkloadSpec, draft: string, log: (message: string) => void): Promise<Workload> {
  const feed = spec.filesOf && (await workloadOf(spec.filesOf, draft, log));
  const folder = join(CACHE, `${spec.name}-${keyOf(spec)}`);
  if (!existsSync(folder)) {
    log(`generating ${folder}, once: ${JSON.stringify({ ...spec.parameters, changesets: spec.changesets })}`);
    await writeFile(join(draft, MILESTONES_FILE), JSON.stringify(await generate(spec, draft)));
    await rename(draft, folder);
  }
  const milestones = JSON.parse(await readFile(join(folder, MILESTONES_FILE), 'utf8')) as Milestones;
  return { folder, ...feedIn(feed?.folder ?? folder), ...milestones };
}
