import { verify, type VerifyOptions } from '@sluice/propagator';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { numbered, replicasByHand, typed, valued } from '../support/delivery.ts';
import { byValue, dataOperation, newGraph, tamper, triplesIn } from '../support/store-client.ts';
import { startBlazegraph, startFuseki, startOxigraph, startVirtuoso, type StoreServer } from '../servers/stores.ts';
import { DOUBTFUL_TERMS, LOOKALIKES } from './terms.ts';
import { attachStore, targetContract } from '../support/target-contract.ts';

const POSITIONS = 'urn:sluice:positions';
const BLAZEGRAPH_UNNAMED = 'http://www.bigdata.com/rdf#nullGraph';
const WKT = '^^<http://www.opengis.net/ont/geosparql#wktLiteral>';
const [A, B, C, D] = numbered(4);

const STORES = {
  'Fuseki in memory': () => startFuseki('memory'),
  'Fuseki on TDB2': () => startFuseki('tdb2'),
  Virtuoso: () => startVirtuoso(),
  Oxigraph: () => startOxigraph(),
  Blazegraph: () => startBlazegraph(),
};

const RESPELLED = [
  ...['PT1S', 'PT59S', 'PT10S', '-PT5M', 'PT1.5S'].map((text) => typed(text, 'dayTimeDuration')),
  ...[
    typed('1.5', 'integer'),
    typed('1.5', 'nonNegativeInteger'),
    typed('1e3', 'decimal'),
    typed('2014-01-01T10:00', 'dateTime'),
  ],
  ...[typed('01', 'integer'), typed('+5', 'int'), typed('', 'integer'), typed('9007199254740993', 'long')],
  ...[typed('true', 'boolean'), typed('0', 'boolean'), typed('1.50', 'decimal'), typed('.5', 'decimal')],
  ...[typed('0.12345678901234567890123', 'decimal'), typed('123456789012345678.5', 'decimal'), typed('100', 'decimal')],
  ...[typed('52.123456789', 'float'), typed('1234565', 'float'), typed('1E300', 'double'), typed('-0.0', 'double')],
  ...[typed('NaN', 'double'), typed('-INF', 'float'), typed('1e-320', 'double'), typed('1e39', 'float')],
  ...[
    typed('-0044-03-15', 'date'),
    typed('2014-13-45', 'date'),
    typed('2014-02-30', 'date'),
    typed('2014-1-5', 'date'),
  ],
  ...[typed('2014-01-01+02:00', 'date'), typed('0000-01-01', 'date'), typed('2014-01-01T10:00:00Z', 'date')],
  ...[typed('2014-01-01T10:00:00.500+00:00', 'dateTime'), typed('2014-01-01T24:00:00', 'dateTime')],
  ...[typed('2014-01-01T10:00:00.123456789Z', 'dateTime'), typed('2014-01-01', 'dateTime'), typed('1990', 'date')],
  ...[typed('10:00:00.0', 'time'), typed('1990+02:00', 'gYear'), typed('-0044', 'gYear'), typed('0800', 'gYear')],
  ...[typed('--05-03', 'gMonthDay'), typed('1990-05', 'gYearMonth'), typed('PT36H', 'dayTimeDuration')],
  ...[typed('0aFF', 'hexBinary'), typed('http://a/b', 'anyURI'), `"Point(1.123456789 2.0)"${WKT}`, '"x"@en-us'],
  `"<a  b='1'/>"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#XMLLiteral>`,
  ...['"1.50"^^<http://dbpedia.org/datatype/km>', '"x"@zh-classical', '<http://x/100%>', '<http://x/a[1]>', '_:b'],
  ...['"x"^^<http://x/a/../type>', '"<a/./b>"^^<http://x/./type>', '<nodeID://b1>', '<nodeID://b10001>'],
  ...['byte', 'short', 'unsignedInt', 'unsignedLong', 'positiveInteger'].map((type) => typed('07', type)),
  ...[typed('2014-01-01T10:00:00.50Z', 'dateTimeStamp'), typed('P14M', 'yearMonthDuration')],
  ...fc
    .sample(fc.double({ noNaN: true, noDefaultInfinity: true }), { seed: 1, numRuns: 100 })
    .map((n) => typed(`${n}`, 'double')),
  ...fc
    .sample(fc.integer(), { seed: 2, numRuns: 100 })
    .flatMap((n) => ['float', 'double', 'decimal'].map((type) => typed(`${n / 7001}`, type))),
].map((object, index) => `<http://example.org/s${index}> <http://example.org/p> ${object} .`);

