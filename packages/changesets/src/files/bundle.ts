import { pipeline } from 'node:stream/promises';
import { messageOf, SluiceError, unpacked } from '@sluice/rdf';
import { type Content, Spool } from './content.ts';
import type { FeedFile } from './folder.ts';

export interface Bundle {
  readonly entries: readonly { readonly path: string; readonly file: FeedFile }[];
  release(): Promise<void>;
}

const TAR_BLOCK = 512;

const damaged = (name: string, why: string): SluiceError =>
  new SluiceError('file-corrupt', `${name} is not a whole tar archive (${why}). Fetch it again.`);

/** An archive that was cut between two entries differs from a whole one only in lacking its closing block of zeros. */
async function* checkingEnd(bytes: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Uint8Array> {
  let tail = Buffer.alloc(0);
  for await (const chunk of bytes) {
    tail = Buffer.concat([tail, chunk.subarray(-TAR_BLOCK)]).subarray(-TAR_BLOCK);
    yield chunk;
  }
  if (!tail.equals(Buffer.alloc(TAR_BLOCK))) throw damaged(name, 'it ends too early');
}

function slice(name: string, spool: Spool, start: number, end: number): FeedFile {
  const content: Content = {
    size: end - start,
    bytes: () => spool.bytes(start, end),
    release: () => Promise.resolve(),
  };
  return { name, size: () => Promise.resolve(content.size), fetch: () => Promise.resolve(content) };
}

/**
 * Copies the wanted entries out of a tar archive. They come in any order, so none is of use before the last is read.
 * No path in the archive is ever used as a file name.
 */
export async function openBundle(
  file: FeedFile,
  isWanted: (path: string) => boolean,
  signal: AbortSignal,
): Promise<Bundle> {
  const { name } = file;
  const archive = (await import('tar-stream')).extract();
  const content = await file.fetch(signal);
  if (!content) throw new SluiceError('feed-hole', `${name} was there a moment ago, and is gone.`);
  const spool = new Spool(name);
  const entries: { path: string; file: FeedFile }[] = [];

  async function copyEntries(): Promise<void> {
    for await (const entry of archive) {
      const { name: path, type } = entry.header;
      const start = spool.size;
      if (type === 'directory' || !isWanted(path)) entry.resume();
      else if (type !== 'file') throw damaged(name, `${path} is a ${type}, not a file`);
      else {
        await spool.append(entry as AsyncIterable<Buffer>);
        entries.push({ path, file: slice(`${path} in ${name}`, spool, start, spool.size) });
      }
    }
  }

  try {
    const bytes = checkingEnd(unpacked({ name, bytes: content.bytes() }), name);
    await Promise.all([copyEntries(), pipeline(bytes, archive as unknown as NodeJS.WritableStream, { signal })]);
    return { entries, release: () => spool.release() };
  } catch (error) {
    await spool.release();
    signal.throwIfAborted();
    throw error instanceof SluiceError ? error : damaged(name, messageOf(error));
  } finally {
    await content.release();
  }
}
