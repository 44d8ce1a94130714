import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startFuseki, startVirtuoso, type StoreServer } from '../servers/stores.ts';
import { startKafka } from '../servers/kafka.ts';
import {
  changingSource,
  eventReader,
  expectHistory,
  folded,
  interestIn,
  newCluster,
  soon,
  TOKEN,
  type Told,
  type Worker,
} from '../support/cluster.ts';
import { sluice } from '../support/command.ts';
import { faultyProxy } from '../support/faulty-proxy.ts';
import { serve } from '../support/http-server.ts';
import { writeFiles } from '../support/scratch.ts';
import { client } from '../support/service.ts';
import { file, nt } from '../support/small-feed.ts';
import { newGraph, tamper, triplesIn, triplesInResults } from '../support/store-client.ts';

const SLOW = { timeout: 900_000 };
const SECRET = 'whsec_c2VjcmV0LW9mLXRoZS13ZWJob29r';

let kafka: Awaited<ReturnType<typeof startKafka>>;
let fuseki: StoreServer;

beforeAll(async () => void ([kafka, fuseki] = await Promise.all([startKafka(), startFuseki('memory')])));
afterAll(async () => void (await Promise.all([kafka?.stop(), fuseki?.stop()])));

const union = (...replicas: string[][]) => [...new Set(replicas.flat())].sort();
const lastOf = (changes: Told[]) => folded(changes).at(-1);

test('100 subscriptions end exact though workers die, freeze and come, and the broker restarts', SLOW, async () => {
  const kinds = Array.from({ length: 100 }, (_, kind) => kind);
  const source = changingSource(kafka.brokers, kinds.length);
  const hook = await serve((_, response) => response.end());
  // The last twenty share five graphs.
  const graphs = kinds.map(() => newGraph());
  const graphOf = (kind: number) => graphs[kind < 80 ? kind : 80 + (kind % 5)];
  const watched = kinds.filter((kind) => kind % 8 === 0);
  const definitionOf = (kind: number) => ({
    source: 'things',
    interest: `${kind}.rq`,
    target: 'store',
    graph: graphOf(kind),
    webhook: watched.includes(kind) ? { url: `${hook.url}/${kind}`, secret: SECRET } : undefined,
  });
  const cluster = newCluster(
    kafka.brokers,
    {
      sources: { things: source.keys },
      targets: { store: { update: fuseki.update } },
      subscriptions: Object.fromEntries(kinds.map((kind) => [`k${kind}`, definitionOf(kind)])),
    },
    Object.fromEntries(kinds.map((kind) => [`${kind}.rq`, interestIn(kind)])),
  );
  const [doomed, sleeper, steady] = await Promise.all([cluster.worker(), cluster.worker(), cluster.worker()]);
  expect((await steady.json('/subscriptions')).subscriptions).toHaveLength(100);
  let awake = [doomed, sleeper, steady];
  let turn = 0;
  const readers = watched.map((kind) => eventReader(`k${kind}`, () => awake[turn++ % awake.length].url));

  let position = source.step();
  const flow = setInterval(() => (position = source.step()), 300);
  onTestFinished(() => clearInterval(flow));
  /** Until the workers that are awake share all subscriptions, and each of these has passed the present changeset. */
  async function untilSettled() {
    const goal = position;
    const behind = async () =>
      (await steady.json('/subscriptions')).subscriptions.filter((one) => one.change || !(one.position >= goal));
    const shares = () => Promise.all(awake.map((worker) => worker.owned()));
    const isShared = (all: string[][]) => all.flat().length === 100 && all.every((names) => names.length > 0);
    await soon(async () => isShared(await shares()) && union(...(await shares())).length).toBe(100);
    await soon(behind).toEqual([]);
    return shares();
  }

  const [, ...before] = await untilSettled();
  await soon(() => readdirSync(cluster.checkpoints).length).toBeGreaterThan(3);
  awake = [sleeper, steady];
  await doomed.end('SIGKILL');
  const after = await untilSettled();
  // Those that stay lose nothing.
  before.forEach((names, index) => expect(after[index]).toEqual(expect.arrayContaining(names)));

  awake = [steady];
  sleeper.signal('SIGSTOP');
  await untilSettled();
  sleeper.signal('SIGCONT');
  awake = [sleeper, steady];
  await soon(() => steady.owned().then(({ length }) => length)).toBeLessThan(100);
  await untilSettled();

  awake = [sleeper, steady, await cluster.worker()];
  await untilSettled();
  await kafka.restart();
  await untilSettled();
  clearInterval(flow);
  await untilSettled();

  const wantedIn = (graph: string) =>
    union(...kinds.filter((kind) => graphOf(kind) === graph).map((kind) => source.replica(kind)));
  const wrongGraphs = async () => {
    const wrong = [];
    for (const graph of new Set(kinds.map(graphOf)))
      if ((await triplesIn(fuseki, graph)).join() !== wantedIn(graph).join()) wrong.push(graph);
    return wrong;
  };
  // Sooner than the inspection of each minute could help.
  await soon(wrongGraphs, 40_000).toEqual([]);

  for (const [index, kind] of watched.entries()) {
    const { events, isClosed } = readers[index];
    expect(isClosed(), 'the reader has given up').toBe(false);
    await soon(() => lastOf(events)).toEqual(source.replica(kind));
    expectHistory(events, source, kind);
    // The last owner, and the webhook, give each number the content that this reader got from whoever was the owner.
    const again = eventReader(`k${kind}`, () => steady.url);
    const byPosition = ({ position, removed, added }: Told) => [position, removed.toSorted(), added.toSorted()];
    await soon(() => again.events.map(byPosition)).toEqual(events.map(byPosition));
    const messages = () => {
      const sent = hook.requests.filter(({ path }) => path === `/${kind}`);
      const distinct = new Set(sent.map(({ headers, body }) => `${headers['webhook-id']} ${body}`));
      return [...distinct].map((message) => byPosition(JSON.parse(message.replace(/^\S+/, '')).data));
    };
    await soon(messages).toEqual(events.map(byPosition));
  }
  const follower = await sluice(
    ['replay', '--interest', '8.rq', '--changesets', `${sleeper.url}/subscriptions/k8/changesets/`],
    { cwd: cluster.folder, env: { SLUICE_SOURCE_TOKEN: TOKEN } },
  );
  expect(follower.lines, follower.stderr).toEqual(source.replica(8));
});

