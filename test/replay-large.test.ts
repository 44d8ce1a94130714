// Large input takes ways that small input does not: a reading thread, many changesets to a commit, many portions.
import { FOOTBALL, GeneratedSource, publishChangeset, writeDump } from '@sluice/generators';
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Store } from 'oxigraph';
import { expect, test } from 'vitest';
import { linesOf, sluice } from './support/command.ts';
import { scratch } from './support/scratch.ts';

const LABEL = '<http://www.w3.org/2000/01/rdf-schema#label>';
const N_TRIPLES = 'application/n-triples';

function replicasOf(source: Set<string>) {
  const store = new Store();
  store.load([...source].filter((triple) => /^\S+ <\S+(#type|#label|\/name|\/team)> /.test(triple)).join('\n'), {
    format: N_TRIPLES,
  });
  return {
    football: [...new Set(linesOf(store.query(FOOTBALL, { results_format: N_TRIPLES }) as string))],
    labels: [...source].filter((triple) => triple.split(' ', 2)[1] === LABEL).sort(),
  };
}

test('a large dump and a long feed give the exact replicas, also up to a file that is cut off', async () => {
  const cwd = scratch({ 'interests/football.rq': FOOTBALL, 'interests/labels.rq': `SELECT * { ?s ${LABEL} ?o }` });
  const generator = new GeneratedSource({ seed: 11, dumpTriples: 70_000, triplesPerChangeset: 300 });
  const source = new Set(generator.triples());
  await writeDump(join(cwd, 'dump.nt.gz'), source);
  expect(statSync(join(cwd, 'dump.nt.gz')).size).toBeGreaterThan(1_000_000);
  const publish = async (count: number) => {
    for (let position = ''; ;) {
      if (count-- === 0) return position;
      const changeset = generator.nextChangeset();
      for (const triple of changeset.removed) source.delete(triple);
      for (const triple of changeset.added) source.add(triple);
      await publishChangeset(join(cwd, 'feed'), changeset);
      ({ position } = changeset);
    }
  };
  const replay = () =>
    sluice('replay --interest interests --initial dump.nt.gz --changesets feed --state .sluice --json', { cwd });
  const exported = async () => ({
    football: (await sluice('export football', { cwd })).lines,
    labels: (await sluice('export labels', { cwd })).lines,
  });

  const lastWhole = await publish(90);
  const before = replicasOf(source);
  const cut = `${join('feed', ...(await publish(1)).split('-'))}.added.nt.gz`;
  await publish(70);
  const whole = readFileSync(join(cwd, cut));
  truncateSync(join(cwd, cut), whole.length - 100);

  const stopped = await replay();
  expect(stopped.status).toBe(1);
  expect(stopped.stderr).toContain(cut);
  expect(stopped.stderr).toContain(`Everything up to ${lastWhole} is kept`);
  expect(await exported()).toEqual(before);

  writeFileSync(join(cwd, cut), whole);
  expect(JSON.parse((await replay()).stdout).changesets).toBe(71);
  const after = replicasOf(source);
  expect(await exported()).toEqual(after);
  expect(after.football).not.toEqual(before.football);
});
