import { feedIn, type GeneratedFeed, GeneratedSource, publishChangeset, writeDump } from '@sluice/generators';
import type { Triple } from '@sluice/rdf';
import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expectationsOf, type Case, type Expected } from './oracle.ts';
import type { Recipe } from './recipes.ts';

/** A point of the feed at which a replay can be checked. */
export interface Stop {
  /** Of the last changeset before it, if there is one. */
  readonly position?: string;
  /** The lines of those changesets; at the start, of the dump. */
  readonly lines: number;
  /** By the case's name. */
  readonly expected: Readonly<Record<string, Expected>>;
}

interface Stops {
  readonly start: Stop;
  /** The end, where the recipe names no checkpoint. */
  readonly checkpoint: Stop;
  readonly end: Stop;
}

export interface Workload extends GeneratedFeed, Stops {
  readonly folder: string;
}

export const CACHE = '.cache/bench';
const STOPS_FILE = 'expected.json';

export const interestsOf = ({ folder }: Pick<Workload, 'folder'>, { name }: Case): string =>
  join(folder, 'interests', name);

/** The file of a case's only interest. */
export const interestFileOf = (workload: Workload, tested: Case): string =>
  join(interestsOf(workload, tested), `${tested.name}.rq`);

/** Holds a sample of the generator's output and of the oracles', so that a change to either makes new workloads. */
function keyOf({ parameters, changesets, checkpoint, cases }: Recipe): string {
  const sample = new GeneratedSource({ seed: 0, dumpTriples: 10_000, triplesPerChangeset: 500 });
  const changes = Array.from({ length: 10 }, () => sample.nextChangeset());
  const interests = cases.map((tested) => tested.interests);
  const key = [parameters, changesets, checkpoint, interests, changes, expectationsOf(cases, sample.triples())];
  return hash('sha256', JSON.stringify(key)).slice(0, 10);
}

async function generate(recipe: Recipe, folder: string): Promise<Stops> {
  const source = recipe.source();
  const feed = feedIn(folder);
  let lines = 0;
  function* counted(triples: Iterable<Triple>): Generator<Triple> {
    for (const triple of triples) {
      lines++;
      yield triple;
    }
  }
  const stopAt = (position?: string): Stop => ({
    position,
    lines,
    expected: expectationsOf(recipe.cases, source.triples()),
  });

  for (const tested of recipe.cases) {
    const interests = interestsOf({ folder }, tested);
    await mkdir(interests, { recursive: true });
    for (const [name, text] of Object.entries(tested.interests)) await writeFile(join(interests, `${name}.rq`), text);
  }
  await writeDump(feed.dump, counted(source.triples()));
  const start = stopAt();

  lines = 0;
  let position: string | undefined;
  let checkpoint: Stop | undefined;
  for (let count = 1; count <= recipe.changesets; count++) {
    const { removed, added, ...place } = source.nextChangeset();
    await publishChangeset(feed.changesets, { ...place, removed: counted(removed), added: counted(added) });
    position = place.position;
    if (count === recipe.checkpoint) checkpoint = stopAt(position);
  }
  const end = stopAt(position);
  return { start, checkpoint: checkpoint ?? end, end };
}

/** Generates the workload, unless an earlier run did. It is made in `draft`, so the cache holds only whole ones. */
export async function workloadOf(recipe: Recipe, draft: string, log: (message: string) => void): Promise<Workload> {
  const folder = join(CACHE, `${recipe.name}-${keyOf(recipe)}`);
  if (!existsSync(folder)) {
    log(`generating ${folder}, once: ${JSON.stringify({ ...recipe.parameters, changesets: recipe.changesets })}`);
    await writeFile(join(draft, STOPS_FILE), JSON.stringify(await generate(recipe, draft)));
    await rename(draft, folder);
  }
  const stops = JSON.parse(await readFile(join(folder, STOPS_FILE), 'utf8')) as Stops;
  return { folder, ...feedIn(folder), ...stops };
}
