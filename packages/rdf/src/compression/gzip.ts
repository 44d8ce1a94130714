import { codeOf, MEGABYTE, messageOf } from '@sluice/base';
import { createGunzip, createInflateRaw, gunzipSync, type Zlib } from 'node:zlib';
import { peek, pipeThrough } from '../input/bytes.ts';
import { corrupt, truncated } from '../input/input.ts';

const SMALL_PACKED_BYTES = MEGABYTE / 2;
const SMALL_UNPACKED_BYTES = 16 * MEGABYTE;

function toError(error: unknown, name: string, format: string): unknown {
  if (codeOf(error) === 'Z_BUF_ERROR') return truncated(name, `its ${format} data ends too early`);
  if (codeOf(error) === 'Z_DATA_ERROR') return corrupt(name, `its ${format} data is damaged (${messageOf(error)})`);
  return error;
}

function lengthWithoutPadding(bytes: Buffer): number {
  let length = bytes.length;
  while (length > 0 && bytes[length - 1] === 0) length--;
  return length;
}

/** Node stops without an error at a zero byte after a member. That is right only if nothing but zeros follows. */
const dataAfterPadding = (name: string) => corrupt(name, 'its gzip data goes on after a gap of zero bytes');

export async function* gunzip(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const { head, all } = await peek(packed, SMALL_PACKED_BYTES);
  try {
    const whole = head.length < SMALL_PACKED_BYTES ? gunzipSmall(head, name) : undefined;
    if (whole) yield whole;
    else yield* gunzipLarge(all, name);
  } catch (error) {
    throw toError(error, name, 'gzip');
  }
}

async function* gunzipLarge(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  let dataEnd = 0;
  const pieces = (async function* () {
    let offset = 0;
    for await (const piece of packed) {
      const length = lengthWithoutPadding(piece);
      if (length > 0) dataEnd = offset + length;
      offset += piece.length;
      yield piece;
    }
  })();
  const stream = createGunzip({ chunkSize: MEGABYTE });
  try {
    // The stream must not close its source, since the rest of that is still to be looked at.
    yield* pipeThrough({ [Symbol.asyncIterator]: () => ({ next: () => pieces.next() }) }, stream);
    while (dataEnd <= stream.bytesWritten) if ((await pieces.next()).done) break;
    if (dataEnd > stream.bytesWritten) throw dataAfterPadding(name);
  } finally {
    // Not awaited, since that would wait for any read that is under way.
    pieces.return().catch(() => undefined);
  }
}

/**
 * Unpacks with one call into one buffer, which costs a fraction of a stream. Undefined if the result is too large for
 * that.
 */
function gunzipSmall(packed: Buffer, name: string): Buffer | undefined {
  // A gzip file ends with the size of its last member: a good guess, and nothing depends on it being right.
  const statedSize = packed.length >= 4 ? packed.readUInt32LE(packed.length - 4) : 0;
  const chunkSize = Math.min(Math.max(statedSize + 1, 16 * 1024), 64 * packed.length, SMALL_UNPACKED_BYTES);
  try {
    const options = { chunkSize, maxOutputLength: SMALL_UNPACKED_BYTES, info: true };
    const { buffer, engine } = gunzipSync(packed, options) as unknown as { buffer: Buffer; engine: Zlib };
    if (lengthWithoutPadding(packed) > engine.bytesWritten) throw dataAfterPadding(name);
    return buffer;
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

/** Deflate without gzip's header and checksum, as a zip archive holds it. */
export async function* inflate(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  try {
    yield* pipeThrough(packed, createInflateRaw({ chunkSize: MEGABYTE / 4 }));
  } catch (error) {
    throw toError(error, name, 'deflate');
  }
}
