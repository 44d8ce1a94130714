// The first release's own build writes each kind of state. This build must read it as it is, migrate it, and go on.
import { generateFeed, GeneratedSource } from '@sluice/generators';
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { football, location, oneClass } from '../packages/bench/src/workloads/cases.ts';
import { Digest } from '../packages/bench/src/workloads/digest.ts';
import { expectationsOf } from '../packages/bench/src/workloads/oracle.ts';
import { Restorer } from '../packages/cluster/src/writer/restorer.ts';
import { GRAPH, OTHER, OWN, SHARED, world } from './formats/world.ts';
import { sluice, start, until } from './support/command.ts';
import { applyFlatFeed } from './support/flat-feed.ts';
import { contentsOf } from './support/folder-contents.ts';
import { serve } from './support/http-server.ts';
import { labelled, LABELS } from './support/ldes-stream.ts';
import { triplesIn } from './support/life-cycle.ts';
import { patch } from './support/publishers/delta.ts';
import { member, pagesHandler, root } from './support/publishers/ldes.ts';
import { EventStreams, mutation, wd } from './support/publishers/wikidata.ts';
import { scratch, writeFiles } from './support/scratch.ts';
import { at, client, eventually, runCommand, smallSource } from './support/service.ts';
import { BY_HAND, SMALL_CRAWL } from './support/small-crawl.ts';
import { file, nt, query, SMALL_FEED, sorted, TEAMS, TEAMS_AFTER } from './support/small-feed.ts';
import { isUpdate, smallStore } from './support/small-store.ts';
import { asFile, direct, label } from './support/small-wikidata.ts';

const release = process.env.SLUICE_TEST_RELEASE;
const bundle = resolve(release ?? '', 'dist/sluice.js');
const EVERYTHING = 'SELECT * { ?s ?p ?o }';

/** Both builds, on the state in the folder `state` of `cwd`. A command that fails, fails the test. */
function builds(cwd: string) {
  const state = join(cwd, 'state');
  async function run(command: string, call = {}, folder = state) {
    const outcome = await sluice(`${command} --state ${folder}`, { cwd, ...call });
    expect(outcome, outcome.stderr).toMatchObject({ status: 0 });
    return outcome;
  }
  return {
    released: (command: string) => run(command, { bundle }),
    present: (command: string) => run(command),

    /** The release reads a copy, since it may fold the write-ahead log into the database. */
    async expectReadAsItIs(...more: string[]) {
      const [before, copy] = [contentsOf(state), scratch()];
      cpSync(state, copy, { recursive: true });
      for (const command of ['export', 'export --potential', ...more]) {
        expect((await run(command)).lines).toEqual((await run(command, { bundle }, copy)).lines);
      }
      const { subscriptions } = JSON.parse((await run('status --json', { bundle }, copy)).stdout);
      const counts = subscriptions.map(({ name, position, replica, potential, pending }) => {
        return { name, position, replica, potential, pending };
      });
      expect(JSON.parse((await run('status --json --check')).stdout).subscriptions).toMatchObject(counts);
      expect(contentsOf(state)).toEqual(before);
    },

    async expectMigrated() {
      await run('status --check');
      expect((await sluice(`status --state ${state}`, { bundle })).stderr).toMatch(/format/);
    },
  };
}

