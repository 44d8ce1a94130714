import type { ChangeBuffer } from './change-buffer.ts';
import { DEFAULT_TIMEOUTS, type SilenceTimeouts } from './settings.ts';

/**
 * The open change buffers of one source, each with its connection. Wikimedia allows an address only two connections,
 * and cohorts that use an endpoint are never merged, so feeds whose cursors are near each other share a buffer. Whoever
 * follows the source creates one, and passes it to all of its feeds.
 */
export class SharedStreams {
  readonly waits: SilenceTimeouts;
  /** In order of preference: a buffer that began earlier can serve a reader that began later, but not the reverse. */
  #buffers: ChangeBuffer[] = [];

  constructor(waits: Partial<SilenceTimeouts> = {}) {
    this.waits = { ...DEFAULT_TIMEOUTS, ...waits };
  }

  add(buffer: ChangeBuffer): void {
    this.#buffers = [...this.#buffers, buffer].sort((a, b) => a.since - b.since);
  }

  /** A buffer that can go on from a bookmark. A failed buffer is given only to a reader that was already using it. */
  find(bookmark: string, own: ChangeBuffer | undefined): { buffer: ChangeBuffer; next: number } | undefined {
    this.#buffers = this.#buffers.filter(({ isClosed }) => !isClosed);
    for (const buffer of this.#buffers) {
      const next = buffer.failure && buffer !== own ? undefined : buffer.numberAfter(bookmark);
      if (next !== undefined) return { buffer, next };
    }
    return undefined;
  }
}
