import type { Edit, FeedCursor, ReadTriplesOptions } from '@sluice/rdf';
import type { FeedOptions, FeedRequest } from '../feed.ts';
import type { MarkOptions } from './dump-marks.ts';

/** What a reading thread is asked to read. */
export type ReadJob =
  | {
      readonly feed: Omit<FeedOptions, 'warn' | 'signal' | 'onNewChanges'>;
      readonly request: Omit<FeedRequest, 'onTotal'>;
    }
  | {
      readonly initial: readonly string[];
      readonly request: Omit<ReadTriplesOptions, 'warn' | 'signal' | 'contexts'> & MarkOptions;
    };

/** What the thread is sent: its one job, how many more packets have been taken, or that it should stop. */
export type ThreadOrder = ReadJob | number | 'stop';

/** What the thread sends back, in order. An edit belongs to the changeset that began last. */
export type ThreadMessage =
  | { readonly kind: 'begin'; readonly cursor: FeedCursor }
  | { readonly kind: 'edit'; readonly edit: Edit }
  | { readonly kind: 'end' | 'done' }
  | { readonly kind: 'warning'; readonly message: string }
  | { readonly kind: 'progress'; readonly done: number; readonly total: number | undefined }
  | { readonly kind: 'failure'; readonly name: string; readonly code: string | undefined; readonly message: string };

/** The thread sends messages in packets of about this many characters, and stays this many characters ahead. */
export const PACKET_CHARACTERS = 200_000;
export const CHARACTERS_AHEAD = 20_000_000;
