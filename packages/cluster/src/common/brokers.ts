import { groupBy, messageOf, SluiceError, UsageError } from '@sluice/base';
import { KafkaClient, type KafkaClientOptions, KafkaTopic } from '@sluice/kafka';
import { brokerListOf, parseKafkaAddress } from '@sluice/kafka/address';
import type { ClusterSettings } from '@sluice/service/cluster-support';

const FETCH_BYTES = 4_000_000;
const CLEANUP_POLICY = 'cleanup.policy';

/** A key or a value that is left out is written as empty, and an empty one is read as left out. */
export interface Message {
  readonly partition: number;
  readonly key?: string | undefined;
  readonly value?: string | undefined;
}

export interface Page {
  readonly messages: readonly (Omit<Message, 'partition'> & { readonly offset: number })[];
  /** The offset at which the next page begins. */
  readonly next: number;
}

/** How to reach the cluster's brokers, and how to name them in messages. */
export function brokerAccessOf({
  kafka,
  credentials,
}: ClusterSettings): Pick<KafkaClientOptions, 'address' | 'credentials' | 'location'> {
  const address = parseKafkaAddress(kafka);
  return { address, credentials, location: brokerListOf(address) };
}

/**
 * The cluster's Kafka topics as logs of text, to append to and to read from an offset. The main thread and the writer
 * thread each have one, which its signal closes. Every failure is retried for `patienceMs`, since an operator may be
 * putting it right, and is then thrown as `kafka-unavailable`.
 */
export class Brokers {
  readonly #client: KafkaClient;
  readonly #signal: AbortSignal;
  readonly #topics = new Map<string, KafkaTopic>();

  /** `warn` is told why a request is still being retried. */
  constructor(settings: ClusterSettings, patienceMs: number, signal: AbortSignal, warn?: (message: string) => void) {
    this.#client = new KafkaClient({ ...brokerAccessOf(settings), patienceMs, retriesAllErrors: true, signal, warn });
    this.#signal = signal;
  }

  /** Creates the topic unless it exists. Returns its id and the number of partitions that it really has. */
  async ensureTopic(name: string, partitions: number, configs: Record<string, string>) {
    const topic = new KafkaTopic(this.#client, name, { create: { partitions, configs } });
    const description = await this.#orUnavailable(topic.describe());
    const policy = await this.#orUnavailable(topic.config(CLEANUP_POLICY));
    const wanted = configs[CLEANUP_POLICY];
    // A topic that was made beforehand has the brokers' default, which would delete the definitions after a week.
    if (policy === undefined || policy === wanted) return description;
    throw new UsageError('topic-unfit', `The topic ${name} has ${CLEANUP_POLICY}=${policy}. Set it to ${wanted}.`);
  }

  /** For each of these partitions, its oldest offset or the offset that its next message will get. */
  offsets(topic: string, partitions: Iterable<number>, which: 'start' | 'end'): Promise<Map<number, number>> {
    return this.#orUnavailable(this.#topic(topic).offsets(partitions, which));
  }

  /** Reads up to where the partition ends now. Skips to the oldest message if retention has removed those at `from`. */
  async *read(topic: string, partition: number, from: number): AsyncGenerator<Page> {
    let end: number | undefined;
    while (end === undefined || from < end) {
      const fetched = await this.#orUnavailable(this.#topic(topic).fetch(partition, from, FETCH_BYTES));
      if (!fetched) {
        from = await this.#oldestAfter(topic, partition, from);
        continue;
      }
      const messages = fetched.records
        .filter(({ offset }) => offset >= from)
        .map(({ offset, key, value }) => ({ offset, key: textOf(key), value: textOf(value) }));
      end ??= fetched.end;
      from = fetched.to;
      yield { messages, next: from };
    }
  }

  /**
   * One partition's messages arrive together or not at all, and perhaps twice. Returns the offset of each partition's
   * first message, once all replicas have it.
   */
  append(topic: string, messages: readonly Message[]): Promise<Map<number, number>> {
    const byPartition = groupBy(messages, ({ partition }) => partition);
    const recordsFor = (partition: number) =>
      (byPartition.get(partition) ?? []).map(({ key, value }) => ({ key: bytesOf(key), value: bytesOf(value) }));
    return this.#orUnavailable(this.#topic(topic).produce(byPartition.keys(), recordsFor));
  }

  /** For an offset that the partition does not have. Throws if it lies beyond the end, and not before the start. */
  async #oldestAfter(topic: string, partition: number, offset: number): Promise<number> {
    const oldest = (await this.offsets(topic, [partition], 'start')).get(partition) ?? 0;
    if (oldest > offset) return oldest;
    const problem = `The topic ${topic} at ${this.#client.location} has lost messages that it once had.`;
    throw new SluiceError('kafka-unavailable', problem);
  }

  #topic(name: string): KafkaTopic {
    const topic = this.#topics.get(name) ?? new KafkaTopic(this.#client, name);
    this.#topics.set(name, topic);
    return topic;
  }

  async #orUnavailable<Result>(operation: Promise<Result>): Promise<Result> {
    try {
      return await operation;
    } catch (error) {
      this.#signal.throwIfAborted();
      throw new SluiceError('kafka-unavailable', messageOf(error));
    }
  }
}

const bytesOf = (text: string | undefined): Buffer => Buffer.from(text ?? '');
const textOf = (bytes: Buffer): string | undefined => bytes.toString() || undefined;
