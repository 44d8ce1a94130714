// Server-sent events. A stream is only a position in the log: nothing is queued for its reader.
import { codeOf, messageOf, SluiceError } from '@sluice/rdf';
import type { LogEntry } from '@sluice/store';
import type { ServerResponse } from 'node:http';
import { setImmediate as pause } from 'node:timers/promises';
import { positionOf } from '../positions.ts';
import type { Read } from '../reading.ts';
import { PARTS, positionGone, triplesIn } from './entries.ts';

/** Keeps proxies from closing a quiet stream. */
const HEARTBEAT_MS = 15_000;
const RECONNECTION_MS = 1000;
const ENTRIES_PER_READ = 50;
const CHARACTERS_PER_WRITE = 64_000;
const MOST_PER_SUBSCRIPTION = 500;

class Stream {
  readonly name: string;
  readonly #read: Read;
  readonly #subscription: number;
  readonly #response: ServerResponse;
  #after: number;
  #isDue = false;
  #isSending = false;

  constructor(read: Read, { id, name }: { id: number; name: string }, after: number, response: ServerResponse) {
    this.name = name;
    this.#read = read;
    this.#subscription = id;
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
    this.#isSending = true;
    try {
      while (this.#isDue && !this.#response.destroyed) {
        this.#isDue = false;
        const entries = await this.#read(({ log }) => {
          if (!log.reaches(this.#subscription, this.#after)) throw positionGone(this.#after);
          return log.entries(this.#subscription, this.#after, ENTRIES_PER_READ);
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

  async #sendEvent(entry: LogEntry): Promise<void> {
    const position = positionOf(entry.entry);
    let text = `id: ${position}\ndata: {"position":"${position}"`;
    for (const part of PARTS) {
      text += `,"${part}":[`;
      let separator = '';
      for await (const triples of triplesIn(this.#read, this.#subscription, entry, part)) {
        text += separator + JSON.stringify(triples).slice(1, -1);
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
  readonly #streams = new Map<number, Set<Stream>>();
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
  admit(subscription: number): void {
    if (this.#size < this.#most && (this.#streams.get(subscription)?.size ?? 0) < MOST_PER_SUBSCRIPTION) return;
    throw new SluiceError('service-busy', 'Too many event streams are open.');
  }

  open(subscription: { id: number; name: string }, after: number, response: ServerResponse): void {
    if (response.destroyed) return;
    const stream = new Stream(this.#read, subscription, after, response);
    const streams = this.#streams.get(subscription.id) ?? new Set();
    this.#streams.set(subscription.id, streams.add(stream));
    this.#size++;
    response.on('close', () => {
      this.#size--;
      if (streams.delete(stream) && streams.size === 0) this.#streams.delete(subscription.id);
    });
    // The id lets a client that has had no event yet come back to the same place.
    response.write(`retry: ${RECONNECTION_MS}\nid: ${positionOf(after)}\n\n`);
    stream.wake();
  }

  wake(subscriptions: readonly number[]): void {
    for (const subscription of subscriptions) this.#streams.get(subscription)?.forEach((stream) => stream.wake());
  }

  /** Its readers come back, and must then show a token that still holds. */
  close(name: string): void {
    for (const stream of this.#all()) if (stream.name === name) stream.close();
  }

  stop(): void {
    clearInterval(this.#heartbeat);
    for (const stream of this.#all()) stream.close();
  }

  #all(): Stream[] {
    return [...this.#streams.values()].flatMap((streams) => [...streams]);
  }
}
