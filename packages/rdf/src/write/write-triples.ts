import {
  appendToFile,
  codeOf,
  type FileContent,
  messageOf,
  replaceFile,
  SluiceError,
  statOf,
  UsageError,
} from '@sluice/base';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { pipeThrough } from '../input/bytes.ts';
import { asTurtle, type Pages } from './turtle-writer.ts';

const SYNTAXES: readonly (readonly [RegExp, (pages: Pages) => FileContent])[] = [
  [/\.nt$/i, asNTriples],
  [/\.nt\.gz$/i, (pages) => pipeThrough(asNTriples(pages), createGzip())],
  [/\.ttl$/i, asTurtle],
];

async function* asNTriples(pages: Pages): AsyncGenerator<string> {
  for await (const page of pages) if (page.length > 0) yield `${page.join('\n')}\n`;
}

/** Refuses a path that `writeTriples` would refuse, so that a command can do so before it starts its work. */
export function checkOutputName(path: string): void {
  syntaxOf(path);
}

function syntaxOf(path: string): (pages: Pages) => FileContent {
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
    else if (isStream(path)) await appendToFile(path, content);
    else await replaceFile(path, content);
  } catch (error) {
    // EPIPE is rethrown unchanged, since a command ends quietly on it.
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

/**
 * Whether the path is a pipe, a device or an open descriptor. A descriptor counts even if it leads to a regular file,
 * since whoever opened that file would not see its replacement.
 */
const isStream = (path: string): boolean =>
  /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/self\/fd\/\d+)$/.test(path) || statOf(path)?.isFile() === false;