describe('a frozen worker with a request under way', () => {
  /** The request adds a label. It lands when a new owner has already replaced that label. */
  async function withLateRequest(store: StoreServer) {
    const source = changingSource(kafka.brokers, 1);
    const graph = newGraph();
    let held: string | undefined;
    const proxy = await faultyProxy(store, ({ path, body }) => {
      if (path !== '/update' || !body.includes('stale') || held) return undefined;
      held = body;
      zombie.signal('SIGSTOP');
      return { kind: 'late', after: Infinity };
    });
    const cluster = newCluster(kafka.brokers, { sources: { things: source.keys } });
    const zombie: Worker = await cluster.worker({ targets: { store: { update: proxy.update } } });
    await zombie.put('one', { source: 'things', interest: interestIn(0), target: 'store', graph });
    const content = () => triplesIn(store, graph);
    await soon(content).toEqual(source.replica(0));
    source.relabel(0, 'stale');
    await soon(() => held).toBeDefined();

    source.relabel(0, 'fresh');
    const heir = await cluster.worker({ targets: { store: { update: store.update, ...store.credentials } } });
    await soon(content).toEqual(source.replica(0));
    // The inspection that follows a rebalance is over.
    await setTimeout(3000);
    // However slow the machine, nothing is repaired before the test has looked.
    heir.signal('SIGSTOP');
    await proxy.release();
    expect(proxy.counts.landedLate).toBeGreaterThan(0);
    const wake = () => [heir, zombie].forEach((worker) => worker.signal('SIGCONT'));
    return { wake, content, held, exact: source.replica(0) };
  }

  test('is ignored by Fuseki', SLOW, async () => {
    const { wake, content, held, exact } = await withLateRequest(fuseki);
    expect(await content()).toEqual(exact);

    // It is the condition that saves the graph. Without it, the marks show the damage once the worker is heard of.
    const update = held.startsWith('update=') ? new URLSearchParams(held).get('update') : held;
    await tamper(fuseki, update.replaceAll(/FILTER\(\?epoch > \d+\)/g, 'FILTER(false)'));
    expect((await content()).join()).toContain('stale');
    wake();
    await soon(content, 30_000).toEqual(exact);
  });

  test('has its damage to Virtuoso repaired when it wakes', SLOW, async () => {
    const virtuoso = await startVirtuoso();
    onTestFinished(() => virtuoso.stop());
    const { wake, content, exact } = await withLateRequest(virtuoso);
    expect((await content()).join()).toContain('stale');
    wake();
    await soon(content, 30_000).toEqual(exact);
  });
});

