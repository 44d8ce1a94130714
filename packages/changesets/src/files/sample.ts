// Takes a part of a dump by ending its stored bytes early. The readers behind that finish what they were given, so the
// triples of a sample stand for just the bytes that it took, however far a decompressor reads ahead.
import { asBuffer, asGenerator, MEGABYTE, SluiceError, withTimeout } from '@sluice/base';
import { type Chunk, type Input, isLinesName } from '@sluice/rdf';
import { buffer } from 'node:stream/consumers';

/** Plain data, so that it can be sent to a thread. */
export interface SampleLimits {
  /** The most bytes to read, as they are stored. */
  readonly bytes: number;
  readonly ms: number;
}

const PIECE_BYTES = MEGABYTE / 8;
/**
 * A compressed file may give no triple from fewer bytes, so this many are read even after the time limit, while bytes
 * keep coming.
 */
const MIN_BYTES = MEGABYTE;
const SILENCE_MS = 3000;
/** A smaller file is likely to be read whole, and then its line numbers should be right. */
const SPREAD_FROM_BYTES = 64 * MEGABYTE;
const LONGEST_LINE_BYTES = MEGABYTE / 16;
const LINE_FEED = 0x0a;

/** The numbers below `count`, ordered so that every prefix is spread evenly: 0, 4, 2, 6, 1, 3, 5, 7. */
export function* spreadOrder(count: number): Generator<number> {
  if (count > 0) yield 0;
  for (let step = 2 ** Math.ceil(Math.log2(count)); step > 1; step /= 2) {
    for (let number = step / 2; number < count; number += step) yield number;
  }
}

/**
 * Reads a sample of one dump file, limited in bytes and in time. It can be used once, and its clock starts when it is
 * created.
 */
export class DumpSample {
  /** The sample has ended before the file did. */
  isCut = false;
  readonly #limits: SampleLimits;
  readonly #started = performance.now();
  #taken = 0;

  constructor(limits: SampleLimits) {
    this.#limits = limits;
  }

  /**
   * The input, cut to the limits. A large N-Triples or N-Quads file is sampled all over, unless `keepsOrder`, and any
   * other from its start.
   */
  of(input: Input, keepsOrder: boolean): Input {
    const file = input.randomAccess?.();
    const isLarge = file !== undefined && file.size > Math.min(SPREAD_FROM_BYTES, this.#limits.bytes);
    const bytes = isLarge && !keepsOrder && isLinesName(input.name) ? spreadLines(input, file) : input.bytes;
    return {
      ...input,
      bytes: this.#limited(bytes),
      randomAccess: () => file && { size: file.size, bytes: (start, end) => this.#limited(file.bytes(start, end)) },
    };
  }

  /** Passes chunks on, and hides the errors that come only from cutting the file short. */
  async *ignoringTruncation(chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    try {
      for await (const chunk of chunks) yield this.isCut ? { ...chunk, malformed: [] } : chunk;
    } catch (error) {
      if (!(this.isCut && error instanceof SluiceError)) throw error;
    }
  }

  get #msLeft(): number {
    return this.#limits.ms - (performance.now() - this.#started);
  }

  async *#limited(bytes: Input['bytes']): AsyncGenerator<Buffer> {
    const source = asGenerator(bytes);
    try {
      for (;;) {
        const next = await withTimeout(source.next(), Math.max(this.#msLeft, SILENCE_MS));
        if (next?.done) return;
        if (!next) break;
        const piece = asBuffer(next.value);
        for (let start = 0; start < piece.length; start += PIECE_BYTES) {
          this.isCut ||= this.#hasEnough;
          if (this.isCut) return;
          const part = piece.subarray(start, start + PIECE_BYTES);
          this.#taken += part.length;
          yield part;
        }
      }
      this.isCut = true;
    } finally {
      // Not awaited, since that would wait for any read that is under way.
      source.return().catch(() => undefined);
    }
  }

  get #hasEnough(): boolean {
    if (this.#taken < MIN_BYTES) return this.#msLeft < -SILENCE_MS;
    return this.#taken >= this.#limits.bytes || this.#msLeft <= 0;
  }
}

type RandomAccess = NonNullable<ReturnType<NonNullable<Input['randomAccess']>>>;

/**
 * The file's lines, a megabyte at a time in `spreadOrder`. A file that turns out not to be N-Triples is read in order.
 */
async function* spreadLines({ bytes }: Input, file: RandomAccess): AsyncGenerator<Uint8Array> {
  const head = await buffer(file.bytes(0, Math.min(LONGEST_LINE_BYTES, file.size)));
  if (!/^(#.*\n)*[<_][!-~].*\.\r?\n/.test(head.toString('latin1'))) {
    yield* bytes;
    return;
  }
  for (const number of spreadOrder(Math.ceil(file.size / MEGABYTE))) {
    const start = Math.max(0, number * MEGABYTE - 1);
    const last = (number + 1) * MEGABYTE - 1;
    const window = await buffer(file.bytes(start, Math.min(last + LONGEST_LINE_BYTES, file.size)));
    const from = number === 0 ? 0 : window.indexOf(LINE_FEED) + 1;
    const to = window.indexOf(LINE_FEED, last - start) + 1 || window.lastIndexOf(LINE_FEED) + 1;
    yield window.subarray(from, to);
  }
}
