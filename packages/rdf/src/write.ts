import { codeOf, messageOf, SluiceError, UsageError } from '@sluice/base';
import { randomBytes } from 'node:crypto';
import { type Stats, statSync } from 'node:fs';
import { type FileHandle, mkdir, open, realpath, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { through } from './bytes.ts';
import { asTurtle, type Pages } from './turtle-writer.ts';

type Content = AsyncIterable<string | Uint8Array> | readonly string[];

const SYNTAXES: readonly (readonly [RegExp, (pages: Pages) => Content])[] = [
  [/\.nt$/i, asNTriples],
  [/\.nt\.gz$/i, (pages) => through(asNTriples(pages), createGzip())],
  [/\.ttl$/i, asTurtle],
];

async function* asNTriples(pages: Pages): AsyncGenerator<string> {
  for await (const page of pages) if (page.length > 0) yield `${page.join('\n')}\n`;
}

/** Refuses a path that `writeTriples` would refuse, so that a command can do so before it starts its work. */
export function checkOutputName(path: string): void {
  syntaxOf(path);
}

function syntaxOf(path: string): (pages: Pages) => Content {
  if (statOf(path)?.isDirectory()) throw new UsageError('output-name', `${path} is a folder. Name a file in it.`);
  const syntax = SYNTAXES.find(([ending]) => ending.test(path))?.[1] ?? (isStream(path) ? asNTriples : undefined);
  if (!syntax) throw new UsageError('output-name', `Cannot tell how to write ${path}. End it in .nt, .nt.gz or .ttl.`);
  return syntax;
}

/** A regular file is replaced whole and durably, or not at all. A pipe or device is written straight into. */
export async function writeTriples(path: string, pages: Pages): Promise<void> {
  const content = syntaxOf(path)(pages);
  try {
    // Standard output may be a socket, which cannot be opened by name.
    if (path === '/dev/stdout') await pipeline(content, process.stdout, { end: false });
    else if (isStream(path)) await withFile(path, 'a', (file) => pour(content, file));
    else await replaceFile(path, content);
  } catch (error) {
    // A closed pipe stays what it is, since a command ends quietly on it.
    if (!(error instanceof Error && 'syscall' in error) || codeOf(error) === 'EPIPE') throw error;
    const cause = CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
    throw new SluiceError('output-unwritable', `Cannot write ${path}: ${cause}.`, { cause: error });
  }
}

const CAUSES: Record<string, string> = {
  ENOSPC: 'the disk is full',
  EACCES: 'permission denied',
  EROFS: 'the file system is read-only',
  ENOTDIR: 'a part of the path is not a folder',
  EEXIST: 'a part of the path is not a folder',
};

/** Never throws: whatever is wrong with a path is reported when it is read or written. */
export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** A descriptor counts even where it leads to a regular file: whoever opened that would not see its replacement. */
const isStream = (path: string): boolean =>
  /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/self\/fd\/\d+)$/.test(path) || statOf(path)?.isFile() === false;

/** Whole and durably, or not at all. */
export async function replaceFile(path: string, content: Content): Promise<void> {
  const old = statOf(path);
  const target = old ? await realpath(path) : path;
  const folder = dirname(target);
  const temporary = join(folder, `.sluice-${randomBytes(6).toString('hex')}.tmp`);
  await mkdir(folder, { recursive: true });
  try {
    await withFile(temporary, 'wx', async (file) => {
      if (old) await file.chmod(old.mode);
      await pour(content, file);
      await file.sync();
    });
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  await syncFolder(folder);
}

/** A new name outlasts a power cut only once its folder is on disk. Windows has no way to ask for that. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform !== 'win32') await withFile(path, 'r', (entries) => entries.sync());
}

async function withFile(path: string, flags: string, use: (file: FileHandle) => Promise<void>): Promise<void> {
  const file = await open(path, flags);
  try {
    await use(file);
  } finally {
    await file.close();
  }
}

async function pour(content: Content, file: FileHandle): Promise<void> {
  for await (const piece of content) await file.appendFile(piece);
}
