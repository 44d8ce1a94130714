// What the decoder's WebAssembly and its callers must agree on.
import { MAX_PACKED_BLOCK_BYTES, MAX_TEXT_BYTES } from './bits.ts';

export const MAX_CODES = 6;
export const MAX_CODE_BITS = 20;
/** After so many symbols, a block may switch to another of its Huffman codes. */
export const GROUP_SYMBOLS = 50;

/**
 * A Huffman code begins with a table of 16-bit entries for the next `TABLE_BITS` bits. An entry is a symbol times 32,
 * plus the length of its code. Where it is 0, the code is longer, and is in the list that follows: pairs of 32-bit
 * numbers, each the end of a range of the next `MAX_CODE_BITS` bits, and its entry. The last entry is 0, for no code.
 */
export const TABLE_BITS = 10;
export const TABLE_BYTES = 2 << TABLE_BITS;
export const CODE_BYTES = TABLE_BYTES + 8 * 260;

/** Zeros after the input, so that a whole group of symbols can be read without a check. */
export const PADDING_BYTES = 256;

/** How many chains of links are followed at once. */
export const LANES = 32;
/** A link is a row shifted by this, plus a byte. Without its byte, it is that row's offset among the links. */
export const ROW_SHIFT = 10;

/** The checksum takes so many bytes a step, and is given so many at a time. */
export const CHECKSUM_STEP_BYTES = 12;
export const CHECKSUM_PIECE_BYTES = 1024 * CHECKSUM_STEP_BYTES;

const SIZES = {
  /** The used bytes, in the order of move-to-front. */
  recent: 256,
  /** For each byte: how often it occurs, and later the offset of its next link. */
  counts: 4 * 256,
  /** For each byte: the offset after its last link. */
  ends: 4 * 256,
  /** The link that each lane has last read. */
  lanes: 4 * LANES,
  codes: MAX_CODES * CODE_BYTES,
  /** For each group of symbols, the number of its code. */
  selectors: 1 << 15,
  /** The block's bytes, last first, so that a little-endian load has their bits in order. Zeros come before them. */
  input: PADDING_BYTES + MAX_PACKED_BLOCK_BYTES + 8,
  /** The last column of the sorted rotations. Each run of equal bytes is its length times 256, plus its byte. */
  runs: 4 * (MAX_TEXT_BYTES + 2 * GROUP_SYMBOLS),
  /** For each row: the row of the text's next byte, and its own byte. One more row links to itself. */
  links: 4 * (MAX_TEXT_BYTES + 1),
  /** Each lane has room for a whole text, but touches only its share of the pages. */
  laneBytes: LANES * MAX_TEXT_BYTES,
  text: MAX_TEXT_BYTES + 16,
  /** For each number of zero bytes, the CRC's remainder of each byte that is followed by them. */
  remainders: 4 * 256 * CHECKSUM_STEP_BYTES,
  checksumPiece: CHECKSUM_PIECE_BYTES,
  end: 0,
};

function addressesOf<Name extends string>(sizes: Record<Name, number>): Record<Name, number> {
  const addresses = { ...sizes };
  let next = 0;
  for (const name of Object.keys(sizes) as Name[]) {
    addresses[name] = next;
    next += 64 * Math.ceil(sizes[name] / 64);
  }
  return addresses;
}

/** Where each part lies in the decoder's memory. */
export const AT = addressesOf(SIZES);
