import { SluiceError } from '@sluice/base';
import { randomUUID } from 'node:crypto';
import { fetchV13, listOffsetsV8, produceV9 } from '@platformatic/kafka';
import type { Credentials } from '@sluice/http';
import { brokerListOf, type KafkaAddress, kafkaClientOptions } from '@sluice/kafka/address';
import { isRefusal, type Leader, Link, type LinkOptions } from './link.ts';
import { decodeMessage, encodeMessage, type Message } from './messages.ts';

export type TopicOptions = Omit<LinkOptions, 'client' | 'topic' | 'location'> & { readonly credentials?: Credentials };

/** What one fetch gave. */
interface Page {
  readonly from: number;
  readonly to: number;
  /** By offset, and only those that count. */
  readonly messages: ReadonlyMap<number, Message>;
  /** Whether some other program has written there. */
  readonly hasStrangers: boolean;
}

/** As stored, which is packed to about a tenth. A broker always gives at least one batch. */
const PAGE_BYTES = 256 * 1024;
export const ONE_BATCH = 1;
/** A look ahead should not cost the page that is being read. */
const PAGES_KEPT = 2;
const WAIT_MS = 20_000;
const WRITE_MS = 20_000;
const [LATEST, EARLIEST] = [-1n, -2n];
const [ALL_REPLICAS, NOT_A_REPLICA, ANY_EPOCH] = [-1, -1, -1];
const [UNCOMMITTED_TOO, NO_SESSION] = [0, 0];

/** The first partition of a topic, as a log of messages. It is closed by its signal. */
export class Topic {
  /** Without settings or secrets. */
  readonly location: string;
  /** Known from the first answer on. */
  id: string | undefined;
  readonly #name: string;
  readonly #link: Link;
  /** A broker answers each connection in order, so waiting needs its own. */
  readonly #waitingLink: Link;
  #pages: Page[] = [];

  constructor(address: KafkaAddress, name: string, options: TopicOptions) {
    this.location = `kafka://${brokerListOf(address)}/${name}`;
    this.#name = name;
    const client = kafkaClientOptions(address, options.credentials);
    const link = { ...options, client, topic: name, location: this.location };
    this.#link = new Link(link);
    this.#waitingLink = new Link({ ...link, patienceMs: Infinity, warn: () => undefined });
  }

  /** The oldest offset that retention has left. */
  start(): Promise<number> {
    return this.#offsetAt(EARLIEST);
  }

  /** The offset after the newest message. */
  async end(): Promise<number> {
    const end = await this.#offsetAt(LATEST);
    // A topic that has shrunk is not the one that was read.
    if (this.#pages.some(({ to }) => to > end)) this.#pages = [];
    return end;
  }

  async pageAt(offset: number, bytes = PAGE_BYTES): Promise<Page> {
    const known = this.#pages.find(({ from, to }) => from <= offset && offset < to);
    return known ?? this.#fetch(this.#link, offset, bytes, 0);
  }

  /** Resolves when there is something at this offset. It asks the broker three times a minute. */
  async waitFor(offset: number): Promise<void> {
    while ((await this.#fetch(this.#waitingLink, offset, PAGE_BYTES, WAIT_MS)).to === offset);
  }

  /** Writes them next to each other, perhaps more than once, and returns where the last copy begins. */
  append(messages: readonly Message[]): Promise<number> {
    const values = messages.map(encodeMessage);
    return this.#ask(this.#link, async ({ connection }) => {
      // No two copies share a key, so a topic that someone sets to be compacted loses nothing.
      const copy = randomUUID();
      const records = values.map((value, index) => ({
        topic: this.#name,
        key: Buffer.from(`${copy}/${index}`),
        value,
      }));
      try {
        const answer = await produceV9.api.async(connection, ALL_REPLICAS, WRITE_MS, records, { compression: 'gzip' });
        return Number((answer as produceV9.ProduceResponse).responses[0]?.partitionResponses[0]?.baseOffset);
      } catch (error) {
        if (!isRefusal(error, 'MESSAGE_TOO_LARGE')) throw error;
        const advice = 'Set its max.message.bytes to at least 1048576.';
        throw new SluiceError('topic-unfit', `${this.location} refuses messages as too large. ${advice}`);
      }
    });
  }

  /** The offsets of a topic that has been made anew mean something else, so whoever holds some must start over. */
  #ask<Answer>(link: Link, request: (leader: Leader) => Promise<Answer>): Promise<Answer> {
    return link.ask((leader) => {
      if ((this.id ??= leader.topicId) === leader.topicId) return request(leader);
      if (link === this.#link) [this.id, this.#pages] = [leader.topicId, []];
      throw new SluiceError('topic-replaced', `${this.location} was deleted and made again while it was in use.`);
    });
  }

  #offsetAt(timestamp: bigint): Promise<number> {
    const topics = [
      { name: this.#name, partitions: [{ partitionIndex: 0, currentLeaderEpoch: ANY_EPOCH, timestamp }] },
    ];
    return this.#ask(this.#link, async ({ connection }) => {
      const answer = await listOffsetsV8.api.async(connection, NOT_A_REPLICA, UNCOMMITTED_TOO, topics);
      return Number(answer.topics[0]?.partitions[0]?.offset);
    });
  }

  async #fetch(link: Link, from: number, bytes: number, waitMs: number): Promise<Page> {
    const epochs = { currentLeaderEpoch: ANY_EPOCH, lastFetchedEpoch: ANY_EPOCH };
    const partitions = [{ partition: 0, fetchOffset: BigInt(from), partitionMaxBytes: bytes, ...epochs }];
    const batches = await this.#ask(link, async ({ connection, topicId }) => {
      try {
        const manner = [waitMs, 1, bytes, UNCOMMITTED_TOO, NO_SESSION, ANY_EPOCH] as const;
        const answer = await fetchV13.api.async(connection, ...manner, [{ topicId, partitions }], [], '');
        return answer.responses[0]?.partitions[0]?.records ?? [];
      } catch (error) {
        if (!isRefusal(error, 'OFFSET_OUT_OF_RANGE')) throw error;
        const problem = `Offset ${from} of ${this.location} was removed while it was being read.`;
        throw new SluiceError('position-lost', `${problem} Raise the topic's retention, and try again.`);
      }
    });
    const page = { from, to: from, messages: new Map<number, Message>(), hasStrangers: false };
    for (const { firstOffset, lastOffsetDelta, records } of batches) {
      page.to = Number(firstOffset) + lastOffsetDelta + 1;
      for (const { offsetDelta, value } of records) {
        const [offset, message] = [Number(firstOffset) + offsetDelta, decodeMessage(value, this.location)];
        if (message?.header.offset === offset) page.messages.set(offset, message);
        page.hasStrangers ||= !message;
      }
      page.from = Math.min(page.from, Number(firstOffset));
    }
    if (page.to > from) this.#pages = [page, ...this.#pages].slice(0, PAGES_KEPT);
    return page;
  }
}
