import { randomBytes } from 'node:crypto';
import { type Header, type Message, VERSION } from './messages.ts';
import { firstMessage } from './snapshot.ts';
import type { Topic } from './topic.ts';

/** With one more part, a batch stays below a broker's usual limit of a megabyte even if it does not pack. */
const BATCH_BYTES = 512 * 1024;
const BATCH_MESSAGES = 1000;

type Draft = Omit<Header, 'sluice' | 'offset' | 'publisher'>;

/** Another publisher has written, so what this one knows of the topic is out of date. */
export class Overtaken extends Error {}

/**
 * Appends to a topic whose end is known. Each message names the offset at which it must land in order to count, so
 * nothing counts whose writer has not seen all that came before: neither a zombie's, nor a retry's second copy.
 */
export class Appender {
  readonly #topic: Topic;
  readonly #publisher = randomBytes(6).toString('hex');
  #end: number;
  #queue: { draft: Draft; body: Buffer }[] = [];
  #queuedBytes = 0;
  /** Once rejected, it stays so. */
  #writing: Promise<void> | undefined;

  constructor(topic: Topic, end: number) {
    this.#topic = topic;
    this.#end = end;
  }

  /** A message goes out at once, or else together with those that come while a batch is under way. */
  async add(draft: Draft, body: Buffer): Promise<void> {
    this.#queue.push({ draft, body });
    this.#queuedBytes += body.length + JSON.stringify(draft).length;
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
      const numbered = (): Message[] =>
        batch.map(({ draft, body }, index) => ({
          header: { sluice: VERSION, offset: this.#end + index, publisher: this.#publisher, ...draft },
          body,
        }));
      while (!(await this.#land(numbered())));
    }
    this.#writing = undefined;
  }

  /** False if only void messages got in the way, so that the batch can be sent again. */
  async #land(batch: readonly Message[]): Promise<boolean> {
    const expected = this.#end;
    const landed = await this.#topic.append(batch);
    if (landed < expected) throw new Overtaken();
    this.#end = landed + batch.length;
    let hasLanded = landed === expected;
    for (let offset = expected; ; hasLanded = true) {
      const between = await firstMessage(this.#topic, offset, landed);
      if (!between) return hasLanded;
      if (between.header.publisher !== this.#publisher) throw new Overtaken();
      offset = between.header.offset + 1;
    }
  }
}
