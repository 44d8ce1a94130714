// The first step of unpacking a block: undoes its Huffman and move-to-front codes.
import { type BitReader, InvalidData, MAX_TEXT_BYTES } from './bits.ts';
import { AT, CODE_BYTES, MAX_CODE_BITS, MAX_CODES, PADDING_BYTES, TABLE_BITS, TABLE_BYTES } from './decoder-layout.ts';
import type { Decoder } from './decoder.ts';

function readUsedBytes(bits: BitReader): Uint8Array {
  const used: number[] = [];
  const rows = bits.read(16);
  for (let row = 0; row < 16; row++) {
    const columns = rows & (0x8000 >> row) ? bits.read(16) : 0;
    for (let column = 0; column < 16; column++) if (columns & (0x8000 >> column)) used.push(16 * row + column);
  }
  if (used.length === 0) throw new InvalidData();
  return Uint8Array.from(used);
}

/** Which code each group of symbols has. They are coded by move-to-front too. */
function readSelectors(bits: BitReader, codeCount: number): Uint8Array {
  const selectors = new Uint8Array(bits.read(15));
  const recent = Array.from({ length: codeCount }, (_, code) => code);
  for (let group = 0; group < selectors.length; group++) {
    let rank = 0;
    while (bits.read(1)) if (++rank >= codeCount) throw new InvalidData();
    const code = recent[rank] as number;
    for (; rank > 0; rank--) recent[rank] = recent[rank - 1] as number;
    selectors[group] = recent[0] = code;
  }
  return selectors;
}

function readCodeLengths(bits: BitReader, symbolCount: number): Uint8Array {
  const lengths = new Uint8Array(symbolCount);
  let length = bits.read(5);
  for (let symbol = 0; symbol < symbolCount;) {
    if (length < 1 || length > MAX_CODE_BITS) throw new InvalidData();
    if (bits.read(1)) length += bits.read(1) ? -1 : 1;
    else lengths[symbol++] = length;
  }
  return lengths;
}

/** Writes the canonical Huffman code that has these lengths. */
function writeCode(lengths: Uint8Array, { bytes, view }: Decoder, address: number): void {
  bytes.fill(0, address, address + TABLE_BYTES);
  const unused = MAX_CODE_BITS - TABLE_BITS;
  let listEnd = address + TABLE_BYTES;
  const addToList = (end: number, entry: number): void => {
    view.setInt32(listEnd, end, true);
    view.setInt32(listEnd + 4, entry, true);
    listEnd += 8;
  };
  let start = 0;
  for (let length = 1; length <= MAX_CODE_BITS; length++) {
    for (let symbol = lengths.indexOf(length); symbol >= 0; symbol = lengths.indexOf(length, symbol + 1)) {
      const entry = (symbol << 5) | length;
      // A damaged block may have more codes than there are bits for.
      const end = Math.min(start + (1 << (MAX_CODE_BITS - length)), 1 << MAX_CODE_BITS);
      if (length > TABLE_BITS) addToList(end, entry);
      else
        for (let slot = start >> unused; slot < end >> unused; slot++) view.setUint16(address + 2 * slot, entry, true);
      start = end;
    }
  }
  addToList(1 << MAX_CODE_BITS, 0);
}

/** Leaves the last column of the block's sorted rotations in the decoder, and returns its length. */
export function readLastColumn(bits: BitReader, decoder: Decoder): number {
  const { bytes } = decoder;
  const used = readUsedBytes(bits);
  const codeCount = bits.read(3);
  if (codeCount < 2 || codeCount > MAX_CODES) throw new InvalidData();
  const selectors = readSelectors(bits, codeCount);
  for (let code = 0; code < codeCount; code++) {
    writeCode(readCodeLengths(bits, used.length + 2), decoder, AT.codes + code * CODE_BYTES);
  }
  bytes.set(used, AT.recent);
  bytes.set(selectors, AT.selectors);
  bytes.fill(0, AT.counts, AT.ends);
  const input = bytes.subarray(AT.input + PADDING_BYTES, AT.input + PADDING_BYTES + bits.bytes.length);
  input.set(bits.bytes);
  input.reverse();

  const length = decoder.readRuns(bits.position, input.length, selectors.length, used.length + 1);
  bits.moveTo(decoder.position.value);
  if (length < 0 || length > MAX_TEXT_BYTES) throw new InvalidData();
  return length;
}
