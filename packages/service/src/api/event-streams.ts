// Server-sent events. A stream only remembers how far it has sent the log, so nothing is queued for a slow client.
import { codeOf, messageOf, SluiceError } from '@sluice/base';
import type { State } from '@sluice/store';
import type { ServerResponse } from 'node:http';
import { setImmediate as pause } from 'node:timers/promises';
import { positionOf } from '../common/positions.ts';
import { type Entry, keyOf, REPLICAS, RESULTS, type ChangeLog } from '../common/change-logs.ts';
import { itemsIn, PARTS, positionGone } from './entries.ts';

/** Keeps proxies from closing a quiet stream. */
const HEARTBEAT_MS = 15_000;
const RECONNECTION_MS = 1000;
const ENTRIES_PER_READ = 50;
const CHARACTERS_PER_WRITE = 64_000;
const MAX_STREAMS_PER_LOG = 500;

type NamedChangeLog = ChangeLog & { readonly name: string };

/** One client's connection. After each `wake` it sends the entries that the client lacks, one write at a time. */
class EventStream {
  readonly changeLog: NamedChangeLog;
  readonly #state: State;
  readonly #response: ServerResponse;
  #after: number;
  #isDue = false;
  #isSending = false;

  constructor(state: State, changeLog: NamedChangeLog, after: number, response: ServerResponse) {
    this.changeLog = changeLog;
    this.#state = state;
    this.#after = after;
    this.#response = response;
  }

  wake(): void {
    this.#isDue = true;
    if (!this.#isSending) void this.#send();
  }

  sendHeartbeat(): void {
    if (!this.#isSending) this.#response.write(':\n\n');
  }

  close(): void {
    this.#response.destroy();
  }

  async #send(): Promise<void> {
    const { kind, id } = this.changeLog;
    this.#isSending = true;
    try {
      while (this.#isDue && !this.#response.destroyed) {
        this.#isDue = false;
        const entries = await this.#state.readBriefly((tables) => {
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
      // The client reconnects by itself, and then gets the same error with status 410.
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
      for await (const items of itemsIn(this.#state, this.changeLog, entry, part)) {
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
      const done = () => {
        response.off('drain', done).off('close', done);
        resolve();
      };
      response.on('drain', done).on('close', done);
    });
  }
}

/**
 * Owns all open event streams, on the main thread. It limits their number, sends heartbeats, and wakes the streams of a
 * change log when the writer thread reports new entries.
 */
export class EventStreams {
  readonly #state: State;
  readonly #maxStreams: number;
  readonly #streams = new Map<string, Set<EventStream>>();
  readonly #heartbeat = setInterval(
    () => this.#all().forEach((stream) => stream.sendHeartbeat()),
    HEARTBEAT_MS,
  ).unref();
  #size = 0;

  constructor(state: State, maxStreams: number) {
    this.#state = state;
    this.#maxStreams = maxStreams;
  }

  get size(): number {
    return this.#size;
  }

  /** Throws if there is no room for another stream. */
  checkCapacity(changeLog: ChangeLog): void {
    if (this.#size < this.#maxStreams && (this.#streams.get(keyOf(changeLog))?.size ?? 0) < MAX_STREAMS_PER_LOG) return;
    throw new SluiceError('service-busy', 'Too many event streams are open.');
  }

  open(changeLog: NamedChangeLog, after: number, response: ServerResponse): void {
    if (response.destroyed) return;
    const stream = new EventStream(this.#state, changeLog, after, response);
    const key = keyOf(changeLog);
    const streams = this.#streams.get(key) ?? new Set();
    this.#streams.set(key, streams.add(stream));
    this.#size++;
    response.on('close', () => {
      this.#size--;
      if (streams.delete(stream) && streams.size === 0) this.#streams.delete(key);
    });
    // With this id, a client that has had no event yet reconnects at the same position.
    response.write(`retry: ${RECONNECTION_MS}\nid: ${positionOf(after)}\n\n`);
    stream.wake();
  }

  wake(subscriptions: readonly number[]): void {
    for (const id of subscriptions) this.#wake({ kind: REPLICAS, id });
  }

  /** If a query has been removed, its streams end with a `gone` event. */
  wakeQueries(queries: readonly number[]): void {
    for (const id of queries) this.#wake({ kind: RESULTS, id });
  }

  /** Closes a subscription's streams. Their clients reconnect, which checks their tokens again. */
  close(name: string): void {
    for (const stream of this.#all())
      if (stream.changeLog.kind === REPLICAS && stream.changeLog.name === name) stream.close();
  }

  stop(): void {
    clearInterval(this.#heartbeat);
    for (const stream of this.#all()) stream.close();
  }

  #wake(changeLog: ChangeLog): void {
    this.#streams.get(keyOf(changeLog))?.forEach((stream) => stream.wake());
  }

  #all(): EventStream[] {
    return [...this.#streams.values()].flatMap((streams) => [...streams]);
  }
}
