import type { DumpProgress } from '@sluice/changesets';
import type { Cohort } from '@sluice/store';

/** What a cohort's notes say while it loads from dumps. The keys are stored, and must stay. */
export interface LoadNotes extends DumpProgress {
  /** A hash of all that decides, besides the triples, what the load makes of them. It goes on only if that is unchanged. */
  readonly of: string;
  /** How much of the initial data had been read, as stored. It serves only to show progress. */
  readonly bytes: number;
}

export const LOAD_STARTS_OVER =
  'The interrupted load was for other files, interests or settings, so the load starts over.';

export const loadNotesText = (load: LoadNotes): string => JSON.stringify({ load });

/** There if the cohort has committed a part of its dumps, and not the whole. */
export const loadNotesOf = ({ loaded, notes }: Cohort): LoadNotes | undefined =>
  loaded || notes === null ? undefined : (JSON.parse(notes) as { load?: LoadNotes }).load;
