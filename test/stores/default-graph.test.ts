import { verify } from '@sluice/propagator';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { startBlazegraph, startFuseki, startOxigraph, type StoreServer } from '../servers/stores.ts';
import { numbered, replicasByHand } from '../support/delivery.ts';
import { dataOperation, newGraph, tamper, triplesIn } from '../support/store-client.ts';

const THEIRS = 'urn:theirs';
const [SHARED, OURS, FOREIGN] = numbered(3);

function using(start: () => Promise<StoreServer>) {
  let server: StoreServer;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.stop());
  return () => server;
}

/** A store in which someone else's graph shares a triple with the replica. */
function usingShared(start: () => Promise<StoreServer>) {
  const server = using(start);
  beforeEach(async () => {
    await tamper(server(), `DROP ALL ; ${dataOperation('INSERT', THEIRS, [SHARED, FOREIGN])}`);
    return async () => expect(await triplesIn(server(), THEIRS)).toEqual([SHARED, FOREIGN]);
  });
  return server;
}

async function addAndRemove(
  { update }: StoreServer,
  address: { graph?: string; query?: string; position?: boolean } = {},
) {
  const replicas = replicasByHand();
  await replicas.attach({ kind: 'sparql', update, ...address });
  for (const change of [{ added: [SHARED, OURS] }, { removed: [SHARED] }])
    await replicas.change(change).then(replicas.finish);
  return replicas;
}

const withoutQueries = ({ query }: StoreServer) => ({ query: `${query}-nowhere`, position: false });
const NEEDS_GRAPH = { code: 'target-needs-graph', message: expect.stringContaining('--graph') };

describe('Blazegraph, which deletes from every graph when none is named', () => {
  const server = usingShared(() => startBlazegraph());

  test.each([true, false])('has only its unnamed graph changed and pruned (position: %s)', async (position) => {
    const replicas = await addAndRemove(server(), { position });
    await tamper(server(), `INSERT DATA { ${FOREIGN} [] <urn:p> "blank" . }`);
    expect(await verify(replicas.state, { prune: true })).toMatchObject([
      { missing: 0, extra: 0, before: { extra: 2 } },
    ]);
    expect(await triplesIn(server(), 'http://www.bigdata.com/rdf#nullGraph')).toEqual([OURS]);
    expect(replicas.warnings).toEqual([expect.stringContaining('union of all its graphs')]);
  });

  test('is found out even where no query is answered', async () => {
    await expect(addAndRemove(server(), withoutQueries(server()))).rejects.toMatchObject(NEEDS_GRAPH);
    expect(await triplesIn(server())).toEqual([SHARED, FOREIGN]);
  });

  test('says once that a graph which the first release filled may be garbled', async () => {
    const replicas = await addAndRemove(server(), { graph: newGraph() });
    expect(replicas.warnings).toEqual([]);
    await replicas.state.write(({ deliveries }) => deliveries.setMemo(1, '{}'));
    await replicas.finish().then(replicas.finish);
    expect(replicas.warnings).toEqual([expect.stringContaining('Latin-1')]);
  });
});

describe('Blazegraph in triples mode', () => {
  const server = using(() => startBlazegraph('triples'));

  test.each([
    [{}, 'Give --no-target-position'],
    [{ graph: THEIRS }, 'Leave out --graph'],
    [{ graph: THEIRS, position: false }, 'Leave out --graph'],
  ])('says what to change in %j', async (address, advice) => {
    await expect(addAndRemove(server(), address)).rejects.toThrow(advice);
  });

  test('is a target without a position', async () => {
    const replicas = await addAndRemove(server(), { position: false });
    expect(await triplesIn(server())).toEqual([OURS]);
    expect(await verify(replicas.state, { prune: true })).toMatchObject([{ missing: 0, extra: 0 }]);
  });
});

describe('Fuseki with unionDefaultGraph, which hides its default graph', () => {
  const server = usingShared(() => startFuseki('tdb2', { union: true }));

  test.each([true, false])('needs a graph, and is left as it was (position: %s)', async (position) => {
    await expect(addAndRemove(server(), { position })).rejects.toMatchObject(NEEDS_GRAPH);
    expect(await triplesIn(server(), 'urn:x-arq:DefaultGraph')).toEqual([]);
    expect(await triplesIn(server())).toEqual([SHARED, FOREIGN]);
  });

  test('takes a named graph', async () => {
    const graph = newGraph();
    await addAndRemove(server(), { graph });
    expect(await triplesIn(server(), graph)).toEqual([OURS]);
  });
});

describe('Oxigraph with --union-default-graph, which deletes from its default graph alone', () => {
  const server = usingShared(() => startOxigraph({ union: true }));

  test('is delivered to, and not pruned', async () => {
    const replicas = await addAndRemove(server());
    await expect(verify(replicas.state, { prune: true })).rejects.toMatchObject(NEEDS_GRAPH);
    await tamper(server(), 'DROP GRAPH <urn:sluice:positions>');
    expect(await triplesIn(server())).toEqual([SHARED, OURS, FOREIGN]);
  });
});

describe('Oxigraph, whose default graph is separate', () => {
  const server = usingShared(() => startOxigraph());

  test('is delivered to even where no query is answered', async () => {
    await addAndRemove(server(), withoutQueries(server()));
    expect(await triplesIn(server())).toEqual([OURS]);
    expect(await triplesIn(server(), 'urn:sluice:positions')).toEqual([]);
  });
});

describe('a read-only Oxigraph', () => {
  const server = using(() => startOxigraph({ readOnly: true }));

  test.each([{}, { graph: THEIRS }])('says so for %j', async (address) => {
    await expect(addAndRemove(server(), address)).rejects.toMatchObject({ code: 'target-read-only' });
  });
});
