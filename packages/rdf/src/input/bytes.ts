import { asBuffer } from '@sluice/base';
import { pipeline, type Transform } from 'node:stream';

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Concatenates, but copies only if there is more than one piece. */
export const concatPieces = (pieces: Buffer[]): Buffer => (pieces.length === 1 && pieces[0]) || Buffer.concat(pieces);

export interface Peeked {
  /** The first bytes: at least as many as were asked for, or else the whole stream. */
  readonly head: Buffer;
  /** The stream from its start, without empty pieces. Read it or close it, or its source stays open. */
  readonly all: AsyncIterableIterator<Buffer> & { return(): Promise<unknown> };
}

/** Looks at the start of a stream without using it up. */
export async function peek(bytes: Bytes, length: number): Promise<Peeked> {
  const pieces = withHead(bytes, length);
  const head = (await pieces.next()).value as Buffer;
  return { head, all: pieces as Peeked['all'] };
}

/** Yields the head, and then the stream from its start. */
async function* withHead(bytes: Bytes, length: number): AsyncGenerator<Buffer, void, void> {
  let held: Buffer[] | undefined = [];
  let missing = length;
  for await (const piece of bytes) {
    if (piece.length === 0) continue;
    if (!held) {
      yield asBuffer(piece);
      continue;
    }
    held.push(asBuffer(piece));
    missing -= piece.length;
    if (missing > 0) continue;
    const head = concatPieces(held);
    held = undefined;
    yield* [head, head];
  }
  if (!held) return;
  const head = concatPieces(held);
  yield* head.length > 0 ? [head, head] : [head];
}

/**
 * Pipes through a transform. A failure on either side reaches the reader, and a reader that stops early closes the
 * source.
 */
export const pipeThrough = (source: AsyncIterable<string | Uint8Array>, transform: Transform): AsyncIterable<Buffer> =>
  pipeline(source, transform, () => undefined);
