import { promisify } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { gunzip } from 'node:zlib';
import { BLOCK_BYTES, type Content, headOf, inMemory } from './content.ts';

const MAX_UNPACKED_BYTES = 4 * 2 ** 20;
const MIN_GZIP_BYTES = 18;
const GZIP_MAGIC = 0x1f8b;
const LINE_FEED = 0x0a;

const gunzipOnPool = promisify(gunzip);

/**
 * Unpacks a small gzip file of whole lines on the thread pool, in one call, while the main thread reads earlier ones.
 * Anything else is returned as it is: the reader then unpacks it, and says what is wrong with it.
 */
export async function unpackAhead(content: Content): Promise<Content> {
  // On a worker thread, the trip to the pool costs more than it saves.
  if (!isMainThread || content.size < MIN_GZIP_BYTES || content.size > BLOCK_BYTES) return content;
  const packed = await headOf(content.bytes());
  if (packed.readUInt16BE(0) !== GZIP_MAGIC) return content;
  // A gzip file ends with its unpacked size. One buffer of that size means one trip to the pool.
  const statedSize = packed.readUInt32LE(packed.length - 4);
  if (statedSize > MAX_UNPACKED_BYTES) return content;
  const options = { chunkSize: statedSize + 64, maxOutputLength: statedSize + 1 };
  const text = await gunzipOnPool(packed, options).catch(() => undefined);
  return text?.at(-1) === LINE_FEED ? inMemory(text) : content;
}
