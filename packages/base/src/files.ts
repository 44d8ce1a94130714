import { randomBytes } from 'node:crypto';
import { type Stats, statSync } from 'node:fs';
import { type FileHandle, mkdir, open, realpath, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MEGABYTE } from './sizes.ts';

export type FileContent = AsyncIterable<string | Uint8Array> | readonly string[];

/** Never throws: whatever is wrong with a path is reported when it is read or written. */
export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** The bytes from `start` up to `end`, in blocks of a megabyte. */
export async function* readBlocks(file: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  for (let position = start; position < end;) {
    const block = Buffer.allocUnsafe(Math.min(MEGABYTE, end - position));
    const { bytesRead } = await file.read(block, 0, block.length, position);
    if (bytesRead === 0) throw new Error('it shrank while it was being read');
    position += bytesRead;
    yield block.subarray(0, bytesRead);
  }
}

/** Writes to the end of a file, or into a pipe or device. */
export const appendToFile = (path: string, content: FileContent): Promise<void> =>
  withFile(path, 'a', (file) => writeAll(file, content));

/** Creates or replaces a file atomically and durably. An existing file keeps its mode, and a link is followed. */
export async function replaceFile(path: string, content: FileContent): Promise<void> {
  const old = statOf(path);
  const target = old ? await realpath(path) : path;
  const folder = dirname(target);
  const temporary = join(folder, `.sluice-${randomBytes(6).toString('hex')}.tmp`);
  await mkdir(folder, { recursive: true });
  try {
    await withFile(temporary, 'wx', async (file) => {
      if (old) await file.chmod(old.mode);
      await writeAll(file, content);
      await file.sync();
    });
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  await syncFolder(folder);
}

/** A new file name survives a power cut only once its folder is on disk. Windows has no way to ask for that. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform !== 'win32') await withFile(path, 'r', (folder) => folder.sync());
}

async function withFile(path: string, flags: string, use: (file: FileHandle) => Promise<void>): Promise<void> {
  const file = await open(path, flags);
  try {
    await use(file);
  } finally {
    await file.close();
  }
}

async function writeAll(file: FileHandle, content: FileContent): Promise<void> {
  for await (const piece of content) await file.appendFile(piece);
}
