import { codeOf, messageOf, SluiceError, UsageError } from '@sluice/base';
import { Interest, LIMITS } from '@sluice/interests';
import { decodeText } from '@sluice/rdf';
import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';

const isQueryFile = (name: string): boolean => /^[^.].*\.(rq|sparql)$/i.test(name);

/** UTF-16 takes two bytes a character. */
const MAX_BYTES = LIMITS.characters * 2;

const REASONS: Record<string, string> = { ENOENT: 'there is no such file', EISDIR: 'it is a folder' };

/** Stops just past the limit, since a pipe or a device may have no end. */
function readBounded(path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const blocks: Buffer[] = [];
    for (let size = 0; size <= MAX_BYTES;) {
      const block = Buffer.allocUnsafe(4000 + size);
      const read = readSync(file, block);
      if (read === 0) return Buffer.concat(blocks);
      blocks.push(block.subarray(0, read));
      size += read;
    }
    throw new Error(`it is larger than ${MAX_BYTES / 1e6} MB`);
  } finally {
    closeSync(file);
  }
}

export function readQueryFile(path: string): string {
  try {
    return decodeText(readBounded(path), path);
  } catch (error) {
    if (error instanceof SluiceError) throw new UsageError(error.code, error.message);
    throw new UsageError(
      'query-unreadable',
      `Cannot read the query ${path}: ${REASONS[codeOf(error) ?? ''] ?? messageOf(error)}.`,
    );
  }
}

export function readInterest(path: string): Interest {
  const text = readQueryFile(path);
  try {
    return Interest.parse(text);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(error.code, `${path}${error.code === 'interest-syntax' ? ',' : ':'} ${error.message}`);
  }
}

function filesAt(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path).filter(isQueryFile).sort();
  if (names.length === 0) throw new UsageError('interest-absent', `The folder ${path} has no .rq or .sparql file.`);
  return names.map((name) => join(path, name));
}

/** Reads the interests in some files and folders. Each is named after its file. */
export function readInterests(paths: readonly string[]): Record<string, Interest> {
  const files = new Map<string, string>();
  for (const file of paths.flatMap(filesAt)) {
    const { name } = parse(file);
    const other = files.get(name) ?? file;
    if (other !== file) {
      throw new UsageError(
        'interest-twice',
        `${other} and ${file} would both be the subscription "${name}". Rename one.`,
      );
    }
    files.set(name, file);
  }
  return Object.fromEntries([...files].map(([name, file]) => [name, readInterest(file)]));
}
