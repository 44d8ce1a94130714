import { BitReader, InvalidData, MARK_BITS } from './bits.ts';
import { blockChecksum } from './checksum.ts';
import { InverseBwt } from './inverse-bwt.ts';
import { SymbolReader } from './symbols.ts';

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

/** The offset of the first count of a run that begins at `from` or later, or else the text's length. */
function nextCount(text: DataView, length: number, from: number): number {
  // Every run has three equal bytes at an even distance from `from`, which halves the search.
  for (let at = from; at + RUN_BYTES <= length; at += 2) {
    const word = text.getInt32(at, true);
    const differences = word ^ (word >> 8);
    if ((differences & 0xffff) !== 0) continue;
    if (at > from && text.getUint8(at - 1) === (word & 0xff)) return at - 1 + RUN_BYTES;
    if ((differences & 0xff0000) === 0) return at + RUN_BYTES;
  }
  return length;
}

/** The last step of unpacking. Undefined if the result would be longer than `maxBytes`. */
function withRunsExpanded(text: Uint8Array, maxBytes: number): Uint8Array<ArrayBuffer> | undefined {
  const view = new DataView(text.buffer, text.byteOffset, text.length);
  const counts: number[] = [];
  let length = text.length;
  for (let at = nextCount(view, text.length, 0); at < text.length; at = nextCount(view, text.length, at + 1)) {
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

/** One thread's tables. They are made on first use, and kept, since a feed may have thousands of small files. */
let steps: { readonly symbols: SymbolReader; readonly bwt: InverseBwt } | undefined;

/**
 * Unpacks one block, or throws `InvalidData` or `OutOfInput`. Runs can make a block 46 MB long: one that is longer than
 * `maxBytes` counts as invalid.
 */
export function unpackBlock({ bytes: packed, firstBit }: PackedBlock, maxBytes = Infinity): Block {
  steps ??= { symbols: new SymbolReader(), bwt: new InverseBwt() };
  const bits = new BitReader(packed, firstBit + MARK_BITS);
  const checksum = bits.readLong(32);
  // No bzip2 since 0.9.5 writes randomised blocks.
  if (bits.read(1)) throw new InvalidData();
  const origin = bits.read(24);
  const column = steps.symbols.read(bits);
  if (origin >= column.length) throw new InvalidData();
  const bytes = withRunsExpanded(steps.bwt.textOf(column, origin), maxBytes);
  if (!bytes || blockChecksum(bytes) !== checksum) throw new InvalidData();
  return { bytes, checksum, packedBits: bits.position - firstBit, textBytes: column.length };
}
