import type { FeedCursor } from '@sluice/rdf';
import type { Digest } from '../files/digest.ts';
import type { FeedFile } from '../files/folder.ts';

/** One patch of a log. */
export interface PatchEntry {
  readonly position: string;
  readonly file: FeedFile;
  /** Whether this is the patch at `after`. */
  readonly isApplied?: boolean;
  /** How many patches of a folder come before it. */
  readonly rank?: number;
  /** The name of another patch with the same `prev`. */
  readonly sibling?: string;
  /** Further files of the same position. They are not applied, so they must be copies. */
  readonly copies?: readonly FeedFile[];
  /** The file is named like a patch, but is in a form that Sluice does not read. */
  readonly isUnread?: boolean;
}

/** What is remembered of the patch that was applied last. */
export interface PatchBookmark {
  readonly id?: string;
  readonly prev?: string;
  /** The patch's size as stored. Only a bookmark of state format 1 has it, in place of digests. */
  readonly size?: number;
  readonly rank?: number;
  /** The last patches that were applied, oldest first. */
  readonly digests?: readonly (readonly [position: string, digest: Digest])[];
}

/**
 * Parses a cursor's bookmark. A cursor that comes from a Kafka topic has one of another form, which counts as empty.
 */
export function bookmarkOf(cursor: Pick<FeedCursor, 'bookmark'> | undefined): PatchBookmark {
  if (!cursor?.bookmark?.startsWith('{')) return {};
  const [own, earlier] = cursor.bookmark.split('\n').map((line) => JSON.parse(line) as PatchBookmark);
  return { ...own, digests: [...(earlier?.digests ?? []), ...(own?.digests ?? [])] };
}

/** The digests of the patches before the last go on a second line. */
export const bookmarkText = ({ digests = [], ...rest }: PatchBookmark): string =>
  [{ ...rest, digests: digests.slice(-1) }, { digests: digests.slice(0, -1) }]
    .map((line) => JSON.stringify(line))
    .join('\n');

/** Patches in order: a folder of them, or a log on an RDF Delta server. */
export interface PatchLog {
  /** The patches from the one at `after`, if it is still there, to `until` or the present end. */
  entries(after: FeedCursor | undefined, until: string | undefined, signal: AbortSignal): Promise<PatchEntry[]>;
  /** The file of a position, as of the last call for entries. It need not exist. */
  fileAt(position: string): FeedFile | undefined;
  compare(a: string, b: string): number;
}
