import { codeOf, messageOf, UsageError } from '@sluice/base';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readText } from './settings.ts';
import { name as aName } from './values.ts';

/** Hidden files belong to editors and operating systems, and are ignored. */
const QUERY_FILE = /^([^.].*)\.rq$/i;

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    const reasons: Record<string, string> = { ENOENT: 'there is no such folder', ENOTDIR: 'it is not a folder' };
    const reason = reasons[codeOf(error) ?? ''] ?? messageOf(error);
    throw new UsageError('file-unreadable', `Cannot read the queries in ${folder}: ${reason}.`);
  }
}

/** A query is named after its file: paintings.rq is "paintings". */
export function queryFilesIn(folder: string | undefined): Map<string, { file: string; text: string }> {
  const files = new Map<string, { file: string; text: string }>();
  if (folder === undefined) return files;
  for (const entry of namesIn(folder)) {
    const [, name] = QUERY_FILE.exec(entry) ?? [];
    if (name === undefined) continue;
    const file = join(folder, entry);
    const other = files.get(name);
    const fault = other ? `${other.file} has the same.` : aName.safeParse(name).error?.issues[0]?.message;
    if (fault) throw new UsageError('bad-name', `${file}: a query is named after its file. ${fault} Rename it.`);
    files.set(name, { file, text: readText(file) });
  }
  return files;
}