describe('a mistake in setting up', () => {
  test('is refused if definitions would expire, or if requests would go astray', SLOW, async () => {
    const cluster = newCluster(kafka.brokers, { sources: { things: changingSource(kafka.brokers, 1).keys } });
    const withPath = cluster.worker({ cluster: { url: 'http://127.0.0.1:8420/worker-1' } });
    await expect(withPath).rejects.toThrow(/Status 2.*only the scheme, the host and the port/s);
    await cluster.createTopic('definitions');
    await expect(cluster.worker()).rejects.toThrow(/Status 2.*cleanup.policy=delete. Set it to compact/s);
  });

  test('is logged if the journal takes nothing, or if a worker cannot be reached', SLOW, async () => {
    const cluster = newCluster(
      kafka.brokers,
      {
        sources: { things: changingSource(kafka.brokers, 1).keys },
        subscriptions: { one: { source: 'things', interest: 'one.rq' } },
      },
      { 'one.rq': interestIn(0) },
    );
    await cluster.createTopic('journal', { 'max.message.bytes': '100' });
    const deaf = await serve((_, response) => response.destroy());
    const worker = await cluster.worker();
    await soon(() => worker.log.join()).toMatch(/Cannot use Kafka .* Nothing is committed/);
    await cluster.worker({ cluster: { url: deaf.url } });
    await soon(() => worker.get('/sources').then(() => worker.log.join())).toContain(
      `Cannot reach the worker at ${deaf.url}`,
    );
  });
});

