import { createGunzip, gunzipSync } from 'node:zlib';
import { peek, through } from './bytes.ts';
import { bunzip2 } from './bzip2.ts';
import { codeOf, messageOf, SluiceError } from './errors.ts';
import { corrupt, hasEnding, type Input, truncated } from './input.ts';
import { MAX_UNPACKING_RATIO, MEGABYTE, UNPACKING_ALLOWANCE } from './limits.ts';

type Unpacker = (packed: AsyncIterable<Buffer>, name: string) => AsyncIterable<Buffer>;

const SMALL_PACKED_BYTES = MEGABYTE / 2;
const SMALL_UNPACKED_BYTES = 16 * MEGABYTE;

/** The bytes of a plain, gzip or bzip2 file. Its content tells which it is. */
export async function* unpacked(input: Input): AsyncIterable<Buffer> {
  yield* (await open(input)).bytes;
}

/** A packed file proves by its checksum that it is whole. A plain one cannot. */
export async function open({ name, bytes }: Input): Promise<{ bytes: AsyncIterable<Buffer>; packed: boolean }> {
  const { head, all } = await peek(bytes, 4);
  const magic = head.toString('latin1', 0, 4);
  if (magic.startsWith('\x1f\x8b')) return { bytes: withinRatio(gunzip, all, name), packed: true };
  if (/^BZh[1-9]/.test(magic)) return { bytes: withinRatio(bunzip2, all, name), packed: true };
  if (['', '\x1f', 'B', 'BZ', 'BZh'].includes(magic) && hasEnding(name, /\.(t?gz|bz2)$/i)) {
    throw truncated(name, magic === '' ? 'it is empty' : 'it ends within its header');
  }
  return { bytes: all, packed: false };
}

async function* withinRatio(unpack: Unpacker, packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  let packedBytes = 0;
  let unpackedBytes = 0;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const piece of packed) {
      packedBytes += piece.length;
      yield piece;
    }
  }
  for await (const piece of unpack(counted(), name)) {
    unpackedBytes += piece.length;
    if (unpackedBytes > Math.max(UNPACKING_ALLOWANCE, MAX_UNPACKING_RATIO * packedBytes)) {
      throw new SluiceError(
        'unpacking-limit',
        `${name} unpacks to more than ${MAX_UNPACKING_RATIO} times its size, far more than real data does. ` +
          'If you trust it, unpack it yourself first.',
      );
    }
    yield piece;
  }
}

async function* gunzip(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const { head, all } = await peek(packed, SMALL_PACKED_BYTES);
  try {
    const whole = head.length < SMALL_PACKED_BYTES ? gunzipSmall(head) : undefined;
    if (whole) yield whole;
    else yield* through(all, createGunzip({ chunkSize: MEGABYTE }));
  } catch (error) {
    if (codeOf(error) === 'Z_BUF_ERROR') throw truncated(name, 'its gzip data ends too early');
    if (codeOf(error) === 'Z_DATA_ERROR') throw corrupt(name, `its gzip data is damaged (${messageOf(error)})`);
    throw error;
  }
}

/** One call into one buffer, which costs a fraction of a stream. Undefined if the result is too large for that. */
function gunzipSmall(packed: Buffer): Buffer | undefined {
  // A gzip file ends with the size of its last member: a good guess, and nothing depends on it being right.
  const statedSize = packed.length >= 4 ? packed.readUInt32LE(packed.length - 4) : 0;
  const chunkSize = Math.min(Math.max(statedSize + 1, 16 * 1024), 64 * packed.length, SMALL_UNPACKED_BYTES);
  try {
    return gunzipSync(packed, { chunkSize, maxOutputLength: SMALL_UNPACKED_BYTES });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}
