import { asGenerator, MEGABYTE } from '@sluice/base';
import { BitReader, BLOCK_MARK, MARK_BITS } from './bits.ts';
import type { PackedBlock } from './block.ts';

/** The five whole bytes that a block's mark has after its first byte, for each bit of that at which it may begin. */
const MARK_PATTERNS = Array.from({ length: 8 }, (_, firstBit) => {
  const pattern = Buffer.alloc(5);
  pattern.writeUIntBE(Math.floor(BLOCK_MARK / 2 ** firstBit) % 2 ** 40, 0, 5);
  return pattern;
});

const SEARCH_BYTES = MEGABYTE / 8;

const byteOf = (position: number): number => Math.floor(position / 8);

/** The part of a bzip2 file that has been received and is still needed. Positions are bits from the file's start. */
export class PackedWindow {
  hasEnded = false;
  readonly #source: AsyncGenerator<Buffer, void>;
  /** The window is its bytes from `#start` to `#end`. */
  #buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;
  /** How many bytes of the file come before the buffer. */
  #offset = 0;

  constructor(packed: AsyncIterable<Buffer>) {
    this.#source = asGenerator(packed);
  }

  /** The position after the last byte that has been received. */
  get end(): number {
    return 8 * (this.#offset + this.#end);
  }

  /** Receives bytes until the window reaches the position, or the file ends. */
  async extendTo(position: number): Promise<void> {
    while (this.end < position && !this.hasEnded) {
      const next = await this.#source.next();
      if (next.done) this.hasEnded = true;
      else this.#append(next.value);
    }
  }

  dropBefore(position: number): void {
    this.#start = byteOf(position) - this.#offset;
  }

  /** The bytes between two positions, as far as they have been received. */
  between(start: number, end: number): PackedBlock {
    const last = Math.min(Math.ceil(end / 8) - this.#offset, this.#end);
    return { bytes: this.#buffer.subarray(byteOf(start) - this.#offset, last), firstBit: start % 8 };
  }

  /** The number that up to 48 bits spell. Throws `OutOfInput` if the file ends before them. */
  async read(position: number, count: number): Promise<number> {
    await this.extendTo(position + count);
    const { bytes, firstBit } = this.between(position, position + count);
    return new BitReader(bytes, firstBit).read(count);
  }

  /**
   * Searches the next stretch from `start` on for what looks like a block's mark. Returns the positions in order, and
   * where the next search begins.
   */
  async findMarks(start: number): Promise<{ marks: number[]; end: number }> {
    const first = 8 * byteOf(start);
    const end = first + 8 * SEARCH_BYTES;
    await this.extendTo(end + MARK_BITS);
    const bytes = this.between(first, end + MARK_BITS).bytes as Buffer;
    const marks: number[] = [];
    for (const [firstBit, pattern] of MARK_PATTERNS.entries()) {
      for (let at = bytes.indexOf(pattern, 1); at >= 0; at = bytes.indexOf(pattern, at + 1)) {
        marks.push(first + 8 * (at - 1) + firstBit);
      }
    }
    return { marks: marks.filter((mark) => mark >= start && mark < end).sort((a, b) => a - b), end };
  }

  async close(): Promise<void> {
    await this.#source.return();
  }

  #append(piece: Buffer): void {
    if (this.#end + piece.length > this.#buffer.length) {
      const kept = this.#buffer.subarray(this.#start, this.#end);
      this.#buffer = Buffer.allocUnsafe(2 * kept.length + piece.length);
      this.#offset += this.#start;
      this.#start = 0;
      this.#end = kept.copy(this.#buffer);
    }
    this.#end += piece.copy(this.#buffer, this.#end);
  }
}
