import type { FeedCursor } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';

/** The changesets after `since`, up to the next segment. The last of them was read at `time`. */
export interface FeedSegment {
  readonly since?: FeedCursor;
  readonly time: number;
}

/** Where an interrupted first fetch continues. */
export interface FetchProgress {
  /** The number of the body, or in local mode of the pattern. */
  readonly body: number;
  /** Set if the endpoint cannot do the body's join: the number of the link that is read in its place. */
  readonly anchor?: number;
  /** The number of the query, and where its next page starts. */
  readonly query: number;
  readonly from: number;
}

/** The JSON in which a cohort records its use of the source's endpoint. The keys are stored, and must stay. */
export interface Notes {
  /** A first fetch that is under way. */
  readonly fetch?: {
    /** A hash of the cohort's origin and interests. A fetch is resumed only if that is unchanged. */
    readonly of: string;
    /** The feed's cursor from before the fetch began. */
    readonly place?: FeedCursor;
  } & FetchProgress;
  /** The changesets that the endpoint may not have yet, oldest first. */
  readonly unconfirmed?: readonly FeedSegment[];
  /** The hashes of `FormerTriples`. */
  readonly former?: readonly string[];
}

export const notesOf = ({ notes }: Cohort): Notes => JSON.parse(notes ?? '{}') as Notes;
