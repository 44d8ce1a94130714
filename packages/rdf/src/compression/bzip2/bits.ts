import { MEGABYTE } from '@sluice/base';

/** What comes before each block, and before a stream's checksum. Neither is aligned to bytes. */
export const BLOCK_MARK = 0x314159265359;
export const END_MARK = 0x177245385090;
export const MARK_BITS = 48;

/** The most bytes that a block's text can have, before its runs are expanded. */
export const MAX_TEXT_BYTES = 900_000;

/** At worst a block has 20 bits for each byte of its text. */
export const MAX_PACKED_BLOCK_BYTES = 2.5 * MEGABYTE;

/** The file breaks a rule of the format. */
export class InvalidData extends Error {}

/** What is being read goes on past the bytes that are at hand. */
export class OutOfInput extends Error {}

/** Zeros after the input, so that a whole group of Huffman codes can be read without a check. */
const PADDING_BYTES = 256;

/** Reads a copy of some bytes as bits, the highest first. */
export class BitReader {
  readonly view: DataView;
  position: number;
  readonly #end: number;

  constructor(bytes: Uint8Array, position: number) {
    const padded = new Uint8Array(bytes.length + PADDING_BYTES);
    padded.set(bytes);
    this.view = new DataView(padded.buffer);
    this.position = position;
    this.#end = 8 * bytes.length;
  }

  /** Up to 24 bits. */
  read(count: number): number {
    const { position } = this;
    this.moveTo(position + count);
    return (this.view.getInt32(position >>> 3) << (position & 7)) >>> (32 - count);
  }

  /** From 25 to 48 bits. */
  readLong(count: number): number {
    return this.read(24) * 2 ** (count - 24) + this.read(count - 24);
  }

  moveTo(position: number): void {
    if (position > this.#end) throw new OutOfInput();
    this.position = position;
  }
}