test('any worker takes any call, and what was defined outlasts all workers and all checkpoints', SLOW, async () => {
  const source = changingSource(kafka.brokers, 4);
  const hook = await serve((_, response) => response.end());
  const cluster = newCluster(kafka.brokers, {
    sources: { things: source.keys },
    targets: { store: { update: fuseki.update } },
  });
  const workers = await Promise.all([cluster.worker(), cluster.worker()]);
  const [a, b] = workers;
  await soon(() => workers.every(({ log }) => log.findLast((line) => /balanced/.test(line)).includes(':8,'))).toBe(
    true,
  );
  const ownerOf = async (name: string) => ((await a.owned()).includes(name) ? a : b);
  const otherThan = (worker: Worker) => (worker === a ? b : a);
  const [first, webhook] = [newGraph(), { url: `${hook.url}/secret-path`, secret: SECRET }];

  expect((await a.put('one', { source: 'things', interest: 'nonsense' })).status).toBe(400);
  expect(
    (await b.put('one', { source: 'things', interest: interestIn(0), target: 'store', graph: first })).status,
  ).toBe(201);
  expect(await (await a.put('one', { webhook })).json()).toMatchObject({ name: 'one', graph: first });
  await soon(() => triplesIn(fuseki, first)).toEqual(source.replica(0));
  const { token } = await (await a.send('POST', '/subscriptions/one/token')).json();
  const reader = eventReader('one', () => b.url, token);

  for (const worker of workers) {
    const own = client(worker.url, token);
    expect(await own.replica('one')).toEqual(source.replica(0));
    const headers = { 'content-type': 'application/sparql-query' };
    const results = await own.send('POST', '/subscriptions/one/sparql', 'SELECT * { ?s ?p ?o }', headers);
    expect(triplesInResults(await results.text())).toEqual(source.replica(0));
    expect(await (await own.send('POST', '/subscriptions/one/verify')).json()).toMatchObject({ missing: 0, extra: 0 });
    expect((await own.get('/subscriptions')).status).toBe(403);
    expect((await own.put('one', { graph: newGraph() })).status).toBe(403);
    expect((await worker.get('/subscriptions/none')).status).toBe(404);
    expect((await worker.send('POST', '/subscriptions/one/sparql', 'x'.repeat(1_000_001), headers)).status).toBe(413);
    expect((await client(worker.url).get('/subscriptions/one', { 'sluice-pass': 'made up' })).status).toBe(401);
  }

  // A subscription follows its graph to another worker, with its log.
  const former = await ownerOf('one');
  let graph: string;
  do {
    graph = newGraph();
    await former.put('two', { source: 'things', interest: interestIn(1), target: 'store', graph });
  } while (!(await otherThan(former).owned()).includes('two'));
  source.relabel(0, 'before the move');
  await soon(() => lastOf(reader.events)).toEqual(source.replica(0));
  expect((await former.put('one', { graph })).status).toBe(200);
  expect(await otherThan(former).owned()).toEqual(['one', 'two']);
  source.relabel(0, 'after the move');
  await soon(() => triplesIn(fuseki, graph)).toEqual(union(source.replica(0), source.replica(1)));
  expect(await former.json('/subscriptions')).toMatchObject({ subscriptions: [{ name: 'one' }, { name: 'two' }] });
  await soon(() => former.json('/sources')).toMatchObject({ sources: [{ subscriptions: 2, state: 'following' }] });

  expect((await client(former.url, token).put('one', { interest: interestIn(2) })).status).toBe(200);
  await soon(() => triplesIn(fuseki, graph)).toEqual(union(source.replica(2), source.replica(1)));
  expect((await former.send('DELETE', '/subscriptions/two?purge=true')).status).toBe(202);
  await soon(async () => (await former.get('/subscriptions/two')).status).toBe(404);
  expect(await triplesIn(fuseki, graph)).toEqual(source.replica(2));
  expect(await (await former.send('POST', '/subscriptions/one/pause')).json()).toMatchObject({ paused: true });

  const definitions = await cluster.definitions();
  expect(definitions).toContain('kind2');
  for (const secret of [token, TOKEN, SECRET.slice(6), 'secret-path']) expect(definitions).not.toContain(secret);

  expect(await Promise.all(workers.map((worker) => worker.end('SIGTERM')))).toEqual([0, 0]);
  for (const name of readdirSync(cluster.checkpoints).filter((name) => name !== 'secret.key'))
    rmSync(join(cluster.checkpoints, name), { recursive: true });
  const paused = source.replica(2);
  source.relabel(2, 'while nobody ran');
  const heir = await cluster.worker({ listen: Number(new URL(b.url).port) });
  await soon(() => lastOf(reader.events)).toEqual(source.replica(2));
  expect(await triplesIn(fuseki, graph)).toEqual(paused);
  await heir.send('POST', '/subscriptions/one/resume');
  await soon(() => triplesIn(fuseki, graph)).toEqual(source.replica(2));
  await soon(() => JSON.parse(hook.requests.at(-1).body).data.position).toBe(reader.events.at(-1).position);
  await heir.send('DELETE', '/subscriptions/one/token');
  await soon(reader.isClosed).toBe(true);

  const stranger = cluster.worker({ cluster: { checkpoints: 'elsewhere' } });
  await expect(stranger).rejects.toThrow(/Status 2.*All workers must share one folder/s);
});

