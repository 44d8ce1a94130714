// State stored by a release opens, whole, in every later one. A committed dump is never edited or made again.
import { termsOf } from '@sluice/rdf';
import { State } from '@sluice/store';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { SecretKey } from '../packages/service/src/common/secrets.ts';
import { FORMAT_VERSION } from '../packages/store/src/schema.ts';
import { readAsPresentFormat } from '../packages/store/src/older-formats.ts';
import { dumpOf, inDatabase, rebuild, schemaOf } from './formats/dump.ts';
import { GRAPH, OTHER, OWN, SHARED, WEBHOOK_SECRET, world } from './formats/world.ts';
import { inProject, sluice } from './support/command.ts';
import { contentsOf } from './support/folder-contents.ts';
import { scratch } from './support/scratch.ts';
import { at, client, eventually } from './support/service.ts';
import { file, nt, sorted, TEAMS_AFTER } from './support/small-feed.ts';

const dumpFile = (format: number) => inProject(`test/formats/format-${format}.sql`);
const FORMATS = Array.from({ length: FORMAT_VERSION }, (_, index) => index + 1);

/** The tables whose rows differ between the formats. */
const OF_TRIPLES = /^(block|predicates|log_pieces|polled_copies|polled_changes)/;

async function triplesStoredIn(folder: string) {
  const state = State.forReading(folder);
  const reading = state.read((tables) => ({
    cohorts: tables.cohorts.all().map(({ id, source }) => {
      const { triples, holders } = tables.kept(id);
      const kept = [...triples.pages()].flat();
      const matching = (...shape) => {
        const found = [];
        triples.match(...shape, (terms) => (found.push(terms.join(' ')), false));
        return found.sort();
      };
      const held = holders.between(kept[0], kept.at(-1));
      const { copies } = tables.polling;
      return {
        kept,
        byObject: kept.map(termsOf).map(([, predicate, object]) => matching(undefined, predicate, object)),
        byPredicate: kept.map(termsOf).map(([, predicate]) => matching(undefined, predicate, undefined)),
        held,
        byHolder: held.map(({ holder }) => [...holders.pages(holder)].flat().sort()),
        versions: [...holders.versions()].flat(),
        copies: copies.namesAt(source, 0, '').map((name) => copies.get(source, name)),
        changes: copies.changesAfter(source, 0),
      };
    }),
    subscriptions: tables.subscriptions.all().map(({ id }) => ({
      replica: [...tables.replicas.pages(id)].flat(),
      log: tables.log.entries(id, 0).map(({ entry }) => [...tables.log.pieces(id, entry)]),
    })),
  }));
  return reading.finally(() => state.close());
}

test('the present format has a dump, which SLUICE_TEST_WRITE_DUMP=1 makes', async () => {
  if (process.env.SLUICE_TEST_WRITE_DUMP) {
    const { live, state, places } = await world();
    const token = await live();
    const heading = `-- A state of format ${FORMAT_VERSION}. The token of "teams", which opens nothing else: ${token}\n`;
    writeFileSync(dumpFile(FORMAT_VERSION), heading + dumpOf(state, places), { flag: 'wx' });
  }
  expect(existsSync(dumpFile(FORMAT_VERSION))).toBe(true);
});

