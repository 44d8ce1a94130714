import { REMEMBERED_CHANGESETS } from '../files/applied-files.ts';
import type { Digest } from '../files/digest.ts';
import { type ChangesetFiles, type Part, PARTS } from './layout.ts';

/** What was read of one changeset: the digest of each part. */
export interface AppliedChangeset extends Partial<Readonly<Record<Part, Digest>>> {
  readonly serial: number;
  /** How many unreadable files of the changeset `--skip-missing` skipped. */
  readonly unread?: number;
}

/** The bookmark of a cursor whose own changeset is still to be read. */
export const NOTHING_READ = 'none';

/**
 * A bookmark lists the last changesets that were applied, one a line and the newest first. All are of the position's own hour, so that
 * checking them never opens another folder or bundle. Bookmarks of other forms list none.
 */
export const appliedIn = (bookmark: string | undefined): AppliedChangeset[] =>
  bookmark?.startsWith('{') ? bookmark.split('\n').map((line) => JSON.parse(line) as AppliedChangeset) : [];

export const bookmarkOf = (applied: readonly AppliedChangeset[]): string =>
  applied.map((one) => JSON.stringify(one)).join('\n');

/** Adds the newest changeset to the list. If it is applied again, it replaces its earlier entry. */
export const withNewest = (earlier: readonly AppliedChangeset[], newest: AppliedChangeset): AppliedChangeset[] =>
  [newest, ...earlier.filter(({ serial }) => serial < newest.serial)].slice(0, REMEMBERED_CHANGESETS);

/** The parts with their sizes as stored: `removed:29637 added:30202`. State format 1 has this as its bookmark. */
export async function sizesOf({ files }: ChangesetFiles, signal: AbortSignal): Promise<string> {
  const sizes = await Promise.all(PARTS.map(async (part) => files.get(part)?.size(signal)));
  return PARTS.flatMap((part, index) => (sizes[index] === undefined ? [] : `${part}:${sizes[index]}`)).join(' ');
}
