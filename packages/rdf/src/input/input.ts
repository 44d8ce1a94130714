import { codeOf, MEGABYTE, messageOf, SluiceError } from '@sluice/base';
import { createReadStream, readFileSync, statSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import type { Bytes } from './bytes.ts';

/** A file of which any range can be read. */
export interface RandomAccess {
  readonly size: number;
  bytes(start: number, end: number): AsyncIterable<Buffer>;
}

/** A file to read, from wherever it comes. */
export interface Input {
  /** A path or a URL, without secrets. It appears in messages, and anonymous blank nodes are named after it. */
  name: string;
  bytes: Bytes;
  /** For relative IRIs where the user gives no base: the address that a document was fetched from. */
  base?: string;
  /** Given for a local file, so that a zip archive need not be copied to a temporary file. */
  randomAccess?(): RandomAccess | undefined;
}

/** The file is opened each time that its bytes are read, and not before. */
export const fileInput = (path: string): Input => ({
  name: path,
  bytes: { [Symbol.asyncIterator]: () => fileBytes(path) },
  randomAccess() {
    const file = statSync(path, { throwIfNoEntry: false });
    return file?.isFile() ? { size: file.size, bytes: (start, end) => rangeOf(path, start, end) } : undefined;
  },
});

async function* rangeOf(path: string, start: number, end: number): AsyncGenerator<Buffer> {
  try {
    const highWaterMark = Math.min(MEGABYTE, end - start);
    if (start < end) yield* createReadStream(path, { start, end: end - 1, highWaterMark }) as AsyncIterable<Buffer>;
  } catch (error) {
    throw unreadable(path, error);
  }
}

async function* fileBytes(path: string): AsyncGenerator<Uint8Array> {
  try {
    const file = statSync(path);
    if (file.isFile() && file.size <= MEGABYTE) {
      // One blocking read is far cheaper than a stream. The pause lets signals and timers in between such files.
      await setImmediate();
      yield readFileSync(path);
    } else {
      yield* createReadStream(path, { highWaterMark: MEGABYTE }) as AsyncIterable<Buffer>;
    }
  } catch (error) {
    throw unreadable(path, error);
  }
}

export function unreadable(path: string, cause: unknown): SluiceError {
  switch (codeOf(cause)) {
    case 'ENOENT':
    case 'ENOTDIR':
      return new SluiceError('file-not-found', `${path} does not exist. Check the path.`, { cause });
    case 'EISDIR':
      return new SluiceError('file-unreadable', `${path} is a folder. Name a file in it.`, { cause });
    case 'EACCES':
    case 'EPERM':
      return new SluiceError('file-unreadable', `${path} cannot be read: permission denied.`, { cause });
    default:
      return new SluiceError('file-unreadable', `${path} cannot be read: ${messageOf(cause)}`, { cause });
  }
}

export const truncated = (name: string, sign: string): SluiceError =>
  new SluiceError('file-truncated', `${name} is truncated: ${sign}. Fetch it again.`);

export const corrupt = (name: string, sign: string): SluiceError =>
  new SluiceError('file-corrupt', `${name} is corrupt: ${sign}. Fetch it again.`);