describe.each(FORMATS)('a state of format %i', (format) => {
  async function reopened() {
    const [context, dump] = [await world(), readFileSync(dumpFile(format), 'utf8')];
    rebuild(context.state, dump, context.places);
    return { ...context, token: /sluice_\S+/.exec(dump)[0] };
  }

  test('has, once opened, the tables of a new one', async () => {
    const plainSchemaOf = (folder: string) => {
      State.forWriting(folder).close();
      const plain = ({ name, sql }) => `${name}: ${sql.replace(/--.*/g, '').replace(/\s+/g, ' ')}`;
      return inDatabase(folder, schemaOf).map(plain).sort();
    };
    expect(plainSchemaOf((await reopened()).state)).toEqual(plainSchemaOf(scratch()));
  });

  test('reads, without being migrated, as it does afterwards', async () => {
    const { state } = await reopened();
    const copy = scratch();
    await State.forReading(state).copyTo(copy);
    State.forWriting(state).close();
    const tables = inDatabase(state, schemaOf).filter(({ type, name }) => type === 'table' && !OF_TRIPLES.test(name));
    const rowsIn = (database) => tables.map(({ name }) => database.rows(`SELECT * FROM ${name}`));
    const unmigrated = inDatabase(copy, (database) => {
      expect(database.pragma('user_version')).toBe(format);
      readAsPresentFormat(database);
      return rowsIn(database);
    });
    expect(unmigrated).toEqual(inDatabase(state, rowsIn));
    const triples = await triplesStoredIn(copy);
    expect(triples).toEqual(await triplesStoredIn(state));
    for (const kind of ['kept', 'held', 'replica', 'log', 'copies'])
      expect(JSON.stringify(triples)).toMatch(new RegExp(`"${kind}":[^}]*?<http`));
  });

  test('gives its cohorts to a worker, as a checkpoint that stays as it is', async () => {
    const { state: folder } = await reopened();
    const before = contentsOf(folder);
    const [checkpoint, own] = [State.forReading(folder), State.temporary()];
    await checkpoint.read((from) =>
      own.write((into) => {
        const former = from.cohorts.get(from.subscriptions.named('teams').cohort);
        const copy = into.copierFrom(from).cohort(former.id);
        expect(into.cohorts.get(copy)).toMatchObject({ cursor: former.cursor, asFormat1: format === 1 });
        expect([...into.kept(copy).triples.pages()]).toEqual([...from.kept(former.id).triples.pages()]);
      }),
    );
    checkpoint.close();
    own.close();
    expect(contentsOf(folder)).toEqual(before);
  });

  test('gives the commands all that it held, and stays as it is', async () => {
    const { state, places } = await reopened();
    const before = contentsOf(state);
    const run = (args: string) => sluice([...args.split(' '), '--state', state]);
    expect(JSON.parse((await run('status --json --check')).stdout).subscriptions).toMatchObject([
      { name: 'documents', replica: 3 },
      { name: 'rooms', replica: 1 },
      { name: 'teams', position: '000003', replica: 2, potential: 2, pending: 0 },
      { name: 'years', position: '000003', replica: 2, potential: 2 },
    ]);
    expect((await run('export')).lines).toEqual(
      [...TEAMS_AFTER[3], OWN, SHARED, OTHER, ...sorted('one room east', 'ann years "30"', 'bob years "25"')].sort(),
    );
    expect((await run('export teams --potential')).lines).toEqual(sorted('cy team greens', 'reds label "Reds"'));
    const observations = (await run('observatory export')).stdout;
    for (const fact of [`"${places.web}/one"`, `"${places.web}/broken"`, '<http://example.org/shared>']) {
      expect(observations).toContain(fact);
    }
    expect(await run(`backup ${scratch()}`)).toMatchObject({ status: 0 });
    expect(contentsOf(state)).toEqual(before);
    const sealed = inDatabase(state, (database) => database.column('SELECT max(webhook) FROM registrations')[0]);
    expect(new SecretKey(state).decrypt(sealed)).toContain(WEBHOOK_SECRET);
  });

  test('lets the service go on from where it stood, with no need of the past', async () => {
    const { start, publish, web, store, endpoint, token, folder } = await reopened();
    for (const past of ['000001', '000002']) rmSync(join(folder, `feed/${past}.added.nt`));
    publish({ '000004.added.nt': file('dee team reds', 'greens label "Greens"'), 'lastPublishedFile.txt': '000004' });
    web.fail('/two', '500');
    endpoint.fault = (_, response) => response.writeHead(503).end();
    const service = await start();

    const gained = sorted('dee team reds', 'reds label "Reds"', 'cy team greens', 'greens label "Greens"');
    await eventually(service.status).toMatchObject({ ...at('000004'), feedPosition: '000004', pending: 0 });
    const subscriber = client(service.url, token);
    expect(await subscriber.replica()).toEqual([...TEAMS_AFTER[3], ...gained].sort());
    await eventually(() => store.store.query(`SELECT * { GRAPH <${GRAPH}> { ?s ?p ?o } }`)).toHaveLength(6);
    expect((await subscriber.json('/subscriptions/teams/changes')).changes).toMatchObject([
      { removed: 0, added: 4 },
      { removed: 2, added: 0 },
      { removed: 0, added: 2 },
      { removed: 0, added: 2 },
    ]);
    expect((await subscriber.json('/subscriptions/teams/activity')).points.at(-1).total).toEqual({
      removed: 1,
      added: 9,
    });
    expect(await service.status('years')).toMatchObject({ paused: true, webhook: { position: '000002' } });

    // The second document's last good copy still holds the triple that the first one drops.
    web.publish('/one', [nt('doc own "4"')]);
    await service.put('late', { source: 'web', interest: 'SELECT * { ?s ?p ?o }' });
    for (const name of ['documents', 'late']) {
      await eventually(() => service.replica(name)).toEqual([OTHER, nt('doc own "4"'), SHARED]);
    }
    expect((await service.json('/sources/museum/queries/titles')).results.bindings).toMatchObject([
      { title: { value: 'One' } },
    ]);
    expect(await service.replica('rooms')).toEqual([nt('one room east')]);
  });
});
