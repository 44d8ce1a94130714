import { fromQuad } from '@sluice/rdf';
import { Parser } from 'n3';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBlazegraph, startFuseki, startOxigraph, startVirtuoso, type StoreServer } from '../servers/stores.ts';
import { scratch } from '../support/scratch.ts';
import { hasRealData, realData } from '../support/shared.ts';
import { byValue, dataOperation, newGraph, tamper, triplesIn } from '../support/store-client.ts';
import { growingFeed, sluiceAs } from './command.ts';

const STORES = {
  Fuseki: () => startFuseki('tdb2'),
  Virtuoso: () => startVirtuoso({ maxRows: 1_000_000 }),
  Oxigraph: () => startOxigraph(),
  Blazegraph: () => startBlazegraph(),
};

describe.each(Object.entries(STORES))('the command, into %s', (name, startStore) => {
  let server: StoreServer;
  beforeAll(async () => void (server = await startStore()));
  afterAll(() => server?.stop());
  const sluice = (...args: string[]) => sluiceAs(server.credentials, args);

  test.skipIf(!hasRealData)('real changesets end exact', async () => {
    const [folder, graph, state] = [realData('dbpedia-live', 'expected'), newGraph(), scratch()];
    const replay = [
      'replay',
      '--interest',
      folder,
      '--changesets',
      realData('dbpedia-live', 'changesets'),
      '--state',
      state,
    ];
    const first = readdirSync(realData('dbpedia-live', 'changesets'), { recursive: true, encoding: 'utf8' })
      .flatMap((path) => /^(.*\d{6})\./.exec(path)?.[1].replaceAll('/', '-') ?? [])
      .sort()[6];
    expect(await sluice(...replay, '--until', first, '--target', server.update, '--graph', graph)).toMatchObject({
      status: 0,
    });
    const { status, stdout } = await sluice(...replay, '--json');
    expect(status).toBe(0);
    for (const one of JSON.parse(stdout).subscriptions) expect(one).toMatchObject({ pending: 0, rejected: 0 });

    const expected = readdirSync(folder)
      .filter((file) => file.endsWith('.nt'))
      .flatMap((file) => new Parser().parse(readFileSync(join(folder, file), 'utf8')).map(fromQuad));
    expect(byValue(await triplesIn(server, graph))).toEqual(byValue(expected));
    expect(await sluice('verify', '--state', state)).toMatchObject({ status: 0 });
  });

  // The other stores are left out to save time.
  test.runIf(name === 'Fuseki' || name === 'Virtuoso')('a generated feed of 1,000 changesets ends exact', async () => {
    const [feed, graph] = [await growingFeed({ seed: 5, dumpTriples: 40_000, triplesPerChangeset: 150 }), newGraph()];
    for (const count of [1, 9, 90, 400, 500]) {
      await feed.publish(count);
      expect(await sluice(...feed.replay, '--target', server.update, '--graph', graph)).toMatchObject({ status: 0 });
    }
    const expected = byValue(feed.expected());
    expect(expected.length).toBeGreaterThan(2000);
    expect(byValue(await triplesIn(server, graph))).toEqual(expected);
  });

  test('verify finds the target in the state, which holds no secret', async () => {
    const [kept, lost, foreign] = ['kept', 'lost', 'foreign'].map((word) => `<urn:a:s> <urn:a:p> "${word}" .`);
    const folder = scratch({ 'all.rq': 'SELECT * WHERE { ?s ?p ?o }', 'data.nt': `${kept}\n${lost}\n` });
    const [state, graph] = [join(folder, 'state'), newGraph()];
    const target = server.update.replace('//', '//writer:secret@');
    const replay = [
      'replay',
      '--interest',
      join(folder, 'all.rq'),
      '--initial',
      join(folder, 'data.nt'),
      '--state',
      state,
    ];
    expect(await sluiceAs(undefined, [...replay, '--target', target, '--graph', graph])).toMatchObject({ status: 0 });
    for (const file of readdirSync(state)) expect(readFileSync(join(state, file), 'latin1')).not.toContain('secret@');

    await tamper(server, `${dataOperation('DELETE', graph, [lost])} ; ${dataOperation('INSERT', graph, [foreign])}`);
    async function verify(...flags: string[]) {
      const { status, stdout, stderr } = await sluice('verify', '--state', state, '--json', ...flags);
      return { status, stderr, ...JSON.parse(stdout).subscriptions[0] };
    }
    expect(await verify()).toMatchObject({ status: 1, name: 'all', missing: 1, extra: 1 });
    expect((await sluice('verify', '--state', state)).stdout).toContain(foreign);
    expect(await verify('--repair')).toMatchObject({
      status: 1,
      missing: 0,
      extra: 1,
      stderr: expect.stringMatching(/^Restored 1 triple of all/),
    });
    expect(await verify('--repair', '--prune')).toMatchObject({
      status: 0,
      missing: 0,
      extra: 0,
      stderr: expect.stringMatching(/^Removed 1 triple from/),
    });
    expect(await triplesIn(server, graph)).toEqual([kept, lost]);
  });

  test.runIf(name === 'Virtuoso')('a refused triple is a warning, and an error under --strict', async () => {
    const data =
      '<urn:a:s> <urn:a:p> "abc"^^<http://www.w3.org/2001/XMLSchema#integer> .\n<urn:a:s> <urn:a:p> "good" .\n';
    const folder = scratch({ 'all.rq': 'SELECT * WHERE { ?s ?p ?o }', 'data.nt': data });
    const [state, graph] = [join(folder, 'state'), newGraph()];
    const replay = ['replay', '--interest', join(folder, 'all.rq'), '--initial', join(folder, 'data.nt')];
    const target = ['--target', server.update, '--graph', graph];
    expect(await sluice(...replay, ...target, '--state', state)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('SR341'),
    });
    expect((await sluice('status', '--state', state)).stdout).toContain('SR341');
    expect(await sluice(...replay, ...target, '--strict')).toMatchObject({ status: 1 });
    expect(await triplesIn(server, graph)).toEqual(['<urn:a:s> <urn:a:p> "good" .']);
  });
});
