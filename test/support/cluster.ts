// A source that keeps changing, workers as processes of their own, and consumers that keep what they were told.
import { Admin, Connection, Consumer, deleteRecordsV2 } from '@platformatic/kafka';
import { publish } from '@sluice/changesets';
import { EventSource } from 'eventsource';
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, onTestFinished } from 'vitest';
import { Random } from '@sluice/generators';
import { inProject } from './command.ts';
import { scratch, writeFiles } from './scratch.ts';
import { client } from './service.ts';
import { file, nt, query } from './small-feed.ts';

export const TOKEN = 'the-admins-token';

export const soon = <Value>(check: () => Value | Promise<Value>, timeout = 90_000) =>
  expect.poll(check, { timeout, interval: 200 });

export const interestIn = (kind: number) => query(`SELECT * { ?thing :kind :kind${kind} ; :label ?label }`);

/** Things that change their kinds and labels. Its oracle is set logic. */
export function changingSource(brokers: string, kinds: number, topic = `source-${randomUUID()}`) {
  const random = new Random(7);
  const things = Array.from({ length: 4 * kinds }, (_, number) => ({ kind: number % kinds, label: `${number}.0` }));
  const about = (number: number, { kind, label } = things[number]) =>
    [`thing${number} kind kind${kind}`].concat(label ? `thing${number} label "${label}"` : []);
  const folder = scratch({ 'initial.nt': file(...things.flatMap((_, number) => about(number))) });
  const states = [structuredClone(things)];
  const end = new AbortController();
  const options = { location: join(folder, 'feed'), format: 'dbpedia-live', settleMs: 0, warn: () => undefined };
  change(new Map([[0, { label: 'first' }]]));
  const publishing = publish({ ...options, kafka: brokers, topic, follow: true, signal: end.signal });
  onTestFinished(() => (end.abort(), publishing.then(() => undefined).catch(() => undefined)));
  publishing.catch((error) => end.signal.aborted || Promise.reject(error));

  function change(changes: Map<number, Partial<(typeof things)[number]>>) {
    const removed = [...changes.keys()].flatMap((number) => about(number));
    for (const [number, next] of changes) Object.assign(things[number], next);
    const position = String(states.length).padStart(6, '0');
    states.push(structuredClone(things));
    writeFiles(folder, {
      [`feed/${position}.removed.nt`]: file(...removed),
      [`feed/${position}.added.nt`]: file(...[...changes.keys()].flatMap((number) => about(number))),
      pointer: position,
    });
    renameSync(join(folder, 'pointer'), join(folder, 'feed/lastPublishedFile.txt'));
    return position;
  }

  return {
    keys: { changesets: `kafka://${brokers}/${topic}`, initial: join(folder, 'initial.nt'), poll: '* * * * * *' },
    relabel: (thing: number, label: string) => change(new Map([[thing, { label }]])),
    step() {
      const changeOf = (number: number) =>
        random.pick([{ kind: random.below(kinds) }, { label: `${number}.${states.length}` }, { label: '' }]);
      const chosen = Array.from({ length: 12 }, () => random.below(things.length));
      return change(new Map(chosen.map((number) => [number, changeOf(number)])));
    },
    /** The replica of `interestIn(kind)`, now or after so many changesets. */
    replica: (kind: number, step = states.length - 1) =>
      states[step]
        .flatMap((thing, number) => (thing.kind === kind && thing.label ? about(number, thing).map(nt) : []))
        .sort(),
    get steps() {
      return states.length - 1;
    },
  };
}

export type ChangingSource = ReturnType<typeof changingSource>;

