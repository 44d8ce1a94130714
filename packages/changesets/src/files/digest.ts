// A digest tells whether a file still holds what was applied from it. It is the length and CRC-32 of the unpacked
// bytes, so packing a file anew does not change it. It guards against accidents, not against a publisher who lies.
import { asBuffer, MEGABYTE } from '@sluice/base';
import { dataFiles, type Input } from '@sluice/rdf';
import { promisify } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { crc32, gunzip, gunzipSync, type Zlib } from 'node:zlib';
import { BLOCK_BYTES, type FetchedFile, inputOf } from './fetched-file.ts';

/** Such as `30202:9f1c0a7e`. */
export type Digest = string;

/** `grown` means that the file begins with what was read, as it does if it was read while it was being written. */
export type Comparison = 'same' | 'grown' | 'changed';

interface Digested {
  readonly digest: Digest;
  readonly input: Input;
}

const MAX_KEPT_BYTES = 4 * MEGABYTE;
/** Gzip states a length modulo 4 GB. The limit on unpacking keeps a file of this size below that. */
const MAX_TRAILER_TRUSTED_BYTES = 20 * MEGABYTE;
const MIN_GZIP_BYTES = 18;
const GZIP_START = Buffer.of(0x1f, 0x8b, 8);
const GZIP_HEADER_BYTES = 10;
const LINE_FEED = 0x0a;

const gunzipOnPool = promisify(gunzip);

const formatDigest = (length: number, checksum: number): Digest => `${length}:${checksum.toString(16)}`;

/**
 * Counts the byte sequences that could be the header of a gzip member. Few match by chance, since the flags, level and
 * system have few valid values.
 */
function gzipHeadersIn(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(GZIP_START); at >= 0; at = bytes.indexOf(GZIP_START, at + 1)) {
    if (at + GZIP_HEADER_BYTES > bytes.length) break;
    const flags = bytes.readUInt8(at + 3);
    const level = bytes.readUInt8(at + 8);
    const system = bytes.readUInt8(at + 9);
    if (flags < 32 && level <= 4 && (system < 32 || system === 255)) count++;
  }
  return count;
}

/**
 * The digest from a gzip file's trailer, if it has just one member. That saves unpacking it twice, and unpacking it
 * later verifies the trailer.
 */
async function gzipTrailerDigest({ bytes }: Input): Promise<Digest | undefined> {
  let tail: Buffer = Buffer.alloc(0);
  let headers = 0;
  let size = 0;
  for await (const piece of bytes) {
    const own = asBuffer(piece);
    const block = size === 0 ? own : Buffer.concat([tail, own]);
    if (size === 0 && (block[0] !== GZIP_START[0] || gzipHeadersIn(block.subarray(0, GZIP_HEADER_BYTES)) === 0))
      return undefined;
    headers += gzipHeadersIn(block);
    if (headers > 1) return undefined;
    size += piece.length;
    tail = block.subarray(1 - GZIP_HEADER_BYTES);
  }
  if (size < MIN_GZIP_BYTES || size > MAX_TRAILER_TRUSTED_BYTES) return undefined;
  const length = tail.readUInt32LE(tail.length - 4);
  // Zeros at the end may be padding.
  return length === 0 ? undefined : formatDigest(length, tail.readUInt32LE(tail.length - 8));
}

/** What zlib gives with the option `info`. */
interface Unpacked {
  readonly buffer: Buffer;
  readonly engine: Zlib;
}

/**
 * Unpacks a small gzip file of whole lines in one call, if its trailer is that of all its content. The main thread has
 * that done on the thread pool while it reads earlier files; for a worker, the trip costs more than it saves. Anything
 * else is left to the reader, which says what is wrong with it.
 */
async function smallGzip(name: string, packed: Buffer): Promise<Digested | undefined> {
  if (packed.length < MIN_GZIP_BYTES || packed.length > BLOCK_BYTES || packed[0] !== GZIP_START[0]) return undefined;
  const length = packed.readUInt32LE(packed.length - 4);
  if (length > MAX_KEPT_BYTES) return undefined;
  const options = { chunkSize: length + 64, maxOutputLength: length + 1, info: true };
  try {
    const unpacked: unknown = isMainThread ? await gunzipOnPool(packed, options) : gunzipSync(packed, options);
    const { buffer: text, engine } = unpacked as Unpacked;
    if (text.length !== length || engine.bytesWritten !== packed.length || text[length - 1] !== LINE_FEED)
      return undefined;
    return { digest: formatDigest(length, packed.readUInt32LE(packed.length - 8)), input: { name, bytes: [text] } };
  } catch {
    return undefined;
  }
}

/** The unpacked bytes of a file, or of the RDF files in it if it is an archive. */
async function* dataOf(input: Input, onMember?: () => void): AsyncGenerator<Buffer> {
  for await (const { name, bytes } of dataFiles(input, undefined)) {
    if (name !== input.name) onMember?.();
    yield* bytes;
  }
}

/** A file's digest, and the file to read. A small one comes unpacked, so that it is not unpacked twice. */
export async function readWithDigest(name: string, content: FetchedFile): Promise<Digested> {
  const small = content.whole && (await smallGzip(name, content.whole));
  return small ?? streamedWithDigest(inputOf({ name }, content));
}

async function streamedWithDigest(input: Input): Promise<Digested> {
  const stated = await gzipTrailerDigest(input);
  if (stated) return { digest: stated, input };

  let kept: Buffer[] = [];
  let length = 0;
  let checksum = 0;
  let isArchive = false as boolean;
  for await (const piece of dataOf(input, () => (isArchive = true))) {
    if (piece.length === 0) continue;
    length += piece.length;
    checksum = crc32(piece, checksum);
    if (length <= MAX_KEPT_BYTES) kept.push(piece);
    else kept = [];
  }
  const digest = formatDigest(length, checksum);
  const last = kept.at(-1);
  // A file whose last line is unfinished stays packed, since a reader would take the same plain text for cut off.
  if (isArchive || last?.at(-1) !== LINE_FEED) return { digest, input };
  return { digest, input: { name: input.name, bytes: [kept.length === 1 ? last : Buffer.concat(kept)] } };
}

export async function compareWithDigest(digest: Digest, input: Input): Promise<Comparison> {
  if ((await gzipTrailerDigest(input)) === digest) return 'same';
  const expected = parseInt(digest);
  let length = 0;
  let checksum = 0;
  for await (const piece of dataOf(input)) {
    const known = piece.subarray(0, expected - length);
    if (known.length > 0) checksum = crc32(known, checksum);
    length += piece.length;
    if (length > expected) break;
  }
  if (formatDigest(Math.min(length, expected), checksum) !== digest) return 'changed';
  return length > expected ? 'grown' : 'same';
}
