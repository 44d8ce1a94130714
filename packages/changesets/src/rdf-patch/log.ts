import type { Input, Place } from '@sluice/rdf';
import type { Content } from '../files/content.ts';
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
}

/** What is remembered of the patch that was applied last. */
export interface Bookmark {
  readonly id?: string;
  readonly size?: number;
  readonly rank?: number;
}

export const bookmarkOf = (place: Place | undefined): Bookmark => JSON.parse(place?.bookmark ?? '{}') as Bookmark;

/** Patches in order: a folder of them, or a log on an RDF Delta server. */
export interface PatchLog {
  /** From the patch at `after`, if it is still there, to `until` or the present end. */
  entries(after: Place | undefined, until: string | undefined, signal: AbortSignal): Promise<Entry[]>;
  compare(a: string, b: string): number;
}

export const inputOf = ({ name }: FeedFile, content: Content): Input => ({
  name,
  bytes: { [Symbol.asyncIterator]: () => content.bytes()[Symbol.asyncIterator]() },
});
