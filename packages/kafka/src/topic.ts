import {
  type Connection,
  createTopicsV7,
  describeConfigsV4,
  fetchV13,
  listOffsetsV8,
  type MessageRecord,
  produceV9,
  ProtocolError,
} from '@platformatic/kafka';
import { groupBy } from '@sluice/base';
import { HttpError } from '@sluice/http';
import { type Broker, nameOf } from './address.ts';
import type { KafkaClient } from './client.ts';
import { hasKafkaError, unreachableError } from './errors.ts';
import { WRITE_WAIT_MS } from './timing.ts';

/** A topic to create, with the brokers' default replication. */
export interface TopicSpec {
  readonly partitions: number;
  readonly configs: Readonly<Record<string, string>>;
}

export interface KafkaTopicOptions {
  /** Creates the topic whenever it is missing. Without it, a missing topic is the error `topic-not-found`. */
  readonly create?: TopicSpec | undefined;
  /** Added to the message of `topic-not-found`. */
  readonly adviceIfMissing?: string;
  /** Called before each request to a leader, and may throw. A topic that is deleted and made again has another id. */
  checkId?(id: string): void;
}

export interface NewRecord {
  readonly key: Buffer;
  readonly value: Buffer;
}

export interface FetchResult {
  /** Whole batches, so the first records may lie before the offset that was asked for. */
  readonly records: readonly { readonly offset: number; readonly key: Buffer; readonly value: Buffer }[];
  /** The offsets that those batches cover, `to` excluded. Both are the offset that was asked for if there are none. */
  readonly from: number;
  readonly to: number;
  /** The offset after the partition's newest record that all replicas have. */
  readonly end: number;
}

interface TopicMetadata {
  readonly id: string;
  /** By partition, and undefined for one that has no leader. */
  readonly leaders: ReadonlyMap<number, Broker | undefined>;
}

/** Asks one leader about some of its partitions, and returns a result for each. */
type LeaderRequest<Result> = (
  connection: Connection,
  partitions: readonly number[],
  topicId: string,
) => Promise<(readonly [partition: number, result: Result])[]>;

// Special values of Kafka's protocol.
const TIMESTAMP_OF = { start: -2n, end: -1n };
const ALL_REPLICAS = -1;
const DEFAULT_REPLICATION = -1;
const NOT_A_REPLICA = -1;
const ANY_EPOCH = -1;
const READ_UNCOMMITTED = 0;
const NO_SESSION = 0;
const TOPIC_RESOURCE = 2;

/**
 * Reads and writes the partitions of one topic by offset, and caches who leads them. Each operation is retried for
 * the client's patience, and needs a leader only for the partitions that it names. Operations may run concurrently.
 */
export class KafkaTopic {
  readonly #client: KafkaClient;
  readonly #name: string;
  readonly #options: KafkaTopicOptions;
  #metadata: TopicMetadata | undefined;

  constructor(client: KafkaClient, name: string, options: KafkaTopicOptions = {}) {
    this.#client = client;
    this.#name = name;
    this.#options = options;
  }

  /** The topic's id and its number of partitions. None of them needs a leader. */
  async describe(): Promise<{ id: string; partitions: number }> {
    const { id, leaders } = await this.#client.withRetries(() => this.#refreshMetadata());
    return { id, partitions: leaders.size };
  }

  /** One of the topic's settings, or undefined if this user may not see them. */
  config(key: string): Promise<string | undefined> {
    const resource = { resourceType: TOPIC_RESOURCE, resourceName: this.#name, configurationKeys: [key] };
    const request = async (connection: Connection) => {
      try {
        const { results } = await describeConfigsV4.api.async(connection, [resource], false, false);
        return results[0]?.configs[0]?.value ?? undefined;
      } catch (error) {
        if (hasKafkaError(error, 'TOPIC_AUTHORIZATION_FAILED')) return undefined;
        throw error;
      }
    };
    return this.#client.withRetries(() => this.#client.sendToAny(request));
  }

  /** For each of these partitions, the oldest offset that retention has left, or the offset after its newest record. */
  offsets(partitions: Iterable<number>, which: 'start' | 'end'): Promise<Map<number, number>> {
    const wanted = { currentLeaderEpoch: ANY_EPOCH, timestamp: TIMESTAMP_OF[which] };
    return this.#sendToLeaders(partitions, 0, async (connection, led) => {
      const topic = { name: this.#name, partitions: led.map((partitionIndex) => ({ partitionIndex, ...wanted })) };
      const { topics } = await listOffsetsV8.api.async(connection, NOT_A_REPLICA, READ_UNCOMMITTED, [topic]);
      return topics
        .flatMap((one) => one.partitions)
        .map(({ partitionIndex, offset }) => [partitionIndex, Number(offset)]);
    });
  }

