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

/** Reads some bytes as bits, the highest first. */
export class BitReader {
  readonly bytes: Uint8Array;
  position: number;

  constructor(bytes: Uint8Array, position: number) {
    this.bytes = bytes;
    this.position = position;
  }

  /** Up to 48 bits. */
  read(count: number): number {
    let value = 0;
    let at = this.position;
    this.moveTo(at + count);
    for (; at < this.position; at++) value = 2 * value + (((this.bytes[at >> 3] as number) >> (7 - (at & 7))) & 1);
    return value;
  }

  moveTo(position: number): void {
    if (position > 8 * this.bytes.length) throw new OutOfInput();
    this.position = position;
  }
}
