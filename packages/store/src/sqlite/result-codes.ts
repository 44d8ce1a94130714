import { codeOf } from '@sluice/base';

/** The result codes that Sluice tells apart, with the text that SQLite has for each. */
const RESULT_CODES: readonly (readonly [code: number, name: string, text: string])[] = [
  [3, 'SQLITE_PERM', 'access permission denied'],
  [5, 'SQLITE_BUSY', 'database is locked'],
  [8, 'SQLITE_READONLY', 'attempt to write a readonly database'],
  [10, 'SQLITE_IOERR', 'disk I/O error'],
  [11, 'SQLITE_CORRUPT', 'database disk image is malformed'],
  [11, 'SQLITE_CORRUPT', 'malformed database schema'],
  [13, 'SQLITE_FULL', 'database or disk is full'],
  [14, 'SQLITE_CANTOPEN', 'unable to open database file'],
  [26, 'SQLITE_NOTADB', 'file is not a database'],
];

/** Gives an error of the driver its result's name as `code`. Some of them carry only the text, and no number. */
export function withResultCode(error: unknown): unknown {
  if (codeOf(error) !== 'ERR_SQLITE_ERROR') return error;
  const { errcode, message } = error as Error & { errcode?: number };
  const result = RESULT_CODES.find(([code, , text]) => (errcode ? (errcode & 0xff) === code : message.includes(text)));
  return result ? Object.assign(error as Error, { code: result[1] }) : error;
}

/** For damage that Sluice finds itself, so that it is handled like that which SQLite finds. */
export const corruption = (finding: string): Error => Object.assign(new Error(finding), { code: 'SQLITE_CORRUPT' });

export const isCorruption = (error: unknown): boolean => /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error) ?? '');
