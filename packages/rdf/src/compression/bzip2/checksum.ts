// The CRC-32 of bzip2 takes each byte's highest bit first, so that of zlib will not do.
import { AT, CHECKSUM_PIECE_BYTES } from './decoder-layout.ts';
import type { Decoder } from './decoder.ts';

export function blockChecksum(decoder: Decoder, bytes: Uint8Array): number {
  let sum = -1;
  for (let start = 0; start < bytes.length; start += CHECKSUM_PIECE_BYTES) {
    const piece = bytes.subarray(start, start + CHECKSUM_PIECE_BYTES);
    decoder.bytes.set(piece, AT.checksumPiece);
    sum = decoder.addToChecksum(sum, piece.length);
  }
  // The decoder keeps the sum with its bytes in the opposite order.
  decoder.view.setInt32(AT.checksumPiece, ~sum, true);
  return decoder.view.getUint32(AT.checksumPiece);
}

/** A stream's checksum after one more block. */
export const streamChecksum = (before: number, block: number): number =>
  ((before << 1) ^ (before >>> 31) ^ block) >>> 0;
