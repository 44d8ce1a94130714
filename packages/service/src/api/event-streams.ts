// Server-sent events. A stream is only a position in the log: nothing is queued for its reader.
import { codeOf, messageOf, SluiceError } from '@sluice/base';
import type { ServerResponse } from 'node:http';
import { setImmediate as pause } from 'node:timers/promises';
import { positionOf } from '../positions.ts';
import type { Read } from '../reading.ts';
import { type Entry, keyOf, REPLICAS, RESULTS, type Topic } from '../topics.ts';
import { itemsIn, PARTS, positionGone } from './entries.ts';

/** Keeps proxies from closing a quiet stream. */
const HEARTBEAT_MS = 15_000;
const RECONNECTION_MS = 1000;
const ENTRIES_PER_READ = 50;
const CHARACTERS_PER_WRITE = 64_000;
const MOST_PER_TOPIC = 500;

type NamedTopic = Topic & { readonly name: string };

class Stream {
  readonly topic: NamedTopic;
  readonly #read: Read;
  readonly #response: ServerResponse;
  #after: number;
  #isDue = false;
  #isSending = false;

  constructor(read: Read, topic: NamedTopic, after: number, response: ServerResponse) {
    this.topic = topic;
    this.#read = read;
    this.#after = after;
    this.#response = response;
  }

  wake(): void {
    this.#isDue = true;
    if (!this.#isSending) void this.#send();
  }

  beat(): void {
    if (!this.#isSending) this.#response.write(':\n\n');
  }

  close(): void {
    this.#response.destroy();
  }

  async #send(): Promise<void> {
    const { kind, id } = this.topic;
    this.#isSending = true;
    try {
      while (this.#isDue && !this.#response.destroyed) {
        this.#isDue = false;
        const entries = await this.#read((tables) => {
          const log = kind.log(tables);
          if (!log.reaches(id, this.#after)) throw positionGone(this.#after, kind);
          return log.entries(id, this.#after, ENTRIES_PER_READ);
        });
        for (const entry of entries) await this.#sendEvent(entry).catch(() => this.close());
        if (entries.length < ENTRIES_PER_READ) continue;
        this.#isDue = true;
        await pause();
      }
      this.#isSending = false;
    } catch (error) {
      // The client comes back by itself, and is then told the same with status 410.
      const data = JSON.stringify({ code: codeOf(error), detail: messageOf(error) });
      if (codeOf(error) === 'position-gone') this.#response.end(`event: gone\ndata: ${data}\n\n`);
      else this.close();
    }
  }

  async #sendEvent(entry: Entry): Promise<void> {
    const position = positionOf(entry.entry);
    let text = `id: ${position}\ndata: {"position":"${position}"`;
    for (const part of PARTS) {
      text += `,"${part}":[`;
      let separator = '';
      for await (const items of itemsIn(this.#read, this.topic, entry, part)) {
        text += separator + JSON.stringify(items).slice(1, -1);
        separator = ',';
        if (text.length < CHARACTERS_PER_WRITE) continue;
        await this.#write(text);
        text = '';
      }
      text += ']';
    }
    await this.#write(`${text}}\n\n`);
    this.#after = entry.entry;
  }

  async #write(text: string): Promise<void> {
    const response = this.#response;
    if (response.destroyed) throw new Error('The reader has gone');
    if (response.write(text)) return;
    await new Promise<void>((resolve) => {
      const done = () => (response.off('drain', done).off('close', done), resolve());
      response.on('drain', done).on('close', done);
    });
  }
}

export class EventStreams {
  readonly #read: Read;
  readonly #most: number;
  readonly #streams = new Map<string, Set<Stream>>();
  readonly #heartbeat = setInterval(() => this.#all().forEach((stream) => stream.beat()), HEARTBEAT_MS).unref();
  #size = 0;

  constructor(read: Read, most: number) {
    this.#read = read;
    this.#most = most;
  }

  get size(): number {
    return this.#size;
  }

  /** Throws if there is no room for another stream. */
  admit(topic: Topic): void {
    if (this.#size < this.#most && (this.#streams.get(keyOf(topic))?.size ?? 0) < MOST_PER_TOPIC) return;
    throw new SluiceError('service-busy', 'Too many event streams are open.');
  }

  open(topic: NamedTopic, after: number, response: ServerResponse): void {
    if (response.destroyed) return;
    const stream = new Stream(this.#read, topic, after, response);
    const key = keyOf(topic);
    const streams = this.#streams.get(key) ?? new Set();
    this.#streams.set(key, streams.add(stream));
    this.#size++;
    response.on('close', () => {
      this.#size--;
      if (streams.delete(stream) && streams.size === 0) this.#streams.delete(key);
    });
    // The id lets a client that has had no event yet come back to the same place.
    response.write(`retry: ${RECONNECTION_MS}\nid: ${positionOf(after)}\n\n`);
    stream.wake();
  }

  wake(subscriptions: readonly number[]): void {
    for (const id of subscriptions) this.#wake({ kind: REPLICAS, id });
  }

  /** The readers of a query that has been removed are told that its changes are gone. */
  wakeQueries(queries: readonly number[]): void {
    for (const id of queries) this.#wake({ kind: RESULTS, id });
  }

  /** The subscription's readers come back, and must then show a token that still holds. */
  close(name: string): void {
    for (const stream of this.#all()) if (stream.topic.kind === REPLICAS && stream.topic.name === name) stream.close();
  }

  stop(): void {
    clearInterval(this.#heartbeat);
    for (const stream of this.#all()) stream.close();
  }

  #wake(topic: Topic): void {
    this.#streams.get(keyOf(topic))?.forEach((stream) => stream.wake());
  }

  #all(): Stream[] {
    return [...this.#streams.values()].flatMap((streams) => [...streams]);
  }
}