  /**
   * About `maxBytes` of records as they are stored, and at least one batch if there is one. If there is none, the
   * broker waits up to `waitMs` for one. Returns undefined if the offset is outside the partition.
   */
  async fetch(partition: number, offset: number, maxBytes: number, waitMs = 0): Promise<FetchResult | undefined> {
    const epochs = { currentLeaderEpoch: ANY_EPOCH, lastFetchedEpoch: ANY_EPOCH };
    const partitions = [{ partition, fetchOffset: BigInt(offset), partitionMaxBytes: maxBytes, ...epochs }];
    const limits = [waitMs, 1, maxBytes, READ_UNCOMMITTED, NO_SESSION, ANY_EPOCH] as const;
    const results = await this.#sendToLeaders([partition], waitMs, async (connection, _, topicId) => {
      try {
        const { responses } = await fetchV13.api.async(connection, ...limits, [{ topicId, partitions }], [], '');
        return responses.flatMap((one) => one.partitions).map((one) => [partition, fetchResultOf(one, offset)]);
      } catch (error) {
        if (hasKafkaError(error, 'OFFSET_OUT_OF_RANGE')) return [[partition, undefined]];
        throw error;
      }
    });
    return results.get(partition);
  }

  /**
   * Writes each partition's records as one batch, which arrives whole or not at all, and after a retry perhaps twice.
   * `recordsFor` is called for each attempt. Returns where each partition's last copy begins, once all replicas have it.
   */
  produce(
    partitions: Iterable<number>,
    recordsFor: (partition: number) => readonly NewRecord[],
    compression: 'gzip' | 'none' = 'none',
  ): Promise<Map<number, number>> {
    return this.#sendToLeaders(partitions, WRITE_WAIT_MS, async (connection, led) => {
      const records = led.flatMap((partition) =>
        recordsFor(partition).map((record): MessageRecord => ({ ...record, topic: this.#name, partition })),
      );
      const answer = await produceV9.api.async(connection, ALL_REPLICAS, WRITE_WAIT_MS, records, { compression });
      const written = (answer as produceV9.ProduceResponse).responses.flatMap((one) => one.partitionResponses);
      return written.map(({ index, baseOffset }) => [index, Number(baseOffset)]);
    });
  }

  /** Asks all leaders at once. A retry leaves out the partitions that already have their result. */
  #sendToLeaders<Result>(
    partitions: Iterable<number>,
    waitMs: number,
    request: LeaderRequest<Result>,
  ): Promise<Map<number, Result>> {
    const pending = new Set(partitions);
    const results = new Map<number, Result>();
    if (pending.size === 0) return Promise.resolve(results);
    const sendToLeader = async (broker: Broker | undefined, led: number[], topicId: string): Promise<void> => {
      if (!broker) throw unreachableError(this.#client.location, `Partition ${led[0]} of ${this.#name} has no leader.`);
      const answers = await this.#client.sendTo({
        broker,
        waitMs,
        request: (connection) => request(connection, led, topicId),
        isStillInCharge: (connection) => this.#leadsAll(connection, broker, led),
      });
      for (const [partition, result] of answers) results.set(partition, result);
      for (const partition of led) pending.delete(partition);
    };
    return this.#client.withRetries(async () => {
      try {
        const { id, leaders } = await this.#metadataFor([...pending]);
        this.#options.checkId?.(id);
        const byLeader = [...groupBy(pending, (partition) => leaders.get(partition))];
        // A retry must not begin while a write to another leader is still under way.
        const outcomes = await Promise.allSettled(byLeader.map(([broker, led]) => sendToLeader(broker, led, id)));
        for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
        return results;
      } catch (error) {
        this.#metadata = undefined;
        throw error;
      }
    });
  }

  /** The cache is trusted only while the leaders' connections last: a broker that restarted may have another topic. */
  async #metadataFor(partitions: readonly number[]): Promise<TopicMetadata> {
    const cached = this.#metadata;
    const isConnected = (leader: Broker | undefined) => leader !== undefined && this.#client.isConnectedTo(leader);
    if (cached && partitions.every((partition) => isConnected(cached.leaders.get(partition)))) return cached;
    return this.#refreshMetadata();
  }

  async #refreshMetadata(): Promise<TopicMetadata> {
    const { create, adviceIfMissing = '' } = this.#options;
    const { location } = this.#client;
    const { topic, controller } = await this.#client.sendToAny((connection) => this.#lookUp(connection));
    this.#metadata = topic;
    if (topic) return topic;
    if (!create) {
      // The topic may be created soon. That is worth a later call, but no waiting in this one.
      const message = `There is no topic ${this.#name} at ${location}. ${adviceIfMissing}`.trim();
      throw new HttpError('topic-not-found', message, { transient: true, retryAfterMs: Infinity });
    }
    if (!controller) throw unreachableError(location, `There is no controller to create ${this.#name}.`);
    await this.#create(controller, create);
    throw unreachableError(location, `${this.#name} is being created.`);
  }

  async #lookUp(connection: Connection): Promise<{ topic?: TopicMetadata; controller: Broker | undefined }> {
    const { brokers, controllerId, topics } = await this.#client.metadata(connection, [this.#name]);
    const brokerOf = (id: number) => brokers.find(({ nodeId }) => nodeId === id);
    const controller = brokerOf(controllerId);
    const [found] = topics;
    const error = found?.errorCode ? new ProtocolError(found.errorCode) : undefined;
    if (!found || hasKafkaError(error, 'UNKNOWN_TOPIC_OR_PARTITION')) return { controller };
    if (error) throw error;
    const leaders = new Map(
      found.partitions.map(({ partitionIndex, leaderId }) => [partitionIndex, brokerOf(leaderId)]),
    );
    return { topic: { id: found.topicId, leaders }, controller };
  }

  async #leadsAll(connection: Connection, broker: Broker, partitions: readonly number[]): Promise<boolean> {
    const { topic } = await this.#lookUp(connection);
    // The broker that was asked may not have heard of a new topic yet.
    if (!topic) return true;
    const leaders = partitions.map((partition) => topic.leaders.get(partition));
    return leaders.every((leader) => leader !== undefined && nameOf(leader) === nameOf(broker));
  }

  async #create(controller: Broker, { partitions, configs }: TopicSpec): Promise<void> {
    const topic = {
      name: this.#name,
      numPartitions: partitions,
      replicationFactor: DEFAULT_REPLICATION,
      assignments: [],
      // Batches are stored as they were sent, in a compression that the library can read.
      configs: Object.entries({ ...configs, 'compression.type': 'producer' }).map(([name, value]) => ({ name, value })),
    };
    await this.#client.sendTo({
      broker: controller,
      waitMs: WRITE_WAIT_MS,
      request: (connection) =>
        createTopicsV7.api.async(connection, [topic], WRITE_WAIT_MS, false).catch((error: unknown) => {
          if (!hasKafkaError(error, 'TOPIC_ALREADY_EXISTS')) throw error;
        }),
      // Under KRaft, the metadata names a random live broker as the controller, and any of them passes the request on.
      isStillInCharge: async (connection) => {
        const { brokers } = await this.#client.metadata(connection, []);
        return brokers.map(nameOf).includes(nameOf(controller));
      },
    });
  }
}

function fetchResultOf(partition: fetchV13.FetchResponsePartition, offset: number): FetchResult {
  const batches = partition.records ?? [];
  const last = batches.at(-1);
  return {
    records: batches.flatMap(({ firstOffset, records }) =>
      records.map(({ offsetDelta, key, value }) => ({ offset: Number(firstOffset) + offsetDelta, key, value })),
    ),
    from: Math.min(offset, Number(batches[0]?.firstOffset ?? offset)),
    to: last ? Number(last.firstOffset) + last.lastOffsetDelta + 1 : offset,
    end: Number(partition.highWatermark),
  };
}
