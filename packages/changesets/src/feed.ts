import type { Credentials } from '@sluice/http';
import type { Changeset, Place, ReadOptions } from '@sluice/rdf';

export interface FeedOptions {
  /** A folder or a URL. */
  location: string;
  /** Guessed when left out. */
  format?: string;
  credentials?: Credentials;
  /** Passes a hole in the numbering with a warning, where otherwise it is an error. */
  skipMissing?: boolean;
  /** How long the newest changeset must stand still. 0 does not wait, and is the default for a folder. */
  settleMs?: number;
  /** How long a failing request is tried again. */
  patienceMs?: number;
  warn(message: string): void;
  signal?: AbortSignal;
}

export interface FeedRequest extends ReadOptions {
  after?: Place;
  until?: string;
  /** Told whenever the estimate of how many changesets this call will yield improves. */
  onTotal?(changesets: number): void;
}

export interface Feed {
  /** The format and the absolute location, without secrets, in one spelling. */
  readonly identity: string;
  /**
   * From `after` (exclusive) to `until` (inclusive) or the present end. The changeset at `after` comes again, whole, if
   * it has changed since its bookmark was made. A changeset's edits can be read only until the next is asked for.
   * Whatever stops the feed is thrown after every changeset before it has been yielded.
   */
  changesets(request: FeedRequest): AsyncIterable<Changeset>;
  /** The order of two positions. A text that is no position of this feed is a `UsageError`. */
  compare(a: string, b: string): number;
  close(): Promise<void>;
}
