import { SluiceError, UsageError } from '@sluice/base';
import { transientError } from '@sluice/kafka';
import { BodyReader } from './body.ts';
import { type Header, isLastPart, type Message } from './messages.ts';
import { ONE_BATCH, type Topic } from './topic.ts';

/** A changeset or a mark whose parts are all in the topic. */
export interface Entry {
  readonly header: Header;
  /** The offset after its last part. */
  readonly next: number;
  body(): BodyReader;
}

/** How far back to look for a valid message. Competing publishers leave far fewer void ones. */
const MAX_VOID_MESSAGES = 50_000;

const isSameEntry = (a: Header, b: Header): boolean =>
  a.publisher === b.publisher && a.count === b.count && a.position === b.position && a.parts === b.parts;

/** The first valid message at or after `from`, and before `to`. */
export async function firstMessage(
  topic: Topic,
  from: number,
  to: number,
  bytes?: number,
): Promise<Message | undefined> {
  for (let offset = from; offset < to;) {
    const page = await topic.pageAt(offset, bytes);
    if (page.to <= offset)
      throw transientError('kafka-unreachable', `${topic.location} does not give offset ${offset} yet.`);
    for (; offset < Math.min(page.to, to); offset++) {
      const message = page.messages.get(offset);
      if (message) return message;
    }
  }
  return undefined;
}

/**
 * Reads a topic's entries between the start and end offsets that it had at one moment, and ignores later messages.
 * A feed takes a new view for each call, and a publisher for each session.
 */
export class TopicView {
  readonly start: number;
  readonly end: number;
  /** The header of the last valid message. */
  readonly newest: Header | undefined;
  readonly #topic: Topic;

  static async of(topic: Topic): Promise<TopicView> {
    const start = await topic.start();
    const end = await topic.end();
    let hasForeignMessages = false;
    let offset = end - 1;
    while (offset >= Math.max(start, end - MAX_VOID_MESSAGES)) {
      const page = await topic.pageAt(offset, ONE_BATCH);
      hasForeignMessages ||= page.hasForeignMessages;
      for (; offset >= Math.max(start, page.from); offset--) {
        const message = page.messages.get(offset);
        if (message) return new TopicView(topic, start, end, message.header);
      }
    }
    if (!hasForeignMessages && offset < start) return new TopicView(topic, start, end, undefined);
    const problem = `${topic.location} holds messages that "sluice publish" has not written there`;
    throw new UsageError('not-a-feed', `${problem}. Check the topic's name.`);
  }

  private constructor(topic: Topic, start: number, end: number, newest: Header | undefined) {
    this.#topic = topic;
    this.start = start;
    this.end = end;
    this.newest = newest;
  }

  /** Binary search for an offset before which no valid message satisfies `isReached`, and after which all do. */
  async seek(isReached: (header: Header) => boolean): Promise<number> {
    let low = this.start;
    let high = this.end;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const found = await firstMessage(this.#topic, middle, high, ONE_BATCH);
      if (!found || isReached(found.header)) high = middle;
      else low = found.header.offset + 1;
    }
    return low;
  }

  async headerFrom(offset: number): Promise<Header | undefined> {
    return (await firstMessage(this.#topic, offset, this.end, ONE_BATCH))?.header;
  }

  /** Skips entries that a publisher has abandoned, and stops at an entry that is still being written. */
  async *entries(from: number): AsyncGenerator<Entry> {
    for (let offset = Math.max(from, this.start); ;) {
      const first = await firstMessage(this.#topic, offset, this.end);
      if (!first) return;
      const { header } = first;
      const last = header.part === 0 ? await this.#lastPart(header) : undefined;
      offset = (last ?? header).offset + 1;
      const name = `${this.#topic.location}, offset ${header.offset}`;
      if (last) yield { header, next: offset, body: () => new BodyReader(this.#parts(first), name) };
      else if (this.#isUnfinished(header)) return;
    }
  }

  #isUnfinished(header: Header): boolean {
    return this.newest !== undefined && isSameEntry(header, this.newest) && !isLastPart(this.newest);
  }

  /** Only void messages can lie between an entry's parts, so the last is found without reading the others. */
  async #lastPart(first: Header): Promise<Header | undefined> {
    let header = first;
    while (!isLastPart(header)) {
      const ahead = header.parts - 1 - header.part;
      const found = await firstMessage(this.#topic, header.offset + ahead, this.end, ONE_BATCH);
      if (!found || !isSameEntry(found.header, first) || found.header.part <= header.part) return undefined;
      header = found.header;
    }
    return header;
  }

  async *#parts(first: Message): AsyncGenerator<Buffer> {
    yield first.body;
    for (let { header } = first; !isLastPart(header);) {
      const next = await firstMessage(this.#topic, header.offset + 1, this.end);
      if (next?.header.part !== header.part + 1 || !isSameEntry(next.header, header)) {
        const problem = `${this.#topic.location} lacks the part that follows offset ${header.offset}`;
        throw new SluiceError('topic-damaged', `${problem}. Publish the feed into a new topic.`);
      }
      header = next.header;
      yield next.body;
    }
  }
}
