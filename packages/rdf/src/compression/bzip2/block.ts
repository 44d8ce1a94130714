import { BitReader, InvalidData, MARK_BITS, MAX_PACKED_BLOCK_BYTES } from './bits.ts';
import { blockChecksum } from './checksum.ts';
import { createDecoder, type Decoder } from './decoder.ts';
import { restoreText } from './inverse-bwt.ts';
import { readLastColumn } from './symbols.ts';

/** Bytes that begin with a block's mark, at the bit `firstBit` of the first one. They may go on past the block. */
export interface PackedBlock {
  readonly bytes: Uint8Array;
  readonly firstBit: number;
}

export interface Block {
  /** They have their memory to themselves, so it can be handed to another thread. */
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** It has been checked. */
  readonly checksum: number;
  /** The length of the block as it is stored, with its mark. */
  readonly packedBits: number;
  /** The length before runs were expanded, which the stream's header limits. */
  readonly textBytes: number;
}

/** After so many equal bytes, the next byte says how many more of them follow. */
const RUN_BYTES = 4;
/** A shorter stretch is copied quicker by a loop than by a call. */
const LONG_COPY = 64;

/** The last step of unpacking, for the decoder's text. Undefined if the result would be longer than `maxBytes`. */
function withRunsExpanded(
  { nextRun }: Decoder,
  text: Uint8Array,
  maxBytes: number,
): Uint8Array<ArrayBuffer> | undefined {
  const nextCount = (from: number): number => nextRun(from, text.length) + RUN_BYTES;
  const counts: number[] = [];
  let length = text.length;
  for (let at = nextCount(0); at < text.length; at = nextCount(at + 1)) {
    counts.push(at);
    length += (text[at] as number) - 1;
  }
  if (length > maxBytes) return undefined;

  const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
  let from = 0;
  let to = 0;
  for (const at of counts) {
    if (at - from < LONG_COPY) while (from < at) bytes[to++] = text[from++] as number;
    else bytes.set(text.subarray(from, at), to);
    to += at - from;
    const end = to + (text[at] as number);
    for (const byte = text[at - 1] as number; to < end;) bytes[to++] = byte;
    from = at + 1;
  }
  bytes.set(text.subarray(from), to);
  return bytes;
}

/** One thread's decoder. It is made on first use, and kept, since a feed may have thousands of small files. */
let decoder: Decoder | undefined;

/**
 * Unpacks one block, or throws `InvalidData` or `OutOfInput`. Runs can make a block 46 MB long: one that is longer than
 * `maxBytes` counts as invalid.
 */
export function unpackBlock({ bytes: packed, firstBit }: PackedBlock, maxBytes = Infinity): Block {
  decoder ??= createDecoder();
  const bits = new BitReader(packed.subarray(0, MAX_PACKED_BLOCK_BYTES + 1), firstBit + MARK_BITS);
  const checksum = bits.read(32);
  // No bzip2 since 0.9.5 writes randomised blocks.
  if (bits.read(1)) throw new InvalidData();
  const origin = bits.read(24);
  const textBytes = readLastColumn(bits, decoder);
  if (origin >= textBytes) throw new InvalidData();
  const bytes = withRunsExpanded(decoder, restoreText(decoder, textBytes, origin), maxBytes);
  if (!bytes || blockChecksum(decoder, bytes) !== checksum) throw new InvalidData();
  return { bytes, checksum, packedBits: bits.position - firstBit, textBytes };
}
