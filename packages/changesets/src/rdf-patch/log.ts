import type { FeedCursor } from '@sluice/rdf';
import type { Digest } from '../files/digest.ts';
import type { FeedFile } from '../files/folder.ts';

export interface Entry {
  readonly position: string;
  readonly file: FeedFile;
  /** Whether it is the patch at `after`. */
  readonly isApplied?: boolean;
  /** How many patches of a folder come before it. */
  readonly rank?: number;
  /** The name of another patch with the same `prev`. */
  readonly rival?: string;
  /** Further files of the same position. They are not applied, so they must be copies. */
  readonly copies?: readonly FeedFile[];
  /** It is named like a patch, in a form that is not read. */
  readonly isUnread?: boolean;
}

/** What is remembered of the patch that was applied last. */
export interface Bookmark {
  readonly id?: string;
  readonly prev?: string;
  /** As stored. Only a bookmark of state format 1 has it, in place of digests. */
  readonly size?: number;
  readonly rank?: number;
  /** The last patches that were applied, oldest first. */
  readonly digests?: readonly (readonly [position: string, digest: Digest])[];
}

/** A reader that comes from a Kafka topic has a bookmark of another form, which says nothing here. */
export function bookmarkOf(place: Pick<FeedCursor, 'bookmark'> | undefined): Bookmark {
  if (!place?.bookmark?.startsWith('{')) return {};
  const [own, earlier] = place.bookmark.split('\n').map((line) => JSON.parse(line) as Bookmark);
  return { ...own, digests: [...(earlier?.digests ?? []), ...(own?.digests ?? [])] };
}

/** The digests of the patches before the last go on a second line. */
export const bookmarkText = ({ digests = [], ...rest }: Bookmark): string =>
  [{ ...rest, digests: digests.slice(-1) }, { digests: digests.slice(0, -1) }]
    .map((line) => JSON.stringify(line))
    .join('\n');

/** Patches in order: a folder of them, or a log on an RDF Delta server. */
export interface PatchLog {
  /** From the patch at `after`, if it is still there, to `until` or the present end. */
  entries(after: FeedCursor | undefined, until: string | undefined, signal: AbortSignal): Promise<Entry[]>;
  /** The file of a position, as of the last call for entries. It need not exist. */
  fileAt(position: string): FeedFile | undefined;
  compare(a: string, b: string): number;
}
