import { SluiceError } from '@sluice/base';
import { hasKafkaError, KafkaClient, type KafkaClientOptions, KafkaTopic, type TopicSpec } from '@sluice/kafka';
import { brokerListOf, type KafkaAddress } from '@sluice/kafka/address';
import { randomUUID } from 'node:crypto';
import { decodeMessage, encodeMessage, type Message } from './messages.ts';

export interface TopicOptions extends Pick<KafkaClientOptions, 'credentials' | 'patienceMs' | 'signal' | 'warn'> {
  readonly createsTopic?: boolean;
}

/** The result of one fetch: the offsets `from` up to, but not including, `to`. */
interface Page {
  readonly from: number;
  readonly to: number;
  /** By offset, without void and foreign messages. */
  readonly messages: ReadonlyMap<number, Message>;
  /** Whether the page has messages that Sluice did not write. */
  readonly hasForeignMessages: boolean;
}

const PARTITION = 0;
/** As stored, which is compressed to about a tenth. */
const PAGE_BYTES = 256 * 1024;
/** The page size for probing one offset. A broker always returns at least one batch. */
export const ONE_BATCH = 1;
/** Two, so that a look ahead does not evict the page that is being read. */
const CACHED_PAGES = 2;
const LONG_POLL_MS = 20_000;

/** A late subscription needs the feed's whole history, so nothing expires until the operator says so. */
const NEW_TOPIC: TopicSpec = {
  partitions: 1,
  configs: { 'retention.ms': '-1', 'retention.bytes': '-1', 'cleanup.policy': 'delete' },
};

/**
 * Partition 0 of a topic that copies a feed, as a log of Sluice's messages. One feed or publisher owns it, and closes
 * it through its signal. It caches the last pages that were read. If the topic is deleted and created again, all known
 * offsets lose their meaning: the next call throws `topic-replaced`, and later calls use the new topic.
 */
export class Topic {
  /** The topic's address, without settings or secrets. */
  readonly location: string;
  /** Kafka's id of the topic, known once a call has reached it. */
  id: string | undefined;
  readonly #kafka: KafkaTopic;
  /** Has a client of its own, since other requests would queue behind a long poll. */
  readonly #longPolling: KafkaTopic;
  #pages: Page[] = [];

  constructor(address: KafkaAddress, name: string, { createsTopic, ...options }: TopicOptions) {
    this.location = `kafka://${brokerListOf(address)}/${name}`;
    const clientOptions = { ...options, address, location: this.location };
    this.#kafka = new KafkaTopic(new KafkaClient(clientOptions), name, {
      create: createsTopic ? NEW_TOPIC : undefined,
      adviceIfMissing: 'Check its name, or fill it with "sluice publish".',
      checkId: (id) => this.#adoptId(id),
    });
    const quietClient = new KafkaClient({ ...clientOptions, patienceMs: Infinity, warn: undefined });
    this.#longPolling = new KafkaTopic(quietClient, name, { checkId: (id) => this.#checkId(id) });
  }

  /** The oldest offset that retention has left. */
  start(): Promise<number> {
    return this.#offset('start');
  }

  /** The offset after the newest message. */
  async end(): Promise<number> {
    const end = await this.#offset('end');
    // A topic that has shrunk is not the one whose pages were cached.
    if (this.#pages.some(({ to }) => to > end)) this.#pages = [];
    return end;
  }

  async pageAt(offset: number, bytes = PAGE_BYTES): Promise<Page> {
    const cached = this.#pages.find(({ from, to }) => from <= offset && offset < to);
    return cached ?? this.#fetch(this.#kafka, offset, bytes, 0);
  }

  /** Resolves when there is a message at this offset. */
  async waitFor(offset: number): Promise<void> {
    let page: Page;
    do page = await this.#fetch(this.#longPolling, offset, PAGE_BYTES, LONG_POLL_MS);
    while (page.to === offset);
  }

  /** Writes the messages as one batch, which a retry may duplicate. Returns the offset of the last copy. */
  async append(messages: readonly Message[]): Promise<number> {
    const values = messages.map(encodeMessage);
    const records = () => {
      // No two copies share a key, so a topic that someone sets to be compacted loses nothing.
      const copy = randomUUID();
      return values.map((value, index) => ({ key: Buffer.from(`${copy}/${index}`), value }));
    };
    try {
      const offsets = await this.#kafka.produce([PARTITION], records, 'gzip');
      return offsets.get(PARTITION) as number;
    } catch (error) {
      if (!hasKafkaError(error, 'MESSAGE_TOO_LARGE')) throw error;
      const advice = 'Set its max.message.bytes to at least 1048576.';
      throw new SluiceError('topic-unfit', `${this.location} refuses messages as too large. ${advice}`);
    }
  }

  /** Throws once for a new id, and accepts it from then on. */
  #adoptId(id: string): void {
    if (id === this.id) return;
    const isReplaced = this.id !== undefined;
    this.id = id;
    this.#pages = [];
    if (isReplaced) throw this.#replacedError();
  }

  #checkId(id: string): void {
    if (id !== this.id) throw this.#replacedError();
  }

  #replacedError(): SluiceError {
    return new SluiceError('topic-replaced', `${this.location} was deleted and made again while it was in use.`);
  }

  async #offset(which: 'start' | 'end'): Promise<number> {
    const offsets = await this.#kafka.offsets([PARTITION], which);
    return offsets.get(PARTITION) as number;
  }

  async #fetch(kafka: KafkaTopic, from: number, bytes: number, waitMs: number): Promise<Page> {
    const fetched = await kafka.fetch(PARTITION, from, bytes, waitMs);
    if (!fetched) {
      const problem = `Offset ${from} of ${this.location} was removed while it was being read.`;
      throw new SluiceError('position-lost', `${problem} Raise the topic's retention, and try again.`);
    }
    const page = {
      from: fetched.from,
      to: fetched.to,
      messages: new Map<number, Message>(),
      hasForeignMessages: false,
    };
    for (const { offset, value } of fetched.records) {
      const message = decodeMessage(value, this.location);
      if (!message) page.hasForeignMessages = true;
      else if (message.header.offset === offset) page.messages.set(offset, message);
    }
    if (page.to > from) this.#pages = [page, ...this.#pages].slice(0, CACHED_PAGES);
    return page;
  }
}
