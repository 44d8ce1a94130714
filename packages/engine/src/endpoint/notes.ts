import type { FeedCursor } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';

/** The changesets after `since` and up to the next stretch. The last of them was seen at `time`. */
export interface FeedSegment {
  readonly since?: FeedCursor;
  readonly time: number;
}

/** Where a first fetch goes on. */
export interface FetchProgress {
  /** The number of the body, or in local mode of the pattern. */
  readonly body: number;
  /** There if the endpoint cannot do the body's join: the number of the link that is read in its place. */
  readonly anchor?: number;
  /** The number of the query, and where its next page starts. */
  readonly query: number;
  readonly from: number;
}

/** What a cohort remembers of its dealings with the source's endpoint. */
export interface Notes {
  /** A first fetch that is under way. */
  readonly fetch?: {
    /** Tells whether the same triples are still wanted. */
    readonly of: string;
    /** Where the feed stood before it began. */
    readonly place?: FeedCursor;
  } & FetchProgress;
  /** The changesets that may be news to the endpoint, oldest first. */
  readonly unconfirmed?: readonly FeedSegment[];
  /** The marks of `FormerTriples`. */
  readonly former?: readonly string[];
}

export const notesOf = ({ notes }: Cohort): Notes => JSON.parse(notes ?? '{}') as Notes;
