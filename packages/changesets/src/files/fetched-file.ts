import { asBuffer, MEGABYTE } from '@sluice/base';
import type { Input } from '@sluice/rdf';

/** A cheap sign of whether a file has changed, like an HTTP validator: its size, with its change time or `ETag`. */
export interface FileStamp {
  readonly text: string;
  /** Whether the stamp changes whenever the file is written. The size alone of a small file does not. */
  readonly isStrong: boolean;
}

/** A file that has been opened or downloaded. Its bytes can be read any number of times, until it is released. */
export interface FetchedFile {
  readonly size: number;
  /** The file's stamp at the time when it was fetched. */
  readonly stamp?: FileStamp;
  /** All its bytes, if it is held in memory. */
  readonly whole?: Buffer;
  bytes(): AsyncIterable<Buffer>;
  release(): Promise<void>;
}

/** Up to this size a file is held in memory. A larger one is read in blocks of this size. */
export const BLOCK_BYTES = MEGABYTE;

export function inMemory(buffer: Buffer, stamp?: FileStamp): FetchedFile {
  return {
    size: buffer.length,
    stamp,
    whole: buffer,
    async *bytes() {
      if (buffer.length > 0) yield buffer;
    },
    release: () => Promise.resolve(),
  };
}

/** A fetched file as input for a reader. Its bytes can be read more than once. */
export const inputOf = ({ name }: { readonly name: string }, content: FetchedFile): Input => ({
  name,
  bytes: content.whole ? [content.whole] : { [Symbol.asyncIterator]: () => content.bytes()[Symbol.asyncIterator]() },
});

/** The first block: all of a file that is no larger than one. */
export async function headOf(bytes: Input['bytes']): Promise<Buffer> {
  for await (const block of bytes) return asBuffer(block);
  return Buffer.alloc(0);
}
