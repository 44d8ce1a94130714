import { MEGABYTE } from '@sluice/base';
import { MAX_PACKED_BLOCK_BYTES } from './bits.ts';
import type { Block } from './block.ts';
import type { PackedWindow } from './packed-window.ts';
import { threadCount, unpackInThread } from './threads.ts';

/** A file of up to this size is unpacked before threads would have started and compiled their code. */
const SMALL_FILE_BYTES = MEGABYTE;
/** Enough that no thread runs out of work while the reader is busy with a block. */
const BLOCKS_FOR_EACH_THREAD = 4;

/**
 * Has threads unpack the blocks that a file's reader will ask for next. Only unpacking a block shows where it ends, so
 * this is guesswork: a block is taken to reach from one mark to the next, though a mark's bits may also occur within
 * one. A wrong guess costs only time. Nobody asks for a block at a false mark, and the block that it cuts short fails
 * in its thread, and is left to the reader.
 */
export class BlocksAhead {
  readonly #window: PackedWindow;
  /** The blocks that threads have been given, in order. */
  #started: { readonly mark: number; readonly block: Promise<Block | undefined> }[] = [];
  /** The marks after those, up to the position `#searched`. */
  #marks: number[] = [];
  #searched = 0;

  constructor(window: PackedWindow) {
    this.#window = window;
  }

  /** The block at a position, if a thread has unpacked it. The positions of successive calls must grow. */
  async take(position: number): Promise<Block | undefined> {
    await this.#window.extendTo(8 * SMALL_FILE_BYTES + 1);
    if (this.#window.end <= 8 * SMALL_FILE_BYTES || threadCount() === 0) return undefined;
    // Blocks at false marks are waited for too, so that they cannot pile up in the threads.
    while (this.#started[0] && this.#started[0].mark < position) await this.#started.shift()?.block;
    this.#marks = this.#marks.filter((mark) => mark >= position);
    this.#searched = Math.max(this.#searched, position);
    await this.#startBlocks(position + 8 * MAX_PACKED_BLOCK_BYTES);
    return this.#started[0]?.mark === position ? this.#started.shift()?.block : undefined;
  }

  /** Keeps the threads supplied, without searching past `limit`. */
  async #startBlocks(limit: number): Promise<void> {
    const window = this.#window;
    while (this.#started.length < BLOCKS_FOR_EACH_THREAD * threadCount()) {
      const isAllSearched = window.hasEnded && this.#searched >= window.end;
      const [mark, end = isAllSearched ? window.end : undefined] = this.#marks;
      if (mark !== undefined && end !== undefined) {
        this.#marks.shift();
        this.#started.push({ mark, block: unpackInThread(window.between(mark, end)) });
        continue;
      }
      if (isAllSearched || this.#searched >= limit) return;
      const found = await window.findMarks(this.#searched);
      this.#marks = this.#marks.concat(found.marks);
      this.#searched = found.end;
    }
  }
}
