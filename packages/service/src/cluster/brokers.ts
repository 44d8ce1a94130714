import {
  Admin,
  type BaseOptions,
  Connection,
  Consumer,
  describeConfigsV4,
  type Group,
  Producer,
} from '@platformatic/kafka';
import { messageOf, sleep, SluiceError, UsageError } from '@sluice/base';
import { brokerListOf, kafkaClientOptions, parseKafkaAddress } from '@sluice/kafka/address';
import { once, setMaxListeners } from 'node:events';
import type { ClusterSettings } from '../configuration/cluster.ts';

const TIMEOUT_MS = 15_000;
const RETRY_MS = 250;
const FETCH_BYTES = 4_000_000;
const ALL_REPLICAS = -1;
const EARLIEST = -2n;
const TOPIC_RESOURCE = 2;
const POLICY = 'cleanup.policy';
/** A change of leader is not worth a warning. */
const QUIET_MS = 3000;
const WARNING_EVERY_MS = 60_000;

export interface Message {
  readonly partition: number;
  readonly key?: string | undefined;
  /** Left out, compaction deletes the key. */
  readonly value?: string | undefined;
}

export interface Page {
  readonly messages: readonly (Omit<Message, 'partition'> & { readonly offset: number })[];
  /** Where the next page begins. */
  readonly next: number;
}

interface Clients {
  readonly admin: Admin;
  readonly producer: Producer;
  /** It never joins a group. */
  readonly reader: Consumer;
}

export const clientOptionsOf = ({ kafka, credentials }: ClusterSettings): BaseOptions =>
  kafkaClientOptions(parseKafkaAddress(kafka), credentials);

/** The client wraps the cause of a failure several times. */
export function causeOf(error: unknown): string {
  const inner = error instanceof AggregateError ? (error.errors as unknown[]).at(-1) : (error as Error).cause;
  return inner instanceof Error ? causeOf(inner) : messageOf(error);
}

const hasCode = (error: unknown, code: string): boolean =>
  Boolean((error as { findBy?(key: string, value: string): unknown }).findBy?.('apiId', code));

/** The client has no time limit of its own. */
export async function inTime<Result>(work: Promise<Result>, timeoutMs: number, signal?: AbortSignal): Promise<Result> {
  signal?.throwIfAborted();
  const done = new AbortController();
  const timer = setTimeout(() => done.abort(), timeoutMs);
  const end = once(signal ?? new EventTarget(), 'abort', { signal: done.signal }).finally(() => {
    throw new Error(`There was no answer within ${timeoutMs / 1000} s`);
  });
  try {
    return await Promise.race([work, end as Promise<never>]);
  } finally {
    clearTimeout(timer);
    done.abort();
  }
}

/** The cluster's topics as logs, to read from an offset and to append to. */
export class Brokers {
  readonly #settings: ClusterSettings;
  readonly #signal: AbortSignal;
  readonly #patienceMs: number;
  readonly #warn: ((message: string) => void) | undefined;
  #clients: Clients | undefined;

  /** A request that fails is repeated for as long as the patience lasts. `warn` is told why it takes so long. */
  constructor(settings: ClusterSettings, patienceMs: number, signal: AbortSignal, warn?: (message: string) => void) {
    this.#warn = warn;
    this.#settings = settings;
    this.#patienceMs = patienceMs;
    this.#signal = signal;
    setMaxListeners(0, signal);
    signal.addEventListener('abort', () => this.#disconnect());
  }

  /** Creates the topic unless it is there, and returns what it is like. */
  async topic(name: string, partitions: number, settings: Record<string, string>) {
    const configs = Object.entries({ ...settings, 'compression.type': 'producer' }).map(([key, value]) => ({
      name: key,
      value,
    }));
    const { policy, ...topic } = await this.#request(async ({ admin }) => {
      if (!(await admin.listTopics()).includes(name))
        await admin.createTopics({ topics: [name], partitions, replicas: ALL_REPLICAS, configs });
      const { id, partitionsCount } = await layoutOf(admin, name);
      return { id, partitions: partitionsCount, policy: await this.#policyOf(admin, name) };
    });
    // A topic that was made beforehand has the brokers' default, which would delete the definitions after a week.
    if (policy === undefined || policy === settings[POLICY]) return topic;
    throw new UsageError('topic-unfit', `The topic ${name} has ${POLICY}=${policy}. Set it to ${settings[POLICY]}.`);
  }

