import { asGenerator, temporaryFile, UsageError } from '@sluice/base';
import type { Input } from '@sluice/rdf';
import type { FileHandle } from 'node:fs/promises';

const MAX_COPIED_BYTES = 2 ** 30;

/** Where a piece is in the temporary file. */
interface Copied {
  readonly start: number;
  readonly length: number;
}

/** Undefined at the end of the pipe. */
type Piece = Promise<Uint8Array | Copied | undefined>;

interface Pipe {
  readonly source: AsyncGenerator<Uint8Array, void>;
  /** The pieces that can be read again. The last may still be pending. */
  readonly buffered: (Piece | undefined)[];
  /** A full read has begun, which does not keep its pieces. */
  isConsumed: boolean;
}

/**
 * Lets standard input and named pipes be sampled and then read in full, though they give their bytes only once. It
 * buffers what samples have read of each, so that the next read starts at the first byte again. Its creator passes it
 * to every read of those dumps, and closes it.
 */
export class PipeBuffers {
  /**
   * While this is set, a full read copies its first gigabyte to a temporary file, and can be repeated if it ends
   * within that. A load that goes on needs it, in case the data proves to be other data.
   */
  isCopying = false;
  readonly #pipes = new Map<string, Pipe>();
  #file: Promise<FileHandle> | undefined;
  #copiedBytes = 0;

  /**
   * A pipe's bytes from the start. `bytes` is used only at the first call for a location, and a full read must be the
   * last.
   */
  async *bytesOf(location: string, bytes: Input['bytes'], isSample: boolean): AsyncGenerator<Uint8Array, void> {
    const pipe = this.#pipes.get(location) ?? { source: asGenerator(bytes), buffered: [], isConsumed: false };
    this.#pipes.set(location, pipe);
    if (pipe.isConsumed) {
      const advice = this.#file ? 'Run the command again.' : 'Name a file.';
      throw new UsageError('initial-pipe', `The initial data is a pipe, and cannot be read a second time. ${advice}`);
    }
    const { source, buffered } = pipe;
    const next = async () => (await source.next()).value ?? undefined;
    for (let index = 0; ; index++) {
      pipe.isConsumed ||= !isSample && !(this.isCopying && this.#copiedBytes < MAX_COPIED_BYTES);
      if (!pipe.isConsumed && index === buffered.length) {
        buffered.push(isSample ? next() : next().then((piece) => piece && this.#copy(piece)));
      }
      const piece = await (buffered[index] ?? next());
      if (pipe.isConsumed && index < buffered.length) buffered[index] = undefined;
      if (!piece) return;
      yield piece instanceof Uint8Array ? piece : await this.#readCopy(piece);
    }
  }

  /** Does not wait, since a pipe's writer may never send the piece that was last asked for. */
  close(): void {
    if (this.#pipes.has('-')) process.stdin.destroy();
    for (const { source } of this.#pipes.values()) source.return().catch(() => undefined);
    this.#pipes.clear();
    this.isCopying = false;
    this.#file?.then((file) => file.close()).catch(() => undefined);
  }

  /** A lack of room only ends the copying, since the copy is seldom needed. */
  async #copy(piece: Uint8Array): Promise<Copied | Uint8Array> {
    const { length } = piece;
    const start = this.#copiedBytes;
    this.#copiedBytes += length;
    this.#file ??= temporaryFile();
    const written = await this.#file.then((file) => file.write(piece, 0, length, start)).catch(() => undefined);
    if (written?.bytesWritten === length) return { start, length };
    this.isCopying = false;
    return piece;
  }

  async #readCopy({ start, length }: Copied): Promise<Uint8Array> {
    const file = (await this.#file) as FileHandle;
    return (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
  }
}
