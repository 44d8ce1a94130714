import type { FileHandle } from 'node:fs/promises';
import { SluiceError } from './errors.ts';
import { readBlocks } from './files.ts';
import { MEGABYTE } from './sizes.ts';
import { temporaryFile, temporaryFileError } from './temporary-file.ts';

const MAX_SPOOL_GB = 256;

/**
 * Collects bytes for reading later: in memory up to a megabyte, and past that in a temporary file. The caller must
 * release it.
 */
export class Spool {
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
      if (this.size - this.#written > MEGABYTE) await this.#flush();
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
