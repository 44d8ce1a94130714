import { randomBytes } from 'node:crypto';
import { type Header, type Message, VERSION } from '../kafka/messages.ts';
import type { Topic } from '../kafka/topic.ts';
import { firstMessage } from '../kafka/view.ts';

/** With one more part, a batch stays below a broker's usual limit of a megabyte even if it does not compress. */
const BATCH_BYTES = 512 * 1024;
const BATCH_MESSAGES = 1000;

type HeaderFields = Omit<Header, 'sluice' | 'offset' | 'publisher'>;

/** Another publisher has written, so this publisher's knowledge of the topic is out of date. */
export class OvertakenError extends Error {}

/**
 * Batches one publishing session's messages and appends them to a topic, from a known end offset. Each message names
 * the offset that it expects and is void at any other, which fences off both a stale publisher and a retry's duplicate.
 * After any failure, such as an `OvertakenError`, the appender cannot be used again.
 */
export class Appender {
  readonly #topic: Topic;
  readonly #publisher = randomBytes(6).toString('hex');
  #end: number;
  #queue: { fields: HeaderFields; body: Buffer }[] = [];
  #queuedBytes = 0;
  /** The running write loop. It stays here if it fails, so that later calls fail too. */
  #writing: Promise<void> | undefined;

  constructor(topic: Topic, end: number) {
    this.#topic = topic;
    this.#end = end;
  }

  /** Sends the message at once or, if a batch is under way, with the next batch. Waits only when the queue is full. */
  async add(fields: HeaderFields, body: Buffer): Promise<void> {
    this.#queue.push({ fields, body });
    this.#queuedBytes += body.length + JSON.stringify(fields).length;
    this.#writing ??= this.#write();
    this.#writing.catch(() => undefined);
    if (this.#queuedBytes >= BATCH_BYTES || this.#queue.length >= BATCH_MESSAGES) await this.flush();
  }

  async flush(): Promise<void> {
    await this.#writing;
  }

  async #write(): Promise<void> {
    while (this.#queue.length > 0) {
      const batch = this.#queue.splice(0);
      this.#queuedBytes = 0;
      const withOffsets = (): Message[] =>
        batch.map(({ fields, body }, index) => ({
          header: { sluice: VERSION, offset: this.#end + index, publisher: this.#publisher, ...fields },
          body,
        }));
      let isWritten = false;
      while (!isWritten) isWritten = await this.#tryAppend(withOffsets());
    }
    this.#writing = undefined;
  }

  /** Returns false if void or foreign messages took the expected offsets. The batch must then be sent with new ones. */
  async #tryAppend(batch: readonly Message[]): Promise<boolean> {
    const expected = this.#end;
    const actual = await this.#topic.append(batch);
    if (actual < expected) throw new OvertakenError();
    this.#end = actual + batch.length;
    let isWritten = actual === expected;
    for (let offset = expected; ;) {
      const between = await firstMessage(this.#topic, offset, actual);
      if (!between) return isWritten;
      if (between.header.publisher !== this.#publisher) throw new OvertakenError();
      // An earlier attempt arrived, though its answer was lost.
      isWritten = true;
      offset = between.header.offset + 1;
    }
  }
}
