import { type AbortScope, abortScope, withoutRepeats } from '@sluice/base';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { badPosition, openChecked } from '../feed-helpers.ts';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import { AppliedFiles } from '../files/applied-files.ts';
import type { Folder } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { ChangesetReader, type FeedCache } from './changeset-reader.ts';
import { onlyIfPersistent } from './persistent-warnings.ts';
import { comparePositions, isDated, parsePosition, type Position } from './position.ts';
import { recentCursor } from './recent.ts';
import { listRoot, type RootListing } from './root-listing.ts';
import type { SearchContext } from './tree.ts';

const DATED_EXAMPLE = '2014-10-02-21-000009';
const FLAT_EXAMPLE = '000009';

/**
 * A feed in DBpedia Live's layout, on disk or on a server: numbered files of removed and added triples, in one flat
 * folder or in folders of hours. Each call lists the root again and leaves the rest to a `ChangesetReader`. Between
 * calls it keeps only caches that save requests.
 */
class DbpediaLiveFeed implements Feed {
  readonly identity: string;
  readonly #folder: Folder;
  readonly #inspectedFolders = new Set<string>();
  readonly #options: FeedOptions;
  readonly #warnOfPointer: (message: string) => void;
  readonly #lifetime: AbortScope;
  readonly #cache: FeedCache = { appliedFiles: new AppliedFiles(), endings: new Set() };
  #dated: boolean | undefined;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#warnOfPointer = options.isFollowed ? onlyIfPersistent(this.#options.warn) : this.#options.warn;
    this.#lifetime = abortScope(options.signal);
    this.identity = `dbpedia-live ${this.#folder.location}`;
  }

  async listRoot(): Promise<RootListing> {
    const top = await listRoot(this.#search, this.#inspectedFolders);
    this.#dated = top.dated ?? this.#dated;
    return top;
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const top = await this.listRoot();
    const after = request.after && this.#positionOf(request.after.position);
    const until = request.until === undefined ? undefined : this.#positionOf(request.until, after);
    const { signal, end } = abortScope(this.#lifetime.signal);
    try {
      const options = { ...this.#options, signal, warnOfPointer: this.#warnOfPointer, cache: this.#cache };
      yield* new ChangesetReader(this.#folder, options, top, request, { after, until }).changesets();
    } finally {
      end();
    }
  }

  compare(a: string, b: string): number {
    const first = this.#positionOf(a);
    return comparePositions(first, this.#positionOf(b, first));
  }

  async recent(): Promise<FeedCursor | undefined> {
    return recentCursor(await this.listRoot(), this.#search);
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#folder.close();
  }

  get #search(): Omit<SearchContext, 'span'> {
    const { warn, skipMissing } = this.#options;
    return { folder: this.#folder, signal: this.#lifetime.signal, warn, skipMissing };
  }

  /**
   * Parses a position. While the feed's layout is unknown, the position must at least be of the same kind as `other`.
   */
  #positionOf(text: string, other?: Position): Position {
    const position = parsePosition(text);
    const dated = this.#dated ?? (other && isDated(other));
    if (position && isDated(position) === (dated ?? isDated(position))) return position;
    const example = dated === undefined ? `${DATED_EXAMPLE} or ${FLAT_EXAMPLE}` : dated ? DATED_EXAMPLE : FLAT_EXAMPLE;
    throw badPosition(text, this.#folder.location, `Its positions look like ${example}`);
  }
}

export const openDbpediaLive = (options: FeedOptions): Promise<Feed> =>
  openChecked(new DbpediaLiveFeed(options), (feed) => feed.listRoot());
