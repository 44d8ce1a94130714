import { UsageError } from '@sluice/base';
import type { Credentials } from '@sluice/http';
import type { Changeset, Chunk, Edit, FeedCursor, ReadOptions, Shape } from '@sluice/rdf';

export interface FeedOptions {
  /** A folder, a URL or the address of a Kafka topic. */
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
  /**
   * It will be asked again, so a publisher that is caught between two writes is no cause for a warning, and a stream's
   * connection stays open between calls.
   */
  isFollowed?: boolean;
  warn(message: string): void;
  /** Told when there is more after a reading that reached the end, by a feed that knows without being polled. */
  onNews?(): void;
  signal?: AbortSignal;
}

export interface FeedRequest extends ReadOptions {
  after?: FeedCursor;
  until?: string;
  /** The initial data's locations, for a feed that has to compare its first changeset with that data. */
  initial?: readonly string[];
  /** Told whenever the estimate of how many changesets this call will yield improves. */
  onTotal?(changesets: number): void;
}

/** How a feed whose changes name holders tells who holds the triples of its initial data. */
export interface Attribution {
  readonly withGraphs?: boolean;
  /** Triples that it must see, whether or not an interest wants them. */
  readonly needs?: readonly Shape[];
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
  const [first, last] = [after ?? until, until ?? after];
  if (first !== undefined && last !== undefined && feed.compare(first, last) > 0)
    throw new UsageError('range-empty', `--until ${last} is before --after ${first}.`);
}

export interface Feed {
  /** The format and the absolute location, without secrets, in one spelling. */
  readonly identity: string;
  /** Of a feed that is a copy: the format of the original, whose positions it has. */
  readonly copies?: string;
  /** Of a copy: its triples were read with `asFormat1`, so the initial data must be too. */
  readonly asFormat1?: boolean;
  readonly attribution?: Attribution;
  /** Its address says where reading begins, in place of `after`. */
  readonly hasOwnStart?: boolean;
  /** It is a Wikibase's update stream, or a copy of one. Initial data must be brought to its form. */
  readonly isWikibase?: boolean;
  /** How often the publisher says that the feed should be asked for news. */
  readonly pollIntervalMs?: number;
  /** Of a followed feed whose changesets are many and small: those that come within this time share a commit. */
  readonly batchMs?: number;
  /** Of a feed that listens between calls: when it is last known to have given all there was, in milliseconds since 1970. */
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
   * A place a little before the newest changeset, from which to replay after reading the source's endpoint. Without
   * one, the feed is replayed from its beginning.
   */
  recent?(): Promise<FeedCursor | undefined>;
  /**
   * For a feed that drops its past by age, or whose first changeset is costly. Throws or warns as `changesets` would if it no longer reaches back to `after`,
   * without waiting for news. `oldest` is the time at which its history begins, unless that is whole or unknown.
   */
  checkReach?(after: FeedCursor | undefined, request?: FeedRequest): Promise<{ oldest?: number }>;
  close(): Promise<void>;
}
