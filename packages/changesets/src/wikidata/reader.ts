import { Wakeup } from '@sluice/base';
import { type BufferReader, ChangeBuffer, type EntityChange } from './change-buffer.ts';
import { StreamCursor } from './cursor.ts';
import type { SharedStreams } from './open-streams.ts';
import type { StreamSettings } from './settings.ts';

export interface ReadRange {
  /** The saved cursor, which may not have had an event yet. */
  readonly bookmark: string;
  /** The time of the position at which the bookmark stands. */
  readonly time: number;
  /** The stream has yet to show that it reaches back to `time`. */
  readonly needsReachCheck: boolean;
  /** The time of the last change to give, or infinity. */
  readonly until: number;
}

/**
 * Reads one feed's changes from the shared buffers of its stream. It joins a buffer that has its bookmark, or opens a
 * new one, and moves to another if it falls behind. Only one call of `changes` runs at a time.
 */
export class StreamReader implements BufferReader {
  next = 0;
  /** When the last call that reached the end was known to be up to date. */
  currentAt: number | undefined;
  readonly #settings: StreamSettings;
  readonly #streams: SharedStreams;
  readonly #onNewChanges: (() => void) | undefined;
  readonly #wakeup = new Wakeup();
  #buffer: ChangeBuffer | undefined;

  constructor(settings: StreamSettings, streams: SharedStreams, onNewChanges: (() => void) | undefined) {
    this.#settings = settings;
    this.#streams = streams;
    this.#onNewChanges = onNewChanges;
  }

  notify(): void {
    this.#wakeup.wake();
    this.#onNewChanges?.();
  }

  /**
   * The changes up to the present. A stream that is followed gives what has come as soon as it is live, and stays
   * connected for the next call. Any other is read until it falls silent or passes the moment of the call.
   */
  async *changes(range: ReadRange, signal: AbortSignal): AsyncGenerator<EntityChange> {
    const { isFollowed, quietMs, warn } = this.#settings;
    const startedAt = Date.now();
    let { bookmark, time } = range;
    let buffer = await this.#seek(range, signal);
    let present: { end: number; at: number } | undefined;
    try {
      for (;;) {
        signal.throwIfAborted();
        if (buffer.hasDropped(this)) {
          buffer = await this.#seek({ ...range, bookmark, time }, signal);
          present = undefined;
        }
        const { listener, failure } = buffer;
        if (this.next === buffer.end) {
          if (failure) {
            await this.close();
            throw failure.error;
          }
          if (listener.outage) throw listener.outage;
          if (!isFollowed && listener.isAtEnd) break;
        }
        if (isFollowed && listener.isLive) present ??= { end: buffer.end, at: listener.currentAt };
        if (present && this.next >= present.end) break;

        const change = buffer.take(this);
        if (change) {
          if (change.time > range.until) return;
          yield change;
          bookmark = change.bookmark;
          time = Math.max(time, change.time);
          // A live stream never falls silent.
          const hasPassedStart = listener.localTimeOf(change.time) >= startedAt && Date.now() - startedAt >= quietMs;
          if (hasPassedStart && !isFollowed && range.until === Infinity) return;
        } else {
          // Only other changes of the very same time can still be due.
          const isWoken = await this.#wakeup.wait(time >= range.until ? quietMs : Infinity, signal);
          if (!isWoken) return;
        }
      }
      this.currentAt = present?.at;
      for (const warning of buffer.warnings) warn(warning);
    } finally {
      if (!isFollowed) await this.close();
    }
  }

  async close(): Promise<void> {
    const buffer = this.#buffer;
    this.#buffer = undefined;
    await buffer?.leave(this);
  }

  async #seek({ bookmark, time, needsReachCheck }: ReadRange, signal: AbortSignal): Promise<ChangeBuffer> {
    let found = this.#streams.find(bookmark, this.#buffer);
    if (this.#buffer && found?.buffer !== this.#buffer) {
      // The old connection is closed before a new one opens.
      await this.close();
      found = this.#streams.find(bookmark, undefined);
    }
    signal.throwIfAborted();
    if (!found) {
      const cursor = StreamCursor.of(bookmark);
      const start = { cursor, time, needsReachCheck: needsReachCheck && !cursor.hasBegun };
      found = { buffer: new ChangeBuffer(this.#settings, start), next: 0 };
      this.#streams.add(found.buffer);
    }
    this.next = found.next;
    this.#buffer = found.buffer;
    found.buffer.join(this);
    return found.buffer;
  }
}
