import { MEGABYTE } from '@sluice/base';
import { createRequire } from 'node:module';
import { corrupt, truncated } from '../input/input.ts';

type Bits = ((count: number) => number) & { readonly bytesRead: number };

interface Decoder {
  /** Reads a stream's header, and returns its block size in units of 100,000 bytes. */
  header(bits: Bits): number;
  /** Reads one block, and returns the stream's checksum so far, or null at the stream's end. */
  decompress(bits: Bits, write: (byte: number) => void, work: Int32Array, size: number, sum: number): number | null;
}

const MAX_BLOCK_SYMBOLS = 900_000;

/** The decoder cannot wait for input, so a whole block must be at hand: at worst 20 bits for each symbol. */
const MAX_PACKED_BLOCK_BYTES = 2.5 * MEGABYTE;

/**
 * Unpacks one block at a time. The library's own stream is not used: it ignores back-pressure, and so unpacks
 * a few kilobytes of repetitive input into gigabytes of memory.
 */
export async function* bunzip2(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const require = createRequire(import.meta.url);
  const decoder = require('unbzip2-stream/lib/bzip2.js') as Decoder;
  const bitsOf = require('unbzip2-stream/lib/bit_iterator.js') as (next: () => Buffer) => Bits;

  const queue: Buffer[] = [];
  const work = new Int32Array(MAX_BLOCK_SYMBOLS);
  const cutOff = truncated(name, 'its bzip2 data ends too early');
  let received = 0;
  let bits: Bits | undefined;
  let blockSize = 0;
  /** Null between streams. */
  let checksum: number | null = null;

  function nextPiece(): Buffer {
    const piece = queue.shift();
    if (!piece) throw cutOff;
    return piece;
  }

  function nextBlock(): Buffer[] {
    const pieces: Buffer[] = [];
    let piece = Buffer.allocUnsafe(MEGABYTE);
    let length = 0;
    const write = (byte: number): void => {
      piece[length++] = byte;
      if (length < MEGABYTE) return;
      pieces.push(piece);
      piece = Buffer.allocUnsafe(MEGABYTE);
      length = 0;
    };
    try {
      bits ??= bitsOf(nextPiece);
      if (checksum === null) blockSize = 100_000 * decoder.header(bits);
      checksum = decoder.decompress(bits, write, work, blockSize, checksum ?? 0);
    } catch (error) {
      throw error === cutOff ? error : corrupt(name, 'its bzip2 data is damaged');
    }
    return length > 0 ? [...pieces, piece.subarray(0, length)] : pieces;
  }

  const unread = (): number => received - (bits?.bytesRead ?? 0);

  for await (const piece of packed) {
    queue.push(piece);
    received += piece.length;
    while (unread() >= MAX_PACKED_BLOCK_BYTES) yield* nextBlock();
  }
  while (unread() > 0 || checksum !== null) yield* nextBlock();
}
