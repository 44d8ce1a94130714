// Every stored value that holds triples has this form: a CRC-32, the size once inflated (0 if it is not deflated), and the bytes.
import { promisify } from 'node:util';
import { crc32, deflateRaw, deflateRawSync, inflateRawSync, type ZlibOptions } from 'node:zlib';
import { corruption } from '../sqlite/result-codes.ts';

const SIZE_AT = 4;
const BYTES_AT = 8;
/** Fewer bytes gain too little to be worth a call to zlib. */
const MIN_DEFLATED = 200;
const MIN_CHUNK = 64;

const deflateOnPool = promisify(deflateRaw);

const optionsFor = ({ length }: Buffer): ZlibOptions => ({
  level: 1,
  chunkSize: length + MIN_CHUNK,
  // Setting up zlib's tables at their full size would take longer than deflating a block.
  ...(length < 16_384 && { windowBits: 13, memLevel: 6 }),
});

function withHeader(data: Buffer, inflatedSize: number, seed: number): Buffer {
  const stored = Buffer.allocUnsafe(BYTES_AT + data.length);
  stored.writeUInt32LE(inflatedSize, SIZE_AT);
  stored.set(data, BYTES_AT);
  stored.writeUInt32LE(crc32(stored.subarray(SIZE_AT), seed));
  return stored;
}

/** `seed` says where the value belongs, so that one that turns up in another place fails its check. */
export function sealed(bytes: Buffer, seed: number, { deflates = true } = {}): Buffer {
  if (!deflates || bytes.length < MIN_DEFLATED) return withHeader(bytes, 0, seed);
  return withHeader(deflateRawSync(bytes, optionsFor(bytes)), bytes.length, seed);
}

/** Like `sealed`, but deflates on another core. */
export const sealedOnPool = async (bytes: Buffer, seed: number): Promise<Buffer> =>
  withHeader(await deflateOnPool(bytes, optionsFor(bytes)), bytes.length, seed);

export const checksumOf = (stored: Buffer): number => stored.readUInt32LE();

/** Throws unless the value is as it was sealed. `what` names it in that error. */
export function unsealed(stored: unknown, seed: number, what: string): Buffer {
  const isWhole = Buffer.isBuffer(stored) && stored.length >= BYTES_AT;
  if (!isWhole || crc32(stored.subarray(SIZE_AT), seed) !== checksumOf(stored)) {
    throw corruption(`${what} has been overwritten`);
  }
  const size = stored.readUInt32LE(SIZE_AT);
  const data = stored.subarray(BYTES_AT);
  return size === 0 ? data : inflateRawSync(data, { chunkSize: size + MIN_CHUNK });
}