export function newCluster(brokers: string, keys: Record<string, unknown>, files: Record<string, string> = {}) {
  const folder = scratch(files);
  const name = `cluster-${randomUUID()}`;
  const cluster = { kafka: `kafka://${brokers}/${name}`, checkpoints: 'shared', partitions: 16 };
  let count = 0;

  /** Resolves when it has joined the group. */
  async function worker(own: Record<string, unknown> = {}) {
    const state = `worker-${++count}`;
    const timing = { sessionTimeout: '6s', checkpointInterval: '3s' };
    const common = { state, listen: 0, adminToken: TOKEN, ...keys, ...own };
    writeFiles(folder, {
      [`${state}.yaml`]: JSON.stringify({ ...common, cluster: { ...cluster, ...timing, ...(own.cluster as object) } }),
    });
    const child = spawn(process.execPath, [inProject('dist/sluice.js'), 'run', `${state}.yaml`], { cwd: folder });
    onTestFinished(() => void child.kill('SIGKILL'));
    const exit = once(child, 'close');
    const log: string[] = [];
    const url = await new Promise<string>((resolve, reject) => {
      createInterface({ input: child.stderr }).on('line', (line) => {
        log.push(line);
        if (process.env.SLUICE_TEST_LOG) process.stderr.write(`${state} ${line}\n`);
        if (line.includes('is balanced')) resolve(/Listening at ([^"]+)/.exec(log.join())[1]);
      });
      exit.then(([status]) => reject(new Error(`Status ${status}: ${log.join('\n')}`)));
    });
    const api = client(url, TOKEN);
    return {
      ...api,
      log,
      signal: (signal: NodeJS.Signals) => void child.kill(signal),
      end: (signal: NodeJS.Signals) => (child.kill(signal), exit.then(([status]) => status)),
      /** The names of the subscriptions in its own state. */
      async owned() {
        const metrics = await (await api.get('/metrics')).text();
        return [...metrics.matchAll(/^sluice_replica_triples{subscription="(.*)"}/gm)].map(([, name]) => name);
      },
    };
  }

  async function definitions() {
    const consumer = new Consumer({ clientId: 'test', groupId: randomUUID(), bootstrapBrokers: [brokers] });
    const stream = await consumer.consume({ topics: [`${name}.definitions`], mode: 'earliest', maxFetches: 1 });
    let all = '';
    for await (const { value } of stream) all += value;
    await consumer.close(true);
    return all;
  }

  /** As an operator may, before the first worker starts. */
  async function createTopic(ending: string, settings: Record<string, string> = {}) {
    const admin = new Admin({ clientId: 'test', bootstrapBrokers: [brokers] });
    const configs = Object.entries(settings).map(([name, value]) => ({ name, value }));
    await admin.createTopics({ topics: [`${name}.${ending}`], configs }).finally(() => admin.close());
  }

  /** What retention does to a journal of one partition. */
  async function expireJournal() {
    const connection = new Connection('test');
    await connection.connect('127.0.0.1', Number(brokers.split(':')[1]));
    const all = [{ name: `${name}.journal`, partitions: [{ partitionIndex: 0, offset: -1n }] }];
    await deleteRecordsV2.api.async(connection, all, 10_000).finally(() => connection.close());
  }

  return { name, worker, definitions, createTopic, expireJournal, folder, checkpoints: join(folder, 'shared', name) };
}

export type Worker = Awaited<ReturnType<ReturnType<typeof newCluster>['worker']>>;

export interface Told {
  position: string;
  removed: string[];
  added: string[];
}

/** A standard EventSource from the first change on. Like a load balancer, `via` chooses a worker for each connection. */
export function eventReader(name: string, via: () => string, token = TOKEN) {
  const events: Told[] = [];
  const source = new EventSource(`http://127.0.0.1/subscriptions/${name}/events?after=0`, {
    fetch: (url, init) =>
      fetch(String(url).replace('http://127.0.0.1', via()), {
        ...init,
        headers: { ...init.headers, authorization: `Bearer ${token}` },
      }),
  });
  source.onmessage = ({ data }) => events.push(JSON.parse(data));
  onTestFinished(() => source.close());
  return { events, isClosed: () => source.readyState === source.CLOSED };
}

/** Fails unless the changes are numbered without a gap, and each really changes the replica. Returns each replica. */
export function folded(changes: readonly Told[]) {
  const replica = new Set<string>();
  return changes.map(({ position, removed, added }, index) => {
    expect(Number(position)).toBe(index + 1);
    for (const triple of removed) expect(replica.delete(triple), `${position} removes ${triple}`).toBe(true);
    for (const triple of added)
      expect(replica.size, `${position} adds ${triple}`).toBeLessThan(replica.add(triple).size);
    return [...replica].sort();
  });
}

/** Each change must lead to what the oracle has after some changeset, and never to an earlier one. */
export function expectHistory(changes: readonly Told[], source: ChangingSource, kind: number) {
  let step = 0;
  for (const [index, replica] of folded(changes).entries()) {
    while (step <= source.steps && source.replica(kind, step).join() !== replica.join()) step++;
    expect(step, `change ${index + 1} of kind ${kind} leads to a state that the source had`).toBeLessThanOrEqual(
      source.steps,
    );
  }
}
