import type { Place } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';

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
  /** The changesets after `since`, the last of them seen at `time`, may be news to the endpoint. */
  readonly unconfirmed?: { readonly since?: Place; readonly time: number };
}

export const notesOf = ({ notes }: Cohort): Notes => JSON.parse(notes ?? '{}') as Notes;
