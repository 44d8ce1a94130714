import { codeOf, createPause, messageOf, readBlocks, SluiceError, UsageError } from '@sluice/base';
import { lstatSync, readdirSync, readFileSync, realpathSync, type Stats, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { BLOCK_BYTES, type FetchedFile, type FileStamp, inMemory } from './fetched-file.ts';
import type { FeedFile, Folder } from './folder.ts';

const unreadable = (path: string, error: unknown): SluiceError =>
  new SluiceError('file-unreadable', `${path} cannot be read: ${messageOf(error)}`, { cause: error });

async function reading<T>(path: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** Undefined for an absent file. A broken symbolic link throws. */
function statsOf(path: string): Stats | undefined {
  const own = lstatSync(path, { throwIfNoEntry: false });
  return own?.isSymbolicLink() ? statSync(path) : own;
}

/** Unlike the modification time, the change time cannot be copied from another file. */
const stampOf = (stats: Stats | undefined): FileStamp | undefined =>
  stats && { text: `${stats.size} ${stats.ctimeMs}`, isStrong: true };

/** Lets signals and timers in between the blocking reads. */
const pause = createPause(undefined);

async function contentOf(path: string): Promise<FetchedFile | undefined> {
  await pause();
  const stats = statsOf(path);
  if (!stats) return undefined;
  const { size } = stats;
  const stamp = stampOf(stats);
  // Reading a small file takes less time than its four trips to the thread pool would.
  if (size <= BLOCK_BYTES) return inMemory(readFileSync(path), stamp);
  const file = await open(path);
  return {
    size,
    stamp,
    async *bytes() {
      try {
        yield* readBlocks(file, 0, size);
      } catch (error) {
        throw unreadable(path, error);
      }
    },
    release: () => file.close(),
  };
}

function realFolder(path: string): string {
  try {
    if (statSync(path).isDirectory()) return realpathSync.native(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw unreadable(path, error);
    throw new UsageError(
      'not-a-feed',
      `There is no folder ${path}. A feed is a folder, or an http:// or https:// URL.`,
    );
  }
  throw new UsageError('not-a-feed', `${path} is a file. Name the folder that holds the changesets, or their bundles.`);
}

/** A feed's folder on disk. It holds nothing open between reads. */
export class LocalFolder implements Folder {
  readonly location: string;
  readonly isRemote = false;

  constructor(path: string) {
    this.location = realFolder(path);
  }

  index(): Promise<string[]> {
    return this.list('');
  }

  list(path: string): Promise<string[]> {
    const folder = join(this.location, path);
    return reading(folder, () => readdirSync(folder));
  }

  listIfFolder(path: string): Promise<string[] | undefined> {
    const folder = join(this.location, path);
    return reading(folder, () =>
      statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder) : undefined,
    );
  }

  file(path: string): FeedFile {
    const name = join(this.location, path);
    return {
      name,
      size: () => reading(name, () => statsOf(name)?.size),
      stamp: () => reading(name, () => stampOf(statsOf(name))),
      fetch: () => reading(name, () => contentOf(name)),
    };
  }

  async close(): Promise<void> {
    // Nothing is held open between reads.
  }
}
