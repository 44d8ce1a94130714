import { SluiceError, Spool } from '@sluice/base';
import { archiveMembers, memberName } from '@sluice/rdf';
import { type FetchedFile, inputOf } from './fetched-file.ts';
import type { FeedFile } from './folder.ts';

/** The wanted files of an archive of changesets, copied out of it. They can be read until it is released. */
export interface Bundle {
  readonly entries: readonly { readonly path: string; readonly file: FeedFile }[];
  release(): Promise<void>;
}

function slice(name: string, spool: Spool, start: number, end: number): FeedFile {
  const content: FetchedFile = {
    size: end - start,
    bytes: () => spool.bytes(start, end),
    release: () => Promise.resolve(),
  };
  return {
    name,
    size: () => Promise.resolve(content.size),
    stamp: () => Promise.resolve(undefined),
    fetch: () => Promise.resolve(content),
  };
}

/**
 * Copies the wanted entries out of an archive. They come in any order, so none is of use before the last is read.
 * No path in the archive is ever used as a file name.
 */
export async function openBundle(
  file: FeedFile,
  isWanted: (path: string) => boolean,
  signal: AbortSignal,
): Promise<Bundle> {
  const { name } = file;
  const content = await file.fetch(signal);
  if (!content) throw new SluiceError('feed-hole', `${name} was there a moment ago, and is gone.`);
  const spool = new Spool(name);
  const entries: { path: string; file: FeedFile }[] = [];

  try {
    for await (const { path, type, bytes } of archiveMembers(inputOf(file, content))) {
      signal.throwIfAborted();
      if (!isWanted(path)) continue;
      if (type !== 'file')
        throw new SluiceError('file-corrupt', `${memberName(path, name)} is a ${type}, not a file. Pack it again.`);
      const start = spool.size;
      await spool.append(bytes);
      entries.push({ path, file: slice(memberName(path, name), spool, start, spool.size) });
    }
    return { entries, release: () => spool.release() };
  } catch (error) {
    await spool.release();
    throw error;
  } finally {
    await content.release();
  }
}
