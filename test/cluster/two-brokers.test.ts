// Broker 2 leads everything and comes first in every address. Then it freezes: it accepts connections and never answers.
import * as kafka from '@platformatic/kafka';
import { KafkaClient, KafkaTopic } from '@sluice/kafka';
import { parseKafkaAddress } from '@sluice/kafka/address';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { type KafkaBroker, startKafkaPair } from '../servers/kafka.ts';
import { changingSource, interestIn, newCluster, soon } from '../support/cluster.ts';
import { newTopic } from '../support/publishers/kafka.ts';
import { changesetFiles, editsOf, readFeed } from '../support/read-feed.ts';
import { scratch } from '../support/scratch.ts';

let healthy: KafkaBroker;
let freezing: KafkaBroker;
let both: string;
beforeAll(async () => {
  [healthy, freezing] = await startKafkaPair();
  both = `${freezing.brokers},${healthy.brokers}`;
});
afterEach(() => freezing?.signal('SIGCONT'));
afterAll(() => Promise.all([healthy?.stop(), freezing?.stop()]));

/** A partition's replicas, its leader first. The second kind has no leader while broker 2 is frozen. */
const REPLICATED = [2, 1];
const ONLY_ON_2 = [2];

/** Sends one request to broker 1, without Sluice's transport. */
async function request(api, ...parameters) {
  const connection = new kafka.Connection('test');
  await connection.connect('127.0.0.1', Number(healthy.brokers.split(':')[1]));
  return api.api.async(connection, ...parameters).finally(() => connection.close());
}

async function createTopic(name: string, replicas: number[][], policy = 'delete') {
  await soon(async () => (await request(kafka.metadataV12, [])).brokers.length, 20_000).toBe(2);
  // A new topic's partitions must all have the same number of replicas.
  const assignments = replicas.map((_, partitionIndex) => ({ partitionIndex, brokerIds: REPLICATED }));
  const configs = [{ name: 'cleanup.policy', value: policy }];
  const topic = { name, numPartitions: -1, replicationFactor: -1, assignments, configs };
  await request(kafka.createTopicsV7, [topic], 10_000, false);
  const partitions = replicas.map((some, partitionIndex) => ({ partitionIndex, replicas: some }));
  await request(kafka.alterPartitionReassignmentsV0, 10_000, [{ name, partitions }]);
  const layout = async () => (await request(kafka.metadataV12, [name])).topics[0].partitions;
  const expected = replicas.map((isrNodes, partitionIndex) => ({ partitionIndex, leaderId: 2, isrNodes }));
  await soon(layout, 20_000).toEqual(expect.arrayContaining(expected.map((one) => expect.objectContaining(one))));
}

/** Each member's partitions, as the library decodes them. */
async function assignmentsIn(group: string) {
  const admin = new kafka.Admin({ clientId: 'test', bootstrapBrokers: [healthy.brokers] });
  const groups = await admin.describeGroups({ groups: [group] }).finally(() => admin.close());
  const members = [...groups.get(group).members.values()];
  return members.map(({ assignments }) => assignments.get(`${group}.journal`).partitions).sort();
}

test("a cluster goes on when its group's coordinator and all its leaders freeze", { timeout: 300_000 }, async () => {
  // The leader of this topic's only partition coordinates every group.
  await createTopic('__consumer_offsets', [REPLICATED], 'compact');
  await createTopic('things', [REPLICATED, ONLY_ON_2]);
  const source = changingSource(both, 2, 'things');
  const cluster = newCluster(both, { sources: { things: source.keys } });
  await createTopic(`${cluster.name}.definitions`, [REPLICATED], 'compact');
  // The names "one" and "two" belong to partition 0, and "six" to partition 1.
  await createTopic(`${cluster.name}.journal`, [REPLICATED, ONLY_ON_2]);
  const subscription = (kind: number) => ({ source: 'things', interest: interestIn(kind) });

  // This worker knows of broker 1 only from the metadata.
  const first = await cluster.worker({ cluster: { kafka: `kafka://${freezing.brokers}/${cluster.name}` } });
  expect((await first.put('one', subscription(0))).status).toBe(201);
  await soon(() => first.replica('one')).toEqual(source.replica(0));

  freezing.signal('SIGSTOP');
  source.relabel(0, 'after the freeze');
  await soon(() => first.replica('one')).toEqual(source.replica(0));
  const withoutLeader = first.put('six', subscription(1));

  const second = await cluster.worker();
  expect((await second.put('two', subscription(1))).status).toBe(201);
  expect(await assignmentsIn(cluster.name)).toEqual([[0], [1]]);

  const refusal = await withoutLeader;
  expect(refusal.status).toBe(503);
  expect(await refusal.text()).toMatch(/Partition 1 of \S+journal has no leader/);

  expect(await first.end('SIGTERM')).toBe(0);
  source.step();
  await soon(() => Promise.all([second.replica('one'), second.replica('two')])).toEqual([
    source.replica(0),
    source.replica(1),
  ]);
});

test('requests under way move to the new leader, and only a partition without one fails', async () => {
  await createTopic('records', [REPLICATED, ONLY_ON_2]);
  const feedTopic = newTopic(healthy.brokers);
  await createTopic(feedTopic.name, [REPLICATED, ONLY_ON_2]);
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const warnings: string[] = [];
  const connect = (patienceMs: number) => {
    const options = { address: parseKafkaAddress(both), location: both, patienceMs, signal: stop.signal };
    return new KafkaTopic(new KafkaClient({ ...options, warn: (message) => warnings.push(message) }), 'records');
  };
  const record = (value: string) => () => [{ key: Buffer.from('key'), value: Buffer.from(value) }];
  const [writer, reader] = [connect(60_000), connect(60_000)];
  await writer.produce([0, 1], record('before'));
  await reader.fetch(0, 0, 1000);

  freezing.signal('SIGSTOP');
  const [fetched] = await Promise.all([reader.fetch(0, 1, 1000, 600_000), writer.produce([0], record('during'))]);
  expect(fetched.records.map(({ value }) => String(value))).toEqual(['during']);
  expect(warnings.join()).toContain(`${freezing.brokers} has not answered, and is no longer in charge.`);

  // However often the write to partition 1 is retried, partition 0 gets its record once.
  const impatient = connect(3000);
  await expect(impatient.produce([0, 1], record('half'))).rejects.toMatchObject({
    code: 'kafka-unreachable',
    message: expect.stringContaining('Partition 1 of records has no leader.'),
  });
  const { records } = await impatient.fetch(0, 0, 10_000);
  expect(records.map(({ value }) => String(value))).toEqual(['before', 'during', 'half']);

  // One topic exists, with a partition that has no leader. The other is created while broker 2 is frozen.
  const feed = scratch(changesetFiles(['000001', '000002']));
  for (const topic of [feedTopic, newTopic(healthy.brokers)]) {
    await topic.publish(feed, { kafka: both });
    const copy = await readFeed(`kafka://${both}/${topic.name}`, {}, { patienceMs: 0 });
    expect(copy).toMatchObject({ error: undefined, edits: editsOf(['000001', '000002']) });
  }
});
