import { SluiceError } from '@sluice/base';
import { type Chunk, unpacked } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import { stat } from 'node:fs/promises';
import type { Comparison } from '../files/digest.ts';
import type { FileStamp } from '../files/fetched-file.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import { type FileOptions, readFile } from '../files/read-file.ts';

/**
 * The length and hash of what was read of a file. They are of the unpacked bytes, so packing it anew changes nothing.
 */
export interface Extent {
  readonly length: number;
  readonly hash: string;
}

/** One file of a release. It hashes the file while it is read, so that a later change can be noticed. */
export class ReleaseFile {
  readonly name: string;
  /** Set when a reading has come to its end. */
  extent: Extent | undefined;
  readonly #file: FeedFile;
  readonly #isRemote: boolean;
  readonly #signal: AbortSignal;

  constructor(folder: Folder, path: string, signal: AbortSignal) {
    this.#file = folder.file(path);
    this.#isRemote = folder.isRemote;
    this.#signal = signal;
    this.name = this.#file.name;
  }

  /** A local file's stamp uses the modification time, which survives a move of the feed. */
  async stamp(): Promise<FileStamp> {
    if (this.#isRemote) return (await this.#file.stamp(this.#signal)) ?? { text: '', isStrong: false };
    const stats = await stat(this.name).catch(() => undefined);
    return { text: `${stats?.size} ${stats?.mtimeMs}`, isStrong: true };
  }

  /** The triples in the first `length` unpacked bytes. */
  chunks(options: FileOptions, length = Infinity): AsyncIterable<Chunk> {
    return readFile({ name: this.name, bytes: this.#bytes(length) }, options);
  }

  /** How the file compares with what was once read of it. */
  async compareWith({ length, hash }: Extent): Promise<Comparison> {
    const start = createHash('sha256');
    let read = 0;
    for await (const piece of this.#bytes(length + 1)) {
      start.update(piece.subarray(0, length - read));
      read += piece.length;
    }
    return start.digest('hex') !== hash ? 'changed' : read > length ? 'grown' : 'same';
  }

  async *#bytes(limit: number): AsyncGenerator<Buffer> {
    const content = await this.#file.fetch(this.#signal);
    if (!content) throw new SluiceError('feed-hole', `${this.name} was listed, but is missing. Try again.`);
    const hash = createHash('sha256');
    let length = 0;
    try {
      for await (const whole of unpacked({ name: this.name, bytes: content.bytes() })) {
        this.#signal.throwIfAborted();
        const piece = whole.subarray(0, limit - length);
        hash.update(piece);
        length += piece.length;
        yield piece;
        if (length === limit) break;
      }
    } finally {
      await content.release();
    }
    if (length === 0) {
      const advice = 'If it is being copied, try again later. A release without triples needs a comment in it.';
      throw new SluiceError('file-truncated', `${this.name} is empty. ${advice}`);
    }
    this.extent = { length, hash: hash.digest('hex') };
  }
}
