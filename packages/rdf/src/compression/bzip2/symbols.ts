// The first step of unpacking a block: undoes its Huffman and move-to-front codes.
import { type BitReader, InvalidData, MAX_TEXT_BYTES } from './bits.ts';

const MAX_CODE_BITS = 20;
/** Codes of up to this length take one look-up. */
const TABLE_BITS = 10;
/** After so many symbols, the block may switch to another of its Huffman codes. */
const GROUP_SYMBOLS = 50;
/** The symbols 0 and 1 are the digits of a run's length. */
const LAST_DIGIT = 1;
/** From this rank on, moving a byte to the front is quicker with `copyWithin` than with a loop. */
const LONG_MOVE = 32;

/** The last column of a block's sorted rotations, as runs of equal bytes. */
export interface LastColumn {
  /** Each is its length times 256, plus its byte. */
  readonly runs: Int32Array;
  /** How often each byte occurs. */
  readonly counts: Int32Array;
  readonly length: number;
}

/** A canonical Huffman code. An entry is a symbol times 32, plus the length of its code. */
class HuffmanCode {
  /** The entries by the next `TABLE_BITS` bits, or 0 where the code is longer. */
  readonly table = new Uint16Array(1 << TABLE_BITS);
  /** All entries in the order of their codes, and the end of the range of `MAX_CODE_BITS` bits that each stands for. */
  readonly #entries: number[] = [];
  readonly #ends: number[] = [];

  constructor(lengths: Uint8Array) {
    const unused = MAX_CODE_BITS - TABLE_BITS;
    let start = 0;
    for (let length = 1; length <= MAX_CODE_BITS; length++) {
      for (let symbol = lengths.indexOf(length); symbol >= 0; symbol = lengths.indexOf(length, symbol + 1)) {
        const entry = (symbol << 5) | length;
        const end = start + (1 << (MAX_CODE_BITS - length));
        if (length <= TABLE_BITS) this.table.fill(entry, start >> unused, end >> unused);
        this.#entries.push(entry);
        this.#ends.push(end);
        start = end;
      }
    }
  }

  /** The entry for the next `MAX_CODE_BITS` bits, or 0 if they begin with no code. */
  search(bits: number): number {
    let low = 0;
    for (let high = this.#ends.length; low < high;) {
      const middle = (low + high) >> 1;
      if ((this.#ends[middle] as number) > bits) high = middle;
      else low = middle + 1;
    }
    return this.#entries[low] ?? 0;
  }
}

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

function moveToFront(list: Uint8Array, rank: number): number {
  const value = list[rank] as number;
  if (rank >= LONG_MOVE) list.copyWithin(1, 0, rank);
  else for (let at = rank; at > 0; at--) list[at] = list[at - 1] as number;
  list[0] = value;
  return value;
}

/** Which code each group of symbols has. */
function readSelectors(bits: BitReader, codeCount: number): Uint8Array {
  const selectors = new Uint8Array(bits.read(15));
  const recent = Uint8Array.of(0, 1, 2, 3, 4, 5);
  for (let group = 0; group < selectors.length; group++) {
    let rank = 0;
    while (bits.read(1)) if (++rank >= codeCount) throw new InvalidData();
    selectors[group] = moveToFront(recent, rank);
  }
  return selectors;
}

function readCode(bits: BitReader, symbolCount: number): HuffmanCode {
  const lengths = new Uint8Array(symbolCount);
  let length = bits.read(5);
  for (let symbol = 0; symbol < symbolCount;) {
    if (length < 1 || length > MAX_CODE_BITS) throw new InvalidData();
    if (bits.read(1)) length += bits.read(1) ? -1 : 1;
    else lengths[symbol++] = length;
  }
  return new HuffmanCode(lengths);
}

/** Decodes the symbols of one block after another. Each result is valid only until the next is read. */
export class SymbolReader {
  /** The length is checked after each group, which may go past it. */
  readonly #runs = new Int32Array(MAX_TEXT_BYTES + 2 * GROUP_SYMBOLS);
  readonly #counts = new Int32Array(256);
  #runCount = 0;
  #length = 0;
  /** The length of the run that is being read, and what its next digit is worth. */
  #run = 0;
  #weight = 1;

  read(bits: BitReader): LastColumn {
    const recent = readUsedBytes(bits);
    const codeCount = bits.read(3);
    if (codeCount < 2 || codeCount > 6) throw new InvalidData();
    const selectors = readSelectors(bits, codeCount);
    const codes = Array.from({ length: codeCount }, () => readCode(bits, recent.length + 2));
    this.#counts.fill(0);
    this.#runCount = this.#length = this.#run = 0;
    this.#weight = 1;
    for (let group = 0; group < selectors.length; group++) {
      const hasEnded = this.#readGroup(bits, codes[selectors[group] as number] as HuffmanCode, recent);
      if (this.#length > MAX_TEXT_BYTES) break;
      if (hasEnded) return { runs: this.#runs.subarray(0, this.#runCount), counts: this.#counts, length: this.#length };
    }
    throw new InvalidData();
  }

  /** Returns whether the group has the block's last symbol. `recent` has the used bytes, the current run's first. */
  #readGroup(bits: BitReader, code: HuffmanCode, recent: Uint8Array): boolean {
    const { view } = bits;
    const { table } = code;
    const runs = this.#runs;
    const counts = this.#counts;
    let { position } = bits;
    let runCount = this.#runCount;
    let length = this.#length;
    let run = this.#run;
    let weight = this.#weight;
    let left = GROUP_SYMBOLS;
    let isValid = true;
    for (; left > 0; left--) {
      const next = view.getInt32(position >>> 3) << (position & 7);
      const entry = table[next >>> (32 - TABLE_BITS)] || code.search(next >>> (32 - MAX_CODE_BITS));
      const symbol = entry >> 5;
      position += entry & 31;
      if (symbol <= LAST_DIGIT) {
        run += weight << symbol;
        weight <<= 1;
        isValid = entry !== 0 && run <= MAX_TEXT_BYTES;
        if (isValid) continue;
        break;
      }
      const byte = recent[0] as number;
      runs[runCount++] = (run << 8) | byte;
      counts[byte] = (counts[byte] as number) + run;
      length += run;
      if (symbol > recent.length) break;
      moveToFront(recent, symbol - 1);
      run = weight = 1;
    }
    bits.moveTo(position);
    if (!isValid) throw new InvalidData();
    this.#runCount = runCount;
    this.#length = length;
    this.#run = run;
    this.#weight = weight;
    return left > 0;
  }
}