describe.skipIf(!release)('a state that the build in SLUICE_TEST_RELEASE wrote', () => {
  test('by a replay of a dump and half of a feed, with a log and a republished feed', async () => {
    const cases = [football, location, oneClass];
    const cwd = scratch(Object.fromEntries(cases.map(({ name, interests }) => [`in/${name}.rq`, interests[name]])));
    const feed = { seed: 3, dumpTriples: 20_000, triplesPerChangeset: 500, changesets: 20 };
    await generateFeed(cwd, feed);
    const source = new GeneratedSource(feed);
    const positions = Array.from({ length: feed.changesets }, () => source.nextChangeset().position);
    const { released, present, expectReadAsItIs, expectMigrated } = builds(cwd);
    const replay = 'replay --interest in --initial dump.nt.gz --changesets changesets --out-changesets own';

    await released(`${replay} --until ${positions[9]}`);
    await expectReadAsItIs();
    await present(replay);
    await expectMigrated();
    const expected = expectationsOf(cases, source.triples());
    for (const { name } of cases) {
      const { lines } = await present(`export ${name}`);
      const digest = new Digest();
      for (const line of lines) digest.add(line);
      expect(digest.toString()).toBe(expected[name].union);
      expect(applyFlatFeed(join(cwd, 'own', name))).toEqual(lines);
    }
    const kept = [await present('export one-class'), await present('export one-class --potential')];
    expect(kept.flatMap(({ lines }) => lines).sort()).toEqual([...source.triples()].sort());
  });

  test('from RDF Patch, with the graphs that hold each triple', async () => {
    const quad = (triple: string, graph: string) => `${nt(triple).slice(0, -1)}<urn:${graph}> .`;
    const cwd = scratch({
      'all.rq': EVERYTHING,
      'dump.nq': asFile([quad('a in both', 'one'), quad('a in both', 'two'), quad('a in one', 'one')]),
      'log/patch-0001': patch(1, [`A ${quad('b in both', 'one')}`, `A ${quad('b in both', 'two')}`]),
      'log/patch-0002': patch(2, ['A <_:node> <urn:is> "blank" .']),
    });
    const { released, present, expectReadAsItIs, expectMigrated } = builds(cwd);
    const replay = 'replay --interest all.rq --initial dump.nq --changesets log';
    await released(replay);
    await expectReadAsItIs();

    const removals = [quad('a in both', 'one'), quad('a in one', 'one'), quad('b in both', 'two')];
    writeFiles(cwd, {
      'log/patch-0003': patch(3, [...removals.map((row) => `D ${row}`), 'D <_:node> <urn:is> "blank" .']),
    });
    await present(replay);
    expect((await present('export')).lines).toEqual(sorted('a in both', 'b in both'));
    writeFiles(cwd, { 'log/patch-0004': patch(4, [`D ${quad('a in both', 'two')}`]) });
    await present(replay);
    expect((await present('export')).lines).toEqual(sorted('b in both'));
    await expectMigrated();
  });

  test("from Wikidata's stream, with the entities that hold statements and sitelinks", async () => {
    const statement = (item: string) => `<http://www.wikidata.org/entity/statement/${item}-1> <urn:value> "${item}" .`;
    const sitelink = (item: string) => [
      `<https://en.wikipedia.org/wiki/${item}> <http://schema.org/about> ${wd(item)} .`,
      `<https://en.wikipedia.org/wiki/${item}> <http://schema.org/name> "${item}"@en .`,
    ];
    const entity = (item: string) => [direct(item, 'P31', 'Q5'), label(item, item), statement(item), ...sitelink(item)];
    const cwd = scratch({ 'all.rq': EVERYTHING, 'dump.nt': asFile([...entity('Q1'), ...entity('Q2')]) });
    const events = new EventStreams();
    const after = events.append(mutation('diff', 'Q9'));
    for (const item of ['Q3', 'Q4']) events.append(mutation('import', item, { added: asFile(entity(item)) }));
    const { url } = await serve(events.handler);
    const { released, present, expectReadAsItIs, expectMigrated } = builds(cwd);
    const replay = `replay --interest all.rq --initial dump.nt --format wikidata --changesets ${url}/events`;
    await released(`${replay} --after ${after}`);
    await expectReadAsItIs();

    for (const item of ['Q1', 'Q3']) events.append(mutation('delete', item));
    events.append(mutation('diff', 'Q4', { added: asFile([label('Q4', 'vier', 'de')]) }));
    await present(replay);
    await expectMigrated();
    expect((await present('export')).lines).toEqual(
      [...entity('Q2'), ...entity('Q4'), label('Q4', 'vier', 'de')].sort(),
    );
  });

  test('from an LDES, with the version of each entity', async () => {
    const cwd = scratch({ 'labels.rq': LABELS });
    const pages = { '/stream': root() + labelled('a', 1) + labelled('b', 5) + labelled('c', 6) };
    const { url } = await serve(pagesHandler(pages));
    const { released, present, expectReadAsItIs, expectMigrated } = builds(cwd);
    const replay = `replay --interest labels.rq --format ldes --changesets ${url}/stream`;
    await released(replay);
    await expectReadAsItIs();

    // The older version of b comes late, and must not replace the newer.
    pages['/stream'] += labelled('a', 7) + labelled('b', 2) + member('gone', ':c', 8, 'a :Deletion');
    await present(replay);
    await expectMigrated();
    expect((await present('export')).lines).toEqual(sorted('a label "7"', 'b label "5"'));
  });

  test('by the service, which followed a feed, polled documents and queries, and was killed', async () => {
    const { folder, configuration, web, store, endpoint, publish } = await world();
    writeFileSync(join(folder, 'sluice.yaml'), JSON.stringify(configuration));
    const { expectReadAsItIs, expectMigrated } = builds(folder);
    const old = await runCommand(folder, { token: 'admin', bundle });
    await old.put('years', { source: 'small', interest: query('CONSTRUCT { ?p :years ?age } { ?p :age ?age }') });
    await old.send('PUT', '/sources/museum/queries/titles', { query: query('SELECT ?title { ?work :title ?title }') });
    const { token } = await (await old.send('POST', '/subscriptions/teams/token')).json();
    await eventually(old.status).toMatchObject({ ...at('000003'), pending: 0 });
    await eventually(() => old.replica('years')).toHaveLength(2);
    await eventually(() => old.replica('documents')).toEqual([OTHER, OWN, SHARED]);
    await eventually(() => old.replica('rooms')).toHaveLength(1);
    await eventually(async () => (await old.get('/sources/museum/queries/titles')).status).toBe(200);
    const { changes } = await old.json('/subscriptions/teams/changes');
    await old.end('SIGKILL');
    await expectReadAsItIs('observatory export');

    // Only the state has the past, the second document and the queries' results now.
    rmSync(join(folder, 'feed/000001.added.nt'));
    web.fail('/two', '500');
    endpoint.fault = (_, response) => response.writeHead(503).end();
    web.publish('/one', [nt('doc own "4"')]);
    publish({ '000004.added.nt': file('dee team reds', 'dee age "40"'), 'lastPublishedFile.txt': '000004' });
    const service = await runCommand(folder, { token: 'admin' });
    const teams = [...TEAMS_AFTER[3], ...sorted('dee team reds', 'reds label "Reds"')].sort();
    await eventually(service.status).toMatchObject({ ...at('000004'), pending: 0 });
    expect(await client(service.url, token).replica()).toEqual(teams);
    expect((await service.json('/subscriptions/teams/changes')).changes.slice(1)).toMatchObject(changes);
    expect(store.store.query(`SELECT * { GRAPH <${GRAPH}> { ?s ?p ?o } }`)).toHaveLength(teams.length);
    await eventually(() => service.replica('years')).toEqual(
      sorted('ann years "30"', 'bob years "25"', 'dee years "40"'),
    );
    await service.put('late', { source: 'web', interest: EVERYTHING });
    for (const name of ['documents', 'late']) {
      await eventually(() => service.replica(name)).toEqual([OTHER, nt('doc own "4"'), SHARED]);
    }
    expect(await service.replica('rooms')).toEqual([nt('one room east')]);
    expect((await service.json('/sources/museum/queries/titles')).results.bindings).toHaveLength(1);
    await service.end('SIGTERM');
    await expectMigrated();
  });

  test('by the observatory, with two of three crawls', async () => {
    const cwd = scratch(SMALL_CRAWL);
    const { released, present, expectReadAsItIs, expectMigrated } = builds(cwd);
    await released('observatory import 2012-05-06 2012-05-13 --bodies');
    await expectReadAsItIs('observatory export');
    await present('observatory import 2012-05-20 --bodies');
    await expectMigrated();
    expect(JSON.parse((await present('observatory report --json')).stdout)).toMatchObject(BY_HAND);

    const fresh = builds(scratch(SMALL_CRAWL)).present;
    await fresh('observatory import . --bodies');
    expect((await present('observatory export')).lines).toEqual((await fresh('observatory export')).lines);
  });

  test('with changes that its target has yet to get', async () => {
    let isDown = false;
    const target = await smallStore(
      (request, response) => isDown && isUpdate(request) && response.writeHead(503).end(),
    );
    const cwd = scratch(SMALL_FEED);
    const { released, present, expectReadAsItIs, expectMigrated } = builds(cwd);
    const replay = `replay --interest teams.rq --changesets feed --target ${target.update} --graph urn:g`;
    const status = async (run = present) => JSON.parse((await run('status --json')).stdout).subscriptions[0];
    await released(`${replay} --until 000001`);

    isDown = true;
    const sent = target.updates().length;
    const { child, outcome } = start(`${replay} --state state`, { cwd, bundle });
    await until(async () => target.updates().length > sent && (await status(released)).position === '000003');
    child.kill('SIGKILL');
    await outcome;
    await expectReadAsItIs();
    expect(await status()).toMatchObject({ pending: 4 });

    isDown = false;
    await present(replay);
    await expectMigrated();
    expect(await status()).toMatchObject({ pending: 0 });
    expect(triplesIn(target)).toEqual(TEAMS_AFTER[3]);
    await present('verify');
  });

  // No broker is needed: a checkpoint is a worker's database without a write-ahead log, and the journal may be empty.
  test("as a cluster's checkpoint", async () => {
    const { folder, configuration, publish } = smallSource();
    writeFileSync(join(folder, 'sluice.yaml'), JSON.stringify(configuration()));
    const old = await runCommand(folder, { bundle });
    await eventually(old.status).toMatchObject(at('000003'));
    const { changes } = await old.json('/subscriptions/teams/changes');
    await old.end('SIGTERM');
    const saved = scratch();
    const Database = createRequire(bundle)('better-sqlite3');
    const database = new Database(join(folder, 'state/sluice.db'));
    await database.backup(join(saved, 'sluice.db'));
    database.close();
    new Database(join(saved, 'sluice.db'))
      .exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE')
      .close();
    rmSync(join(folder, 'state'), { recursive: true });
    rmSync(join(folder, 'feed/000001.added.nt'));

    const before = contentsOf(saved);
    const [checkpoint, own] = [State.forReading(saved), State.forWriting(join(folder, 'state'))];
    const registry = { settings: { sources: new Map([['small', {}]]) }, generationOf: () => 0 };
    const journal = { replay() {}, notified() {} };
    const definition = {
      name: 'teams',
      source: 'small',
      design: { interest: TEAMS, potential: 'local' },
      identity: { id: 'teams' },
      destination: { target: null, graph: null },
    };
    await checkpoint.read((from) =>
      own.write((into) => {
        const idInCheckpoint = from.subscriptions.named('teams').id;
        const request = { definition, interest: Interest.parse(TEAMS), hasGap: false, idInCheckpoint };
        new Restorer(into, from, registry, journal).restore(request);
      }),
    );
    checkpoint.close();
    own.close();
    expect(contentsOf(saved)).toEqual(before);

    const position = publish({ added: ['dee team reds'] });
    const service = await runCommand(folder);
    await eventually(service.status).toMatchObject(at(position));
    expect(await service.replica()).toEqual(
      [...TEAMS_AFTER[3], ...sorted('dee team reds', 'reds label "Reds"')].sort(),
    );
    expect((await service.json('/subscriptions/teams/changes')).changes.slice(1)).toMatchObject(changes);
  });
});
