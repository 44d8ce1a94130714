import type { Place } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';

/** The changesets after `since` and up to the next stretch. The last of them was seen at `time`. */
export interface Stretch {
  readonly since?: Place;
  readonly time: number;
}

/** What a cohort remembers of its dealings with the source's endpoint. */
export interface Notes {
  /** A first fetch that is under way. */
  readonly fetch?: {
    /** Tells whether the same triples are still wanted. */
    readonly of: string;
    /** Where the feed stood before it began. */
    readonly place?: Place;
    readonly shape: number;
    readonly from: number;
  };
  /** The changesets that may be news to the endpoint, oldest first. */
  readonly unconfirmed?: readonly Stretch[];
}

export const notesOf = ({ notes }: Cohort): Notes => JSON.parse(notes ?? '{}') as Notes;
