import { createReadStream, readFileSync, statSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import type { Bytes } from './bytes.ts';
import { codeOf, messageOf, SluiceError } from './errors.ts';
import { MEGABYTE } from './limits.ts';

export interface Input {
  /** A path or a URL, without secrets: it appears in messages, hints at the syntax, and is Turtle's base IRI. */
  name: string;
  bytes: Bytes;
}

/** The file is opened each time that its bytes are read, and not before. */
export const fileInput = (path: string): Input => ({
  name: path,
  bytes: { [Symbol.asyncIterator]: () => fileBytes(path) },
});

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

function unreadable(path: string, cause: unknown): SluiceError {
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

const isUrl = (name: string): boolean => /^[a-z][a-z\d+.-]+:\/\//i.test(name) && URL.canParse(name);

/** Whether the name, less any query string, has the ending. */
export const hasEnding = (name: string, ending: RegExp): boolean =>
  ending.test(isUrl(name) ? new URL(name).pathname : name);

export const locationOf = (name: string): URL => (isUrl(name) ? new URL(name) : pathToFileURL(name));

export const truncated = (name: string, sign: string): SluiceError =>
  new SluiceError('file-truncated', `${name} is truncated: ${sign}. Fetch it again.`);

export const corrupt = (name: string, sign: string): SluiceError =>
  new SluiceError('file-corrupt', `${name} is corrupt: ${sign}. Fetch it again.`);
