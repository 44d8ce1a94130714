import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Parser, Writer } from 'n3';
import { describe, expect, test } from 'vitest';
import { inProject, sluice } from './support/command.ts';
import { scratch, writeFiles } from './support/scratch.ts';
import { hasRealData, realData } from './support/shared.ts';

/** One spelling for each triple, by a writer other than Sluice's. */
function normalised(text: string, format = 'N-Triples') {
  const writer = new Writer({ format: 'N-Triples' });
  const quads = new Parser({ format }).parse(text);
  return quads.map(({ subject, predicate, object }) => writer.quadToString(subject, predicate, object)).sort();
}

describe.skipIf(!hasRealData)('ten changesets of DBpedia Live', () => {
  const [feed, expected] = [realData('dbpedia-live/changesets'), realData('dbpedia-live/expected')];
  const expectedReplica = (name: string) => normalised(readFileSync(join(expected, `${name}.nt`), 'utf8'));

  test('print the replica of one interest', async () => {
    const { status, stdout } = await sluice([
      'replay',
      '--interest',
      join(expected, 'agents.rq'),
      '--changesets',
      feed,
    ]);
    expect(status).toBe(0);
    expect(normalised(stdout)).toEqual(expectedReplica('agents'));
  });

  test('give six interests their replicas in one pass', async () => {
    const cwd = scratch();
    const interests = [expected, inProject('interests/football.rq'), inProject('interests/location.rq')];
    const call = ['replay', '--interest', ...interests, '--changesets', feed, '--state', '.sluice', '--json'];
    const { subscriptions } = JSON.parse((await sluice(call, { cwd })).stdout);
    expect(subscriptions.map(({ name, replica, potential }) => [name, replica, potential])).toEqual([
      ['agents', 774, 747],
      ['described', 3401, 8679],
      ['football', 0, 877],
      ['location', 7, 2001],
      ['redirects', 30, 275],
      ['stations', 48, 37],
    ]);
    for (const name of ['agents', 'described', 'redirects', 'stations']) {
      expect(normalised((await sluice(['export', name], { cwd })).stdout)).toEqual(expectedReplica(name));
    }
    expect((await sluice('export agents --potential', { cwd })).lines).toHaveLength(747);
  });

  test('stop at a file that was cut off in transit, and go on once it is mended', async () => {
    const cwd = scratch({ 'all.rq': 'SELECT * { ?s <http://www.w3.org/2000/01/rdf-schema#label> ?o }' });
    const hour = realData('dbpedia-live/changesets/2014/10/02/21');
    const damaged = realData('dbpedia-live-truncated');
    writeFiles(cwd, {
      'feed/000010.added.nt.gz': readFileSync(join(hour, '000000.added.nt.gz')),
      'whole/000011.added.nt': gunzipSync(readFileSync(join(damaged, '000011.added.nt.gz'))),
    });
    for (const part of ['added', 'removed']) {
      cpSync(join(damaged, `000011.${part}.nt.gz`), join(cwd, `feed/000011.${part}.nt.gz`));
    }
    const replay = 'replay --interest all.rq --changesets feed';
    const failed = await sluice(`${replay} --state .sluice`, { cwd });
    expect(failed).toMatchObject({ status: 1, stderr: expect.stringContaining('000011.removed.nt.gz') });
    const before = (await sluice(`${replay} --until 000010`, { cwd })).lines;
    expect((await sluice('export', { cwd })).lines).toEqual(before);

    rmSync(join(cwd, 'feed/000011.removed.nt.gz'));
    expect((await sluice(`${replay} --state .sluice`, { cwd })).status).toBe(0);
    const added = (await sluice('replay --interest all.rq --initial whole/000011.added.nt', { cwd })).lines;
    expect(added.length).toBeGreaterThan(0);
    expect((await sluice('export', { cwd })).lines).toEqual([...new Set([...before, ...added])].sort());
  });
});

// The paper mixes dbo:goals with dbp:goals, and gives Rio Ferdinand 2 goals in Listing 1.2 but 10 in Figure 4.
test('the worked example of Endris et al. ends at their Figure 4', async () => {
  const triples = (turtle: string) =>
    normalised(
      `PREFIX : <http://dbpedia.org/resource/> PREFIX dbo: <http://dbpedia.org/ontology/>
       PREFIX dbp: <http://dbpedia.org/property/> PREFIX foaf: <http://xmlns.com/foaf/0.1/> ${turtle}`,
      'Turtle',
    );
  const cwd = scratch({
    'target.nt': triples(`:Marcel a dbo:Athlete ; dbp:goals 1 .
      :Cristiano_Ronaldo a dbo:Athlete ; dbp:goals 96 ; foaf:homepage "http://cristianoronaldo.com" .`).join(''),
    'feed/000001.removed.nt': triples(`:Marcel dbp:goals 1 ; dbo:team :FNFT .
      :Tim%02 foaf:name "Tim Berners-Lee" . :Cristiano_Ronaldo dbp:goals 96 .`).join(''),
    'feed/000001.added.nt': triples(`:Cristiano_Ronaldo dbp:goals 216 . :Arvid_Smit a dbo:Athlete .
      :Barack_Obama foaf:name "Barack Obama" ; foaf:homepage "http://www.barackobama.com/" .
      :Rio_Ferdinand a foaf:Person, dbo:Athlete ; dbp:goals 10 .`).join(''),
  });
  const source = '--initial target.nt --changesets feed --state .sluice'.split(' ');
  await sluice(['replay', '--interest', inProject('interests/athlete.rq'), ...source], { cwd });
  expect(normalised((await sluice('export', { cwd })).stdout)).toEqual(
    triples(`:Cristiano_Ronaldo a dbo:Athlete ; dbp:goals 216 ; foaf:homepage "http://cristianoronaldo.com" .
      :Rio_Ferdinand a dbo:Athlete ; dbp:goals 10 .`),
  );
  expect(normalised((await sluice('export --potential', { cwd })).stdout)).toEqual(
    triples(`:Arvid_Smit a dbo:Athlete . :Marcel a dbo:Athlete .
      :Barack_Obama foaf:homepage "http://www.barackobama.com/" .`),
  );
});
