// The CRC-32 of bzip2 takes each byte's highest bit first, so that of zlib will not do.

const POLYNOMIAL = 0x04c11db7;

/** Eight tables of 256 entries. Table `n` gives the remainder of a byte that is followed by `n` zero bytes. */
function createTables(): Int32Array {
  const tables = new Int32Array(8 * 256);
  for (let index = 0; index < tables.length; index++) {
    let remainder = index < 256 ? index << 24 : (tables[index - 256] as number);
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder < 0 ? POLYNOMIAL : 0);
    tables[index] = remainder;
  }
  return tables;
}

const TABLES = createTables();

const remainderOf = (byte: number, zeros: number): number => TABLES[(zeros << 8) | (byte & 0xff)] as number;

/** Takes eight bytes a step. */
function afterWords(view: DataView, end: number): number {
  let sum = -1;
  for (let at = 0; at < end; at += 8) {
    const high = sum ^ view.getInt32(at);
    const low = view.getInt32(at + 4);
    sum = remainderOf(low >> 24, 3) ^ remainderOf(low >> 16, 2) ^ remainderOf(low >> 8, 1) ^ remainderOf(low, 0);
    sum ^= remainderOf(high >> 24, 7) ^ remainderOf(high >> 16, 6) ^ remainderOf(high >> 8, 5) ^ remainderOf(high, 4);
  }
  return sum;
}

export function blockChecksum(bytes: Uint8Array): number {
  const end = bytes.length & ~7;
  let sum = afterWords(new DataView(bytes.buffer, bytes.byteOffset, end), end);
  for (const byte of bytes.subarray(end)) sum = (sum << 8) ^ remainderOf((sum >> 24) ^ byte, 0);
  return ~sum >>> 0;
}

/** A stream's checksum after one more block. */
export const streamChecksum = (before: number, block: number): number =>
  ((before << 1) ^ (before >>> 31) ^ block) >>> 0;