  /** For each partition, its oldest offset or the one that its next message will get. */
  offsets(topic: string, which: 'oldest' | 'next'): Promise<number[]> {
    return this.#request(async ({ reader }) => {
      const offsets = await reader.listOffsets({ topics: [topic], ...(which === 'oldest' && { timestamp: EARLIEST }) });
      return (offsets.get(topic) ?? []).map(Number);
    });
  }

  /** Up to where the partition ends now. It goes on with the oldest message if retention has removed those at `from`. */
  async *read(topic: string, partition: number, from: number): AsyncGenerator<Page> {
    for (let end: number | undefined; end === undefined || from < end;) {
      const page = await this.#fetch(topic, partition, from);
      if (!page) {
        const oldest = (await this.offsets(topic, 'oldest'))[partition] ?? 0;
        if (oldest <= from) throw this.#failure(`${topic} has lost messages that it once had`);
        from = oldest;
        continue;
      }
      end ??= page.end;
      from = page.next;
      yield page;
    }
  }

  /**
   * One partition's messages arrive together or not at all, and perhaps twice. Returns the offset of each partition's
   * first, once all replicas have it.
   */
  append(topic: string, messages: readonly Message[]): Promise<Map<number, number>> {
    const bytes = (text: string | undefined) => (text === undefined ? undefined : Buffer.from(text));
    const encoded = messages.map(({ partition, key, value }) => ({
      topic,
      partition,
      key: bytes(key),
      value: bytes(value),
    }));
    return this.#request(async ({ producer }) => {
      const { offsets = [] } = await producer.send({ messages: encoded, acks: ALL_REPLICAS });
      return new Map(offsets.map(({ partition, offset }) => [partition, Number(offset)]));
    });
  }

  group(name: string): Promise<Group | undefined> {
    return this.#request(async ({ admin }) => (await admin.describeGroups({ groups: [name] })).get(name));
  }

  /** Nothing, if this user may not see the topic's settings. */
  async #policyOf(admin: Admin, topic: string): Promise<string | undefined> {
    const { brokers, topics } = await admin.metadata({ topics: [topic] });
    const broker = brokers.get(topics.get(topic)?.partitions[0]?.leader ?? -1);
    if (!broker) throw new Error(`${topic} has no leader`);
    const options = clientOptionsOf(this.#settings);
    const connection = new Connection(options.clientId, options).on('error', () => undefined);
    try {
      await connection.connect(broker.host, broker.port);
      const wanted = { resourceType: TOPIC_RESOURCE, resourceName: topic, configurationKeys: [POLICY] };
      const { results } = await describeConfigsV4.api.async(connection, [wanted], false, false);
      return results[0]?.configs[0]?.value ?? undefined;
    } catch (error) {
      if (hasCode(error, 'TOPIC_AUTHORIZATION_FAILED')) return undefined;
      throw error;
    } finally {
      connection.close(() => undefined);
    }
  }

  #disconnect(): void {
    const { admin, producer, reader } = this.#clients ?? {};
    this.#clients = undefined;
    void Promise.allSettled([admin?.close(), producer?.close(), reader?.close()]);
  }

  /** Nothing, if the partition does not have that offset. */
  #fetch(topic: string, partition: number, from: number): Promise<(Page & { end: number }) | undefined> {
    return this.#request(async ({ reader }) => {
      const { id: topicId, partitions } = await layoutOf(reader, topic);
      const wanted = { partition, fetchOffset: BigInt(from), partitionMaxBytes: FETCH_BYTES };
      const response = await reader
        .fetch({
          node: partitions[partition]?.leader ?? -1,
          maxWaitTime: 0,
          topics: [{ topicId, partitions: [{ ...wanted, currentLeaderEpoch: -1, lastFetchedEpoch: -1 }] }],
        })
        .catch((error: unknown) => (hasCode(error, 'OFFSET_OUT_OF_RANGE') ? undefined : Promise.reject(error)));
      const found = response?.responses[0]?.partitions[0];
      if (!found) return undefined;
      const batches = found.records ?? [];
      const messages = batches.flatMap(({ firstOffset, records }) =>
        records.map(({ offsetDelta, key, value }) => ({
          offset: Number(firstOffset) + offsetDelta,
          key: key?.toString() || undefined,
          value: value?.toString() || undefined,
        })),
      );
      const [last, end] = [batches.at(-1), Number(found.highWatermark)];
      const next = last ? Number(last.firstOffset) + last.lastOffsetDelta + 1 : from;
      return { messages: messages.filter(({ offset }) => offset >= from), next, end };
    });
  }

  async #request<Result>(work: (clients: Clients) => Promise<Result>): Promise<Result> {
    let warnAt = performance.now() + QUIET_MS;
    for (const deadline = performance.now() + this.#patienceMs; ; await sleep(RETRY_MS, this.#signal)) {
      this.#signal.throwIfAborted();
      const clients = (this.#clients ??= this.#connect());
      try {
        return await inTime(work(clients), TIMEOUT_MS, this.#signal);
      } catch (error) {
        // New clients know nothing that may have gone stale: leaders, coordinators, connections.
        if (this.#clients === clients) this.#disconnect();
        if (performance.now() > deadline) throw this.#failure(causeOf(error));
        if (performance.now() < warnAt || this.#signal.aborted) continue;
        warnAt = performance.now() + WARNING_EVERY_MS;
        this.#warn?.(this.#failure(causeOf(error)).message);
      }
    }
  }

  #connect(): Clients {
    const options = { ...clientOptionsOf(this.#settings), retries: 0 };
    const reader = new Consumer({ ...options, groupId: this.#settings.name });
    return { admin: new Admin(options), producer: new Producer(options), reader };
  }

  #failure(cause: string): SluiceError {
    const brokers = brokerListOf(parseKafkaAddress(this.#settings.kafka));
    return new SluiceError('kafka-unavailable', `Cannot use Kafka at ${brokers}: ${cause.replace(/\.?$/, '.')}`);
  }
}

async function layoutOf(client: Admin | Consumer, topic: string) {
  const layout = (await client.metadata({ topics: [topic] })).topics.get(topic);
  if (!layout) throw new Error(`There is no topic ${topic}`);
  return layout;
}
