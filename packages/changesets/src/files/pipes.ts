import { asGenerator, UsageError } from '@sluice/base';
import type { Input } from '@sluice/rdf';

type Piece = Promise<IteratorResult<Uint8Array, void>>;

interface Pipe {
  readonly source: AsyncGenerator<Uint8Array, void>;
  /** What samples have asked the source for. The last piece may not have come yet. */
  readonly held: Piece[];
  /** A reading that is no sample has begun, and has let go of what it read. */
  isSpent: boolean;
}

/**
 * Standard input and named pipes give their bytes only once. This holds what a sample has read of each, so that the next
 * reading starts at the first byte again. Whoever creates it gives it to every reading of those dumps, and closes it.
 */
export class Pipes {
  readonly #pipes = new Map<string, Pipe>();

  /** `bytes` is read only if this location is new. A reading that is no sample is the last. */
  async *bytesOf(location: string, bytes: Input['bytes'], isSample: boolean): AsyncGenerator<Uint8Array, void> {
    const pipe = this.#pipes.get(location) ?? { source: asGenerator(bytes), held: [], isSpent: false };
    this.#pipes.set(location, pipe);
    if (pipe.isSpent) {
      throw new UsageError(
        'initial-pipe',
        'The initial data is a pipe, and cannot be read a second time. Name a file.',
      );
    }
    pipe.isSpent = !isSample;
    const { source, held } = pipe;
    for (let index = 0; ; index++) {
      const piece = await (isSample ? (held[index] ??= source.next()) : (held.shift() ?? source.next()));
      if (piece.done) return;
      yield piece.value;
    }
  }

  /** It does not wait, since a pipe's writer may never send the piece that was last asked for. */
  close(): void {
    if (this.#pipes.has('-')) process.stdin.destroy();
    for (const { source } of this.#pipes.values()) source.return().catch(() => undefined);
    this.#pipes.clear();
  }
}