test(
  'a checkpoint stands in for a past that is gone, and readers are told if the journal is gone too',
  SLOW,
  async () => {
    const source = changingSource(kafka.brokers, 1);
    const graph = newGraph();
    const cluster = newCluster(kafka.brokers, {
      sources: { things: source.keys },
      targets: { store: { update: fuseki.update } },
    });
    const start = () => cluster.worker({ cluster: { partitions: 1, checkpointInterval: '1h', sessionTimeout: '3s' } });
    const untilExact = () => soon(() => triplesIn(fuseki, graph)).toEqual(source.replica(0));
    let worker = await start();
    await worker.put('one', { source: 'things', interest: interestIn(0), target: 'store', graph });
    await untilExact();
    await worker.end('SIGTERM');

    rmSync(source.keys.initial);
    source.relabel(1, 'after the checkpoint');
    worker = await start();
    await untilExact();
    // The kept triples do not cover this interest.
    const late = await worker.put('late', { source: 'things', interest: interestIn(1) });
    expect(await late.json()).toMatchObject({ code: 'source-past-gone' });
    const { feedPosition } = await worker.status('one');
    await worker.end('SIGKILL');

    await cluster.expireJournal();
    source.relabel(1, 'after the loss');
    worker = await start();
    await soon(() => worker.replica('one')).toEqual(source.replica(0));
    expect((await worker.get(`/subscriptions/one/events?after=${feedPosition}`)).status).toBe(410);
    expect(worker.log.join()).toContain('verify with prune');
    await worker.send('POST', '/subscriptions/one/verify?prune=true');
    await untilExact();
  },
);

test('a rebuild at one worker reaches all, and neither a late joiner nor a takeover undoes it', SLOW, async () => {
  const kinds = [0, 1, 2, 3, 4, 5];
  const thing = (kind: number, label: string) => [`thing${kind} kind kind${kind}`, `thing${kind} label "${label}"`];
  const dump = (label: string) => file(...[...kinds, 9].flatMap((kind) => thing(kind, label)));
  const cluster = newCluster(
    kafka.brokers,
    {
      sources: { things: { changesets: 'feed', initial: 'dump.nt', keep: 'all', poll: '* * * * * *', settle: '0' } },
      subscriptions: Object.fromEntries(
        kinds.map((kind) => [`k${kind}`, { source: 'things', interest: `${kind}.rq` }]),
      ),
    },
    {
      'dump.nt': dump('stale'),
      'feed/000001.added.nt': file('other label "first"'),
      'feed/lastPublishedFile.txt': '000001',
      ...Object.fromEntries(kinds.map((kind) => [`${kind}.rq`, interestIn(kind)])),
    },
  );
  const start = () => cluster.worker({ cluster: { partitions: 2, checkpointInterval: '1h', sessionTimeout: '3s' } });
  async function expectReplica(worker: Worker, name: string, kind: number, label: string) {
    await soon(() => worker.status(name), 20_000).toMatchObject({ state: 'following', change: null });
    expect(await worker.replica(name)).toEqual(thing(kind, label).map(nt).sort());
  }
  async function expectAll(worker: Worker, label: string) {
    for (const kind of kinds) await expectReplica(worker, `k${kind}`, kind, label);
  }

  // The only checkpoint is the one that this worker leaves, from before the rebuild.
  const first = await start();
  await expectAll(first, 'stale');
  await first.end('SIGTERM');
  const [a, b] = await Promise.all([start(), start()]);
  const shares = async () => [(await a.owned()).length, (await b.owned()).length];
  await soon(async () => (await shares()).every((size) => size > 0 && size < kinds.length), 20_000).toBe(true);
  await expectAll(a, 'stale');

  rmSync(join(cluster.folder, 'dump.nt'));
  expect((await a.send('POST', '/sources/things/rebuild')).status).toBe(409);
  writeFiles(cluster.folder, { 'dump.nt': dump('corrected') });
  expect((await a.send('POST', '/sources/things/rebuild')).status).toBe(202);
  await expectAll(b, 'corrected');

  // Only the keep-all subscriptions have this kind. For each name, one of the two workers has to ask the other.
  rmSync(join(cluster.folder, 'dump.nt'));
  for (const worker of [a, b]) {
    expect((await worker.put('late', { source: 'things', interest: interestIn(9) })).status).toBe(201);
    await expectReplica(worker, 'late', 9, 'corrected');
    await worker.send('DELETE', '/subscriptions/late');
  }
  expect((await a.send('POST', '/cluster/buildable', {})).status).toBe(404);

  await b.end('SIGKILL');
  await soon(() => a.owned(), 20_000).toHaveLength(kinds.length);
  await expectAll(a, 'corrected');
  for (const kind of kinds) {
    const { changes } = await a.json(`/subscriptions/k${kind}/changes`);
    expect(changes).toMatchObject([
      { removed: 1, added: 1 },
      { removed: 0, added: 2 },
    ]);
  }
});
