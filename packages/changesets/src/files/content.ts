import type { FileHandle } from 'node:fs/promises';
import { type Input, SluiceError, temporaryFile, temporaryFileError } from '@sluice/rdf';

/** A file's bytes, at hand. */
export interface Content {
  readonly size: number;
  bytes(): AsyncIterable<Buffer>;
  release(): Promise<void>;
}

/** Up to this size a file is held in memory. A larger one is read in blocks of this size. */
export const BLOCK_BYTES = 2 ** 20;
const MAX_SPOOL_GB = 256;

export function inMemory(buffer: Buffer): Content {
  return {
    size: buffer.length,
    async *bytes() {
      if (buffer.length > 0) yield buffer;
    },
    release: () => Promise.resolve(),
  };
}

/** The first block: all of a file that is no larger than one. */
export async function headOf(bytes: Input['bytes']): Promise<Buffer> {
  for await (const block of bytes) return Buffer.from(block.buffer, block.byteOffset, block.length);
  return Buffer.alloc(0);
}

export async function* readBlocks(file: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  for (let position = start; position < end;) {
    const block = Buffer.allocUnsafe(Math.min(BLOCK_BYTES, end - position));
    const { bytesRead } = await file.read(block, 0, block.length, position);
    if (bytesRead === 0) throw new Error('it shrank while it was being read');
    position += bytesRead;
    yield block.subarray(0, bytesRead);
  }
}

/** Collects bytes for reading later: in memory up to one block, and past that in a temporary file. */
export class Spool implements Content {
  size = 0;
  readonly #name: string;
  #file: FileHandle | undefined;
  #written = 0;
  #pending: Buffer[] = [];

  constructor(name: string) {
    this.#name = name;
  }

  async append(bytes: AsyncIterable<Buffer>): Promise<void> {
    for await (const chunk of bytes) {
      this.#pending.push(chunk);
      this.size += chunk.length;
      if (this.size - this.#written > BLOCK_BYTES) await this.#flush();
    }
    if (this.#file) await this.#flush();
  }

  async *bytes(start = 0, end = this.size): AsyncGenerator<Buffer> {
    if (this.#file) yield* readBlocks(this.#file, start, end);
    else if (start < end) yield this.#inMemory().subarray(start, end);
  }

  async release(): Promise<void> {
    await this.#file?.close();
  }

  #inMemory(): Buffer {
    const [first] = this.#pending;
    const whole = first?.length === this.size ? first : Buffer.concat(this.#pending);
    this.#pending = [whole];
    return whole;
  }

  async #flush(): Promise<void> {
    if (this.size > MAX_SPOOL_GB * 2 ** 30) {
      throw new SluiceError('file-too-large', `${this.#name} is larger than the limit of ${MAX_SPOOL_GB} GB.`);
    }
    try {
      this.#file ??= await temporaryFile();
      await this.#file.appendFile(Buffer.concat(this.#pending));
    } catch (error) {
      throw temporaryFileError(`keep ${this.#name}`, error);
    }
    this.#pending = [];
    this.#written = this.size;
  }
}
