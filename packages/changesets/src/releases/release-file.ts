import { createHash } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { sleep } from '@sluice/http';
import { type Chunk, readTriples, SluiceError, unpacked } from '@sluice/rdf';
import type { FeedFile, Folder } from '../files/folder.ts';

/** The unpacked bytes that were read of a file: packing it anew changes nothing. */
export interface Extent {
  readonly length: number;
  readonly hash: string;
}

/** One release's file, which may be copied in, replaced or deleted at any time. */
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

  /** Cheap to get, and a file whose stamp is the same is taken to be the same. */
  async stamp(): Promise<string> {
    const size = await this.#file.size(this.#signal);
    const stats = this.#isRemote ? undefined : await stat(this.name).catch(() => undefined);
    return `${size} ${stats?.mtimeMs ?? ''}`;
  }

  /** Waits until the file has stood still for so long. */
  async settledStamp(settleMs: number): Promise<string> {
    for (let stamp = await this.stamp(); ;) {
      if (settleMs === 0) return stamp;
      await sleep(settleMs, this.#signal);
      const before = stamp;
      stamp = await this.stamp();
      if (stamp === before) return stamp;
    }
  }

  /** The triples in the first `length` unpacked bytes. */
  chunks(strict: boolean | undefined, length = Infinity): AsyncIterable<Chunk> {
    return readTriples({ name: this.name, bytes: this.#bytes(length) }, { strict });
  }

  /** How the file compares with what was once read of it. */
  async since({ length, hash }: Extent): Promise<'same' | 'grown' | 'replaced'> {
    const start = createHash('sha256');
    let read = 0;
    for await (const piece of this.#bytes(length + 1)) {
      start.update(piece.subarray(0, length - read));
      read += piece.length;
    }
    return start.digest('hex') !== hash ? 'replaced' : read > length ? 'grown' : 'same';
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
