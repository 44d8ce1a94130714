import { UsageError } from '@sluice/base';
import type { Credentials } from '@sluice/http';
import type { Changeset, Chunk, Edit, FeedCursor, ReadOptions, Shape } from '@sluice/rdf';

export interface FeedOptions {
  /** A folder, a URL or the address of a Kafka topic. */
  location: string;
  /** Guessed when left out. */
  format?: string;
  credentials?: Credentials;
  /** Goes on past missing changes with a warning, where otherwise that is an error. */
  skipMissing?: boolean;
  /** How long the newest changeset must stay unchanged before it is read. The default for a local folder is 0. */
  settleMs?: number;
  /** How long a failing request is tried again. */
  patienceMs?: number;
  /**
   * The feed will be read again and again. A publisher that is caught between two writes then gets no warning, and a
   * stream's connection stays open between calls.
   */
  isFollowed?: boolean;
  warn(message: string): void;
  /** Called when changes arrive after a call has reached the end. Only feeds that need no polling call it. */
  onNewChanges?(): void;
  signal?: AbortSignal;
}

export interface FeedRequest extends ReadOptions {
  after?: FeedCursor;
  until?: string;
  /** The initial data's locations, for a feed that has to compare its first changeset with that data. */
  initial?: readonly string[];
  /** Called whenever the estimate of how many changesets this call will yield improves. */
  onTotal?(changesets: number): void;
}

/** Turns initial data into edits, for a feed whose changes name holders: it decides who holds each initial triple. */
export interface Attribution {
  readonly withGraphs?: boolean;
  /** Triples that `additions` must see, whether or not an interest wants them. */
  readonly needs?: readonly Shape[];
  /**
   * It may keep triples back. Which ones it keeps when it asks for the next chunk must not depend on how the triples so
   * far were cut into chunks, since a load that goes on leaves out what it yields up to such a point.
   */
  additions(chunks: AsyncIterable<Chunk>, options?: ReadOptions & Pick<FeedOptions, 'warn'>): AsyncIterable<Edit>;
}

/** How many of the newest changesets a source's endpoint may still lack. */
export const RECENT_CHANGESETS = 10;

/** `Feed.recent`, for a feed that can list its changesets. */
export function recentAmong(changesets: readonly { readonly position: string }[]): FeedCursor | undefined {
  const before = changesets.at(-1 - RECENT_CHANGESETS);
  return before && { position: before.position };
}

/** Refuses a text that is no position of the feed, and a range that ends before it begins. */
export function checkRange(feed: Feed, { after, until }: { after?: string; until?: string }): void {
  const first = after ?? until;
  const last = until ?? after;
  if (first !== undefined && last !== undefined && feed.compare(first, last) > 0)
    throw new UsageError('range-empty', `--until ${last} is before --after ${first}.`);
}

/**
 * A source's changesets, in order. Each format has one implementation.
 *
 * The caller keeps the cursor: a feed stores nothing durably, and can go on from any cursor that it has yielded, also
 * after a restart. The caller runs one call of `changesets` at a time, and closes the feed.
 */
export interface Feed {
  /** The format and the absolute location, without secrets, in one spelling. */
  readonly identity: string;
  /** For a copy of another feed, such as a Kafka topic: the format of the original, whose positions it has. */
  readonly copies?: string;
  /** For a copy: its triples were read with `asFormat1`, so the initial data must be too. */
  readonly asFormat1?: boolean;
  readonly attribution?: Attribution;
  /** The feed's address says where reading begins, in place of `after`. */
  readonly hasOwnStart?: boolean;
  /**
   * The feed is a Wikibase's update stream, or a copy of one, so initial data must be converted to the stream's form.
   */
  readonly isWikibase?: boolean;
  /** A reader that begins with its oldest changeset gets the whole source, even if older ones have been dropped. */
  readonly beginsWhole?: boolean;
  /** How often the feed should be polled, if its publisher says. */
  readonly pollIntervalMs?: number;
  /** For a followed feed with many small changesets: those that come within this time share a commit. */
  readonly batchMs?: number;
  /**
   * For a feed that stays connected between calls: when it was last known to be up to date, in milliseconds since 1970.
   */
  readonly currentAt?: number;
  /**
   * From `after` (exclusive) to `until` (inclusive) or the present end. The changeset at `after` comes again, whole, if
   * it has changed since its bookmark was made. A changeset's edits can be read only until the next is asked for.
   * Whatever stops the feed is thrown after every changeset before it has been yielded.
   */
  changesets(request: FeedRequest): AsyncIterable<Changeset>;
  /**
   * The order of two positions. Where they are times, successive changesets can share one, and only their bookmarks
   * differ. A text that is no position of this feed is a `UsageError`.
   */
  compare(a: string, b: string): number;
  /**
   * A cursor a little before the newest changeset, from which to replay after reading the source's endpoint. Without
   * one, the feed is replayed from its beginning.
   */
  recent?(): Promise<FeedCursor | undefined>;
  /**
   * Checks that the feed still reaches back to `after`, and throws or warns as `changesets` would, but without waiting
   * for new changes. For a feed that drops its past by age, or whose first changeset is costly. `oldest` is the time at
   * which its history begins, unless the history is complete or that time is unknown.
   */
  checkReach?(after: FeedCursor | undefined, request?: FeedRequest): Promise<{ oldest?: number }>;
  /** For a feed that holds its source whole: the additions that give the source as it was at the newest changeset. */
  present?(): Promise<{ cursor: FeedCursor | undefined; edits: AsyncIterable<Edit> }>;
  close(): Promise<void>;
}