describe.each(Object.entries(STORES))('%s', (name, start) => {
  const isVirtuoso = name === 'Virtuoso';
  let server: StoreServer;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.stop());

  async function setUp(added: string[] = [], graph = newGraph()) {
    const { update, credentials } = server;
    const replicas = replicasByHand({ credentials });
    await replicas.attach({ kind: 'sparql', update, graph });
    const deliver = (change: Parameters<typeof replicas.change>[0]) => replicas.change(change).then(replicas.finish);
    await deliver({ added });
    const check = async (options?: VerifyOptions) => (await verify(replicas.state, { credentials, ...options }))[0];
    return { replicas, graph, deliver, check, read: () => triplesIn(server, graph) };
  }

  targetContract(attachStore(() => server));

  describe('its own position', () => {
    async function backUp(graph: string) {
      const marks = async () => (await triplesIn(server, POSITIONS)).filter((mark) => mark.startsWith(`<${graph}>`));
      const [triples, saved] = [await triplesIn(server, graph), await marks()];
      return async () => {
        await tamper(server, `CLEAR GRAPH <${graph}> ; ${dataOperation('DELETE', POSITIONS, await marks())}`);
        await tamper(
          server,
          `${dataOperation('INSERT', graph, triples)} ; ${dataOperation('INSERT', POSITIONS, saved)}`,
        );
      };
    }

    test.each([[[]], [[POSITIONS]]])('a graph that was emptied, along with %j, is filled again', async (others) => {
      const { replicas, graph, deliver, read } = await setUp([A, B]);
      for (const emptied of [graph, ...others]) await tamper(server, `CLEAR GRAPH <${emptied}>`);
      await deliver({ added: [C] });
      expect(await read()).toEqual([A, B, C]);
      expect(replicas.warnings).toEqual([expect.stringContaining('emptied or restored')]);
    });

    test('a restored backup is brought up to date', async () => {
      const { replicas, graph, deliver, read } = await setUp([A, B]);
      const restore = await backUp(graph);
      await deliver({ removed: [B], added: [C] });
      await restore();
      await replicas.finish();
      expect(await read()).toEqual([A, C]);
    });

    test('a backup older than the log gets what it lacks, and its extra triples are reported', async () => {
      const { replicas, graph, deliver, read, check } = await setUp([A, B]);
      const restore = await backUp(graph);
      await deliver({ removed: [B], added: [C] });
      await replicas.pruneLog();
      await restore();
      await replicas.finish();
      expect(await read()).toEqual([A, B, C]);
      expect(replicas.warnings.at(-1)).toContain('at least 1 extra');
      expect(await check()).toMatchObject({ missing: 0, extra: 1, examples: { extra: [B] } });
    });

    test('a new state takes over the graph of an earlier one', async () => {
      const { graph } = await setUp([A, B]);
      const later = replicasByHand({ credentials: server.credentials });
      await later.change({ added: [A, B] });
      await later.change({ removed: [B], added: [C] });
      await later.attach({ kind: 'sparql', update: server.update, graph });
      await later.finish();
      expect(await triplesIn(server, graph)).toEqual([A, C]);
      expect((await triplesIn(server, POSITIONS)).filter((mark) => mark.includes(graph))).toHaveLength(1);
    });
  });

  test('refused triples are set aside with the reason, and the rest arrives', async () => {
    const unspellable = ['<http://x/a\\u0020b>', '<relative>'].map(valued);
    const illTyped = [typed('abc', 'integer'), typed('12345678901234567890', 'integer'), typed('P1Y', 'duration')];
    const doubtful = [...illTyped, `"POINT(1"${WKT}`].map(valued);
    const all = numbered(1500).toSpliced(700, 0, ...doubtful, ...unspellable);
    const refused = isVirtuoso ? [...doubtful, ...unspellable] : unspellable;
    const { replicas, deliver, read, check } = await setUp(all);
    expect(await read()).toEqual(all.filter((triple) => !refused.includes(triple)).sort());
    const { rejected, refusals, pending } = await replicas.status();
    expect({ rejected, pending }).toEqual({ rejected: refused.length, pending: 0 });
    expect(refusals.map(({ triple }) => triple)).toEqual(refused.toSorted());
    if (isVirtuoso) expect(refusals).toContainEqual({ triple: doubtful[0], reason: expect.stringContaining('SR341') });
    expect(await check({ repair: true })).toMatchObject({ missing: 0, extra: 0, rejected: refused.length });

    await deliver({ removed: [...doubtful, ...unspellable] });
    expect(await read()).toEqual(numbered(1500).sort());
    expect((await replicas.status()).rejected).toBe(0);
  });

  test('a wrong address is no fault of the triples, and says what to change', async () => {
    const { update, query, credentials } = server;
    const wrong = [
      ...(query === update
        ? []
        : [{ address: { update: query, query }, advice: isVirtuoso ? 'sparql-auth' : '/DATASET/update' }]),
      { address: { update: `${update}-nowhere`, query }, advice: 'takes SPARQL updates' },
      { address: { query: `${query}-nowhere` }, advice: '--target-query' },
      ...(isVirtuoso
        ? [
            { address: { credentials: { user: 'writer', password: 'wrong' } }, advice: 'SLUICE_TARGET_PASSWORD' },
            { address: { credentials: undefined }, advice: 'SLUICE_TARGET_PASSWORD' },
            { address: { graph: undefined }, advice: '--graph' },
          ]
        : []),
    ];
    for (const { address, advice } of wrong) {
      const replicas = replicasByHand();
      await replicas.change({ added: [A, B] });
      await replicas.attach({ kind: 'sparql', update, credentials, graph: newGraph(), ...address });
      await expect(replicas.finish()).rejects.toThrow(advice);
      expect(await replicas.status()).toMatchObject({ pending: 2, rejected: 0 });
    }
  });

  test.skipIf(isVirtuoso)('the default graph is a target too', async () => {
    const replicas = replicasByHand();
    await replicas.attach({ kind: 'sparql', update: server.update });
    await replicas.change({ added: [A, B] });
    await replicas.finish();
    expect(await triplesIn(server, name === 'Blazegraph' ? BLAZEGRAPH_UNNAMED : undefined)).toEqual([A, B]);
    expect(await verify(replicas.state)).toMatchObject([{ missing: 0, extra: 0 }]);
  });

  describe('terms that a store may change', () => {
    const about = (object: string, index: number) => `<urn:s:${index}> <urn:p> ${object} .`;

    test('each one passes verify or counts as refused, and can be deleted', async () => {
      const triples = DOUBTFUL_TERMS.map(about);
      const { replicas, deliver, check, read } = await setUp(triples);
      const { examples, rejected } = await check();
      expect(examples).toEqual({ missing: [], extra: [] });
      expect(await read()).toHaveLength(triples.length - rejected);
      expect(rejected).toBeLessThan(triples.length / 5);
      await deliver({ removed: triples });
      expect(await read()).toEqual([]);
      expect((await replicas.status()).rejected).toBe(0);
    });

    test('deleting one of two that look alike leaves the other', async () => {
      const pairs = LOOKALIKES.flatMap((pair) => [pair, pair.toReversed()]);
      const [gone, kept] = [0, 1].map((side) => pairs.map((pair, index) => pair[side].replaceAll('§', `${index}`)));
      const { deliver, read, check, replicas } = await setUp([...gone, ...kept]);
      // A new process knows nothing of what was sent before.
      await replicas.restart();
      await deliver({ removed: gone });
      const { examples, rejected } = await check();
      expect(examples).toEqual({ missing: [], extra: [] });
      expect(await read()).toHaveLength(kept.length - rejected);
      expect(rejected).toBeLessThan(4);
    });

    test('a subject that is added later is still found when its lookalike goes', async () => {
      const [plain, marked] = ['', '\u200e'].map((mark) => `<urn:later${mark}> <urn:p> "x" .`);
      const { deliver, read } = await setUp([A, plain]);
      for (const change of [{ removed: [A] }, { added: [marked] }, { removed: [plain] }]) await deliver(change);
      expect(await read()).toEqual([expect.stringContaining('<urn:later')]);
    });

    test('a date with a zone keeps its day', async () => {
      const { read } = await setUp([typed('2021-01-01+02:00', 'date'), typed('2021+02:00', 'gYear')].map(about));
      expect((await read()).map((triple) => triple.split('"')[1].replace('+02:00', ''))).toEqual([
        '2021-01-01',
        '2021',
      ]);
    });

    test('what would arrive as another term counts as refused', async () => {
      const long = (length: number) => `<${'http://example.org/'.padEnd(length, 'a')}>`;
      const harmless = [long(1880), typed('2147483647', 'unsignedInt'), typed('9999-12-31', 'date')];
      const damaged: Record<string, string[]> = {
        Virtuoso: [long(1881), `<urn:${'é'.repeat(950)}>`, `"x"^^${long(1881)}`, typed('4294967295', 'unsignedInt')],
        Blazegraph: [typed('12021-01-01', 'date'), typed('--02-29', 'gMonthDay')],
      };
      const objects = [...harmless, ...Object.values(damaged).flat()];
      const { replicas, read } = await setUp(objects.map(about));
      const refused = (damaged[name] ?? []).map((object) => about(object, objects.indexOf(object)));
      expect((await replicas.status()).refusals.map(({ triple }) => triple)).toEqual(refused.toSorted());
      expect(byValue(await read())).toEqual(byValue(objects.map(about).filter((triple) => !refused.includes(triple))));
    });

    test('a graph that was loaded with xsd:string spelled out ends with each triple once', async () => {
      const graph = newGraph();
      const loaded = ['old', 'stays', 'later'].map((text) => valued(typed(text, 'string')));
      await tamper(server, dataOperation('INSERT', graph, loaded));
      const [old, stays, later] = ['"old"', '"stays"', '"later"'].map(valued);
      const { deliver, read } = await setUp([old, stays], graph);
      await deliver({ removed: [old], added: [later] });
      expect(await read()).toEqual([later, stays]);
    });
  });

  describe('verify', () => {
    test('raises no alarm where the store respells a value, and each can be deleted', async () => {
      const { deliver, check, read } = await setUp(RESPELLED);
      const { examples, rejected } = await check();
      expect(examples).toEqual({ missing: [], extra: [] });
      expect(rejected).toBeLessThan(4);
      await deliver({ removed: RESPELLED });
      expect(await read()).toEqual([]);
    });

    test('raises no alarm where the store keeps equal values as one', async () => {
      const ones = ['integer', 'int', 'long', 'nonNegativeInteger', 'decimal', 'float', 'double', 'boolean'];
      const instants = ['dateTime', 'dateTimeStamp'].map((type) => typed('2020-01-01T00:00:00Z', type));
      const { check } = await setUp([...ones.map((type) => typed('1', type)), ...instants].map(valued));
      expect((await check()).examples).toEqual({ missing: [], extra: [] });
    });

    test('notices a value that is only nearly right', async () => {
      const [right, wrong] = ['52.1234567', '52.1234568'].map((text) => valued(typed(text, 'double')));
      const { graph, check } = await setUp([A, right]);
      await tamper(server, `${dataOperation('DELETE', graph, [right])} ; ${dataOperation('INSERT', graph, [wrong])}`);
      expect(await check()).toMatchObject({ missing: 1, extra: 1 });
    });

    test.skipIf(isVirtuoso).each([
      [typed('true', 'boolean'), typed('1', 'integer')],
      [typed('1', 'integer'), typed('1.0', 'decimal')],
      [typed('2020-01-01', 'date'), typed('2020-01-01T00:00:00', 'dateTime')],
      [`"POINT(13.404954 52.520008)"${WKT}`, `"POINT(13.404961 52.52004)"${WKT}`],
    ])('tells %s from %s where the store does', async (...objects) => {
      const [right, wrong] = objects.map(valued);
      const { graph, check, read } = await setUp([A, right]);
      await tamper(server, `${dataOperation('DELETE', graph, [right])} ; ${dataOperation('INSERT', graph, [wrong])}`);
      expect(await check()).toMatchObject({ missing: 1, extra: 1 });
      await check({ prune: true });
      expect(await read()).toEqual([A, right].sort());
    });

    test("pruning keeps the IRIs by which Virtuoso's dumps name blank nodes", async () => {
      const { graph, check, read } = await setUp([A, '<nodeID://b10002> <http://example.org/p> <nodeID://b10003> .']);
      const delivered = await read();
      await tamper(server, dataOperation('INSERT', graph, [B]));
      expect(await check({ prune: true })).toMatchObject({ missing: 0, extra: 0, before: { missing: 0, extra: 1 } });
      expect(await read()).toEqual(delivered);
    });

    test("repairs what is Sluice's, and deletes other people's triples only when told to", async () => {
      const foreign = [
        valued(typed('52.12345678901234567', 'double')),
        valued(`"Point(1.5 2.0)"${WKT}`),
        valued(typed('x', 'string')),
        '<http://example.org/other> <http://example.org/p> <http://example.org/o> .',
      ];
      const kept = valued(typed('7', 'integer'));
      const { graph, deliver, check, read } = await setUp([A, B, C, D, kept]);
      await deliver({ removed: [D] });
      await tamper(
        server,
        `${dataOperation('DELETE', graph, [B])} ; ${dataOperation('INSERT', graph, [D, ...foreign])}`,
      );
      await tamper(server, `INSERT { GRAPH <${graph}> { [] <http://example.org/p> [] } } WHERE { BIND(1 AS ?x) }`);

      expect(await check()).toMatchObject({ missing: 1, extra: 6, stale: 1 });
      expect(await check({ repair: true })).toMatchObject({ missing: 0, extra: 5, before: { missing: 1, extra: 6 } });
      expect(await read()).toEqual(expect.arrayContaining([B, foreign[3]]));
      expect(await check({ prune: true })).toMatchObject({ missing: 0, extra: 0 });
      expect(await read()).toEqual([A, B, C, kept].sort());
    });

    test('reads through the cap on results, also within one subject', async () => {
      const hub = Array.from({ length: 10_500 }, (_, n) => valued(`"${n} é"`));
      const { graph, check } = await setUp([...numbered(1500), ...hub]);
      if (isVirtuoso) expect(await triplesIn(server, graph)).toHaveLength(10_000);
      expect(await check()).toMatchObject({ missing: 0, extra: 0 });
      await tamper(server, dataOperation('DELETE', graph, hub.slice(-3)));
      await tamper(server, dataOperation('INSERT', graph, numbered(500, 2000)));
      expect(await check()).toMatchObject({ missing: 3, extra: 500 });
    });
  });
});
