// Reads bzip2 files. A file is one or more streams, and a stream is a header, blocks that do not depend on each other,
// and a checksum. The decoder is Sluice's own, since the libraries that need no compiler take 1.2 to 3 times as long as
// `bzcat`, and unpacking is most of the work of loading such a dump.
import { asBuffer, MEGABYTE } from '@sluice/base';
import { corrupt, truncated } from '../../input/input.ts';
import { BLOCK_MARK, END_MARK, InvalidData, MARK_BITS, MAX_PACKED_BLOCK_BYTES, OutOfInput } from './bits.ts';
import { type Block, unpackBlock } from './block.ts';
import { BlocksAhead } from './blocks-ahead.ts';
import { streamChecksum } from './checksum.ts';
import { PackedWindow } from './packed-window.ts';

/** `BZh`. It is followed by a digit: the most bytes that a block's text has, in units of 100,000. */
const SIGNATURE = 0x425a68;
const DIGIT_ZERO = 0x30;
const HEADER_BITS = 32;
const CHECKSUM_BITS = 32;

/** Few blocks of RDF are longer than this as they are stored. */
const USUAL_PACKED_BLOCK_BYTES = MEGABYTE / 4;

/** Unpacks a block on this thread, which alone decides whether it is damaged or cut off. */
async function unpackHere(window: PackedWindow, position: number): Promise<Block> {
  for (const bytes of [USUAL_PACKED_BLOCK_BYTES, MAX_PACKED_BLOCK_BYTES]) {
    const end = position + 8 * bytes;
    await window.extendTo(end);
    try {
      return unpackBlock(window.between(position, end));
    } catch (error) {
      if (!(error instanceof OutOfInput) || window.end < end) throw error;
    }
  }
  throw new InvalidData();
}

async function* blocksOf(window: PackedWindow): AsyncGenerator<Block> {
  const ahead = new BlocksAhead(window);
  let position = 0;
  do {
    if ((await window.read(position, 24)) !== SIGNATURE) throw new InvalidData();
    const level = (await window.read(position + 24, 8)) - DIGIT_ZERO;
    if (level < 1 || level > 9) throw new InvalidData();
    position += HEADER_BITS;

    let checksum = 0;
    for (let mark; (mark = await window.read(position, MARK_BITS)) !== END_MARK;) {
      if (mark !== BLOCK_MARK) throw new InvalidData();
      const block = (await ahead.take(position)) ?? (await unpackHere(window, position));
      if (block.textBytes > 100_000 * level) throw new InvalidData();
      checksum = streamChecksum(checksum, block.checksum);
      position += block.packedBits;
      window.dropBefore(position);
      yield block;
    }
    if ((await window.read(position + MARK_BITS, CHECKSUM_BITS)) !== checksum) throw new InvalidData();
    position = 8 * Math.ceil((position + MARK_BITS + CHECKSUM_BITS) / 8);
    window.dropBefore(position);
    await window.extendTo(position + 1);
  } while (position < window.end);
}

/** No byte is yielded before its block's checksum has been checked. A large file is unpacked by several threads. */
export async function* bunzip2(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const window = new PackedWindow(packed);
  try {
    for await (const { bytes } of blocksOf(window)) {
      for (let start = 0; start < bytes.length; start += MEGABYTE) {
        yield asBuffer(bytes.subarray(start, start + MEGABYTE));
      }
    }
  } catch (error) {
    if (error instanceof OutOfInput) throw truncated(name, 'its bzip2 data ends too early');
    throw error instanceof InvalidData ? corrupt(name, 'its bzip2 data is damaged') : error;
  } finally {
    await window.close();
  }
}
