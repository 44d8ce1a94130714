// Undoes compression, which is recognised by content and never by name.
import { SluiceError } from '@sluice/base';
import { isArchiveName, isCompressedName } from '../file-names.ts';
import { peek, type Peeked } from '../input/bytes.ts';
import { type Input, truncated } from '../input/input.ts';
import { MAX_PACKING_DEPTH, MAX_UNPACKING_RATIO, UNPACKING_ALLOWANCE } from '../limits.ts';
import { gunzip } from './gzip.ts';
import { unxz } from './xz.ts';
import { unzstd } from './zstd.ts';

export type Decompressor = (packed: AsyncIterable<Buffer>, name: string) => AsyncIterable<Buffer>;

/** The decoder is loaded on first use. */
export const bunzip2: Decompressor = async function* (packed, name) {
  yield* (await import('./bzip2/bunzip2.ts')).bunzip2(packed, name);
};

const COMPRESSIONS: readonly (readonly [signature: RegExp, Decompressor])[] = [
  [/^\x1f\x8b/, gunzip],
  [/^BZh[1-9]/, bunzip2],
  [/^\xfd7zXZ/, unxz],
  // pzstd begins with a frame that decoders skip.
  [/^(\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)/, unzstd],
];

const SIGNATURES = ['\x1f\x8b', 'BZh9', '\xfd7zXZ', '\x28\xb5\x2f\xfd', 'PK\x03\x04'];

/** A tar archive is recognised by its first block, which has this size. */
const HEAD_BYTES = 512;

const overLimit = (name: string, how: string): SluiceError =>
  new SluiceError(
    'unpacking-limit',
    `${name} ${how}, far more than real data does. If you trust it, unpack it yourself first.`,
  );

/**
 * Guards against decompression bombs, by limiting the ratio of unpacked to stored bytes. One budget covers all layers
 * and members of a stored file, since a ratio for each layer would multiply.
 */
export class UnpackingBudget {
  readonly #name: string;
  #packedBytes = 0;
  #unpackedBytes = 0;

  constructor(name: string) {
    this.#name = name;
  }

  /** Counts bytes of the file as it is stored, which raise the limit. */
  addPackedBytes(bytes: number): void {
    this.#packedBytes += bytes;
  }

  async *countPacked(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const piece of packed) {
      this.addPackedBytes(piece.length);
      yield piece;
    }
  }

  /** Counts the output of a decompressor, and throws once it is over the limit. */
  async *countUnpacked(unpacked: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const piece of unpacked) {
      this.#unpackedBytes += piece.length;
      if (this.#unpackedBytes > Math.max(UNPACKING_ALLOWANCE, MAX_UNPACKING_RATIO * this.#packedBytes)) {
        throw overLimit(this.#name, `unpacks to more than ${MAX_UNPACKING_RATIO} times its size`);
      }
      yield piece;
    }
  }

  checkDepth(depth: number): void {
    if (depth > MAX_PACKING_DEPTH) throw overLimit(this.#name, `has more than ${MAX_PACKING_DEPTH} layers of packing`);
  }
}

/** Where a file lies within the stored file: `depth` counts the compressions and archives around it. */
export interface Packing {
  readonly budget: UnpackingBudget;
  readonly depth: number;
}

export interface Decompressed extends Peeked, Packing {
  readonly name: string;
}

/** Undoes every layer of compression. What is left may be an archive. `within` is for a member of an archive. */
export async function decompressed({ name, bytes }: Input, within?: Packing): Promise<Decompressed> {
  const budget = within?.budget ?? new UnpackingBudget(name);
  let { head, all } = await peek(bytes, HEAD_BYTES);
  refuseCutHeader(head, name);
  for (let depth = within?.depth ?? 0; ; depth++) {
    const start = head.toString('latin1', 0, 8);
    const decompress = COMPRESSIONS.find(([signature]) => signature.test(start))?.[1];
    if (!decompress) return { name, head, all, budget, depth };
    try {
      budget.checkDepth(depth + 1);
      const packed = depth === 0 ? budget.countPacked(all) : all;
      ({ head, all } = await peek(budget.countUnpacked(decompress(packed, name)), HEAD_BYTES));
    } catch (error) {
      await all.return();
      throw error;
    }
  }
}

/**
 * Refuses a packed file that ends within its signature, which would otherwise pass for plain text without statements.
 */
function refuseCutHeader(head: Buffer, name: string): void {
  if (head.length > 4 || !(isCompressedName(name) || isArchiveName(name))) return;
  const start = head.toString('latin1');
  if (SIGNATURES.some((signature) => signature.length > start.length && signature.startsWith(start))) {
    throw truncated(name, start === '' ? 'it is empty' : 'it ends within its header');
  }
}

/** The bytes of a plain, gzip, bzip2, xz or zstd file. */
export async function* unpacked(input: Input): AsyncIterable<Buffer> {
  yield* (await decompressed(input)).all;
}
