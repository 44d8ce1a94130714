import { asGenerator, UsageError } from '@sluice/base';
import type { Input } from '@sluice/rdf';

type Piece = Promise<IteratorResult<Uint8Array, void>>;

interface Pipe {
  readonly source: AsyncGenerator<Uint8Array, void>;
  /** The pieces that samples have read. The last may still be pending. */
  readonly buffered: Piece[];
  /** A full read has begun, which does not keep its pieces. */
  isConsumed: boolean;
}

/**
 * Lets standard input and named pipes be sampled and then read in full, though they give their bytes only once. It
 * buffers what samples have read of each, so that the next read starts at the first byte again. Its creator passes it
 * to every read of those dumps, and closes it.
 */
export class PipeBuffers {
  readonly #pipes = new Map<string, Pipe>();

  /**
   * A pipe's bytes from the start. `bytes` is used only at the first call for a location, and a full read must be the
   * last.
   */
  async *bytesOf(location: string, bytes: Input['bytes'], isSample: boolean): AsyncGenerator<Uint8Array, void> {
    const pipe = this.#pipes.get(location) ?? { source: asGenerator(bytes), buffered: [], isConsumed: false };
    this.#pipes.set(location, pipe);
    if (pipe.isConsumed) {
      throw new UsageError(
        'initial-pipe',
        'The initial data is a pipe, and cannot be read a second time. Name a file.',
      );
    }
    pipe.isConsumed = !isSample;
    const { source, buffered } = pipe;
    for (let index = 0; ; index++) {
      if (isSample && index === buffered.length) buffered.push(source.next());
      const piece = await ((isSample ? buffered[index] : buffered.shift()) ?? source.next());
      if (piece.done) return;
      yield piece.value;
    }
  }

  /** Does not wait, since a pipe's writer may never send the piece that was last asked for. */
  close(): void {
    if (this.#pipes.has('-')) process.stdin.destroy();
    for (const { source } of this.#pipes.values()) source.return().catch(() => undefined);
    this.#pipes.clear();
  }
}
