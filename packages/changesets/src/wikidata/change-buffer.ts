import { ChangeAssembler } from './change-assembler.ts';
import { BEGINNING, StreamCursor } from './cursor.ts';
import { type Mutation, timeOf } from './events.ts';
import { type ListenerStart, StreamListener } from './listener.ts';
import { reportDamage, type StreamSettings } from './settings.ts';

/** In characters of JSON: how far the listener may be ahead of the fastest reader, and how much is kept behind that one. */
const FOLLOWED_SIZES = { ahead: 4_000_000, behind: 4_000_000 };
const SIZES = { ahead: 500_000, behind: 0 };

/** A point between two changes. */
interface BufferPoint {
  readonly bookmark: string;
  readonly lastEvent: string | undefined;
  /** The size of all events up to here. */
  readonly size: number;
}

/** One whole change to an entity, and the point after it. */
export interface EntityChange extends BufferPoint {
  readonly pieces: readonly Mutation[];
  readonly time: number;
}

export interface BufferReader {
  /** The number of the change that the reader takes next. */
  next: number;
  /** Called when there may be something new: changes, the end, or a failure. */
  notify(): void;
}

/**
 * Buffers the recent changes from one connection to a stream, numbered from 0, for any number of readers. The fastest
 * reader sets the pace, and one that falls too far behind finds its next change gone and needs another buffer. The
 * buffer owns its listener, which runs from the buffer's creation until its last reader leaves.
 */
export class ChangeBuffer {
  readonly listener: StreamListener;
  /** The error that has ended the listener. Readers get it after all the changes. */
  failure: { error: unknown } | undefined;
  readonly #sizes: typeof SIZES;
  readonly #cursor: StreamCursor;
  readonly #assembler: ChangeAssembler;
  readonly #readers = new Set<BufferReader>();
  readonly #changes: EntityChange[] = [];
  readonly #closing = new AbortController();
  readonly #listening: Promise<void>;
  /** The number of the oldest change that is still here, and the point before it. */
  #first = 0;
  #before: BufferPoint;
  /** The size of the events that have come, and of those that the fastest reader has taken. */
  #size = 0;
  #taken = 0;
  /**
   * True until a change after the start time has come. The server also sends those at that very time, which are
   * dropped.
   */
  #isBeforeStart: boolean;
  #onRoom: (() => void) | undefined;

  constructor(settings: StreamSettings, start: ListenerStart) {
    const { cursor } = start;
    this.#sizes = settings.isFollowed ? FOLLOWED_SIZES : SIZES;
    this.#cursor = cursor;
    this.#before = this.#currentPoint();
    this.#isBeforeStart = !cursor.hasBegun && cursor.since > BEGINNING;
    this.#assembler = new ChangeAssembler(!cursor.hasBegun, (problem) => reportDamage(settings, problem));
    this.listener = new StreamListener(settings, start, {
      onEvent: (event, size) => this.#add(event, size),
      onChange: () => this.#notify(),
      waitForRoom: () => (this.#isFull ? new Promise((resolve) => (this.#onRoom = resolve)) : undefined),
    });
    this.#listening = this.listener.run(this.#closing.signal).catch((error: unknown) => {
      this.failure = { error };
      this.#notify();
    });
  }

  get since(): number {
    return this.#cursor.since;
  }

  /** The number that the next change will have. */
  get end(): number {
    return this.#first + this.#changes.length;
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  /** The number of the change that follows a bookmark, if the buffer can go on from there. */
  numberAfter(bookmark: string): number | undefined {
    const points = [this.#before, ...this.#changes];
    let index = points.findLastIndex((point) => point.bookmark === bookmark);
    if (index < 0) {
      const cursor = StreamCursor.of(bookmark);
      const { lastEvent } = cursor;
      index = points.findIndex(
        (point) => point.lastEvent === lastEvent && StreamCursor.of(point.bookmark).canReplace(cursor),
      );
    }
    return index < 0 ? undefined : this.#first + index;
  }

  hasDropped({ next }: BufferReader): boolean {
    return next < this.#first;
  }

  /** The reader's next change, if it has come. The reader moves past it. */
  take(reader: BufferReader): EntityChange | undefined {
    const change = this.#changes[reader.next - this.#first];
    if (!change) return undefined;
    reader.next++;
    this.#taken = Math.max(this.#taken, change.size);
    while (this.#before.size < this.#taken - this.#sizes.behind) {
      const { bookmark, lastEvent, size } = this.#changes.shift() as EntityChange;
      this.#before = { bookmark, lastEvent, size };
      this.#first++;
    }
    if (!this.#isFull) this.#onRoom?.();
    return change;
  }

  /** The warnings for a reader that has reached the end. */
  get warnings(): string[] {
    const { endWarning, isAtEnd } = this.listener;
    const { unfinished } = this.#assembler;
    const all = [endWarning, unfinished && `Only a part of ${unfinished} has come. It waits for the rest.`];
    return isAtEnd ? all.filter((warning) => warning !== undefined) : [];
  }

  join(reader: BufferReader): void {
    this.#readers.add(reader);
  }

  /** If it was the last reader, resolves once the connection is closed. */
  async leave(reader: BufferReader): Promise<void> {
    this.#readers.delete(reader);
    if (this.#readers.size > 0) return;
    this.#closing.abort();
    this.#onRoom?.();
    await this.#listening;
  }

  /** Only whole changes count, since no reader can make room by taking a part of one. */
  get #isFull(): boolean {
    return !this.isClosed && (this.#changes.at(-1)?.size ?? 0) - this.#taken > this.#sizes.ahead;
  }

  #add(event: Partial<Mutation> | undefined, size: number): void {
    this.#size += size;
    const pieces = this.#assembler.add(event);
    if (!pieces) return;
    const time = timeOf(pieces[0]) as number;
    if (this.#isBeforeStart && time <= this.#cursor.since) return;
    this.#isBeforeStart = false;
    this.#changes.push({ pieces, time, ...this.#currentPoint() });
  }

  #currentPoint(): BufferPoint {
    return { bookmark: this.#cursor.bookmark, lastEvent: this.#cursor.lastEvent, size: this.#size };
  }

  #notify(): void {
    if (!this.isClosed) for (const reader of this.#readers) reader.notify();
  }
}
