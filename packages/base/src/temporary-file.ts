// Temporary files have no name, so that nothing is left behind however the process ends.
import { randomUUID } from 'node:crypto';
import { openSync, unlinkSync } from 'node:fs';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, SluiceError } from './errors.ts';

const newFile = () => [join(tmpdir(), `sluice-${randomUUID()}`), 'wx+', 0o600] as const;

export async function temporaryFile(): Promise<FileHandle> {
  const [path, ...access] = newFile();
  const file = await open(path, ...access);
  await unlink(path);
  return file;
}

export function temporaryFileSync(): number {
  const [path, ...access] = newFile();
  const file = openSync(path, ...access);
  unlinkSync(path);
  return file;
}

/** `task` completes "Cannot …". */
export function temporaryFileError(task: string, cause: unknown): SluiceError {
  const advice = 'Make room there, or name another folder in TMPDIR.';
  return new SluiceError('temporary-file', `Cannot ${task} in ${tmpdir()}: ${messageOf(cause)}. ${advice}`, { cause });
}
