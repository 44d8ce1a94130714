import { abortScope, type AbortScope, SluiceError, TemporaryLines, UsageError, withoutRepeats } from '@sluice/base';
import {
  type Changeset,
  type Chunk,
  type SortedDumpOptions,
  type Edit,
  type FeedCursor,
  type Malformed,
  SortedDump,
} from '@sluice/rdf';
import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { badPosition, openChecked, reportUnread } from '../feed-helpers.ts';
import { type Attribution, type Feed, type FeedOptions, type FeedRequest, recentAmong } from '../feed.ts';
import { historyChanged } from '../files/applied-files.ts';
import { readDumps } from '../files/dumps.ts';
import { type Folder, settleMsFor } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { type FileOptions, fileOptionsOf } from '../files/read-file.ts';
import { type Release, RELEASE_NAMES, releasesIn, withoutEndings } from './listing.ts';
import { type Extent, ReleaseFile } from './release-file.ts';
import { type Extents, ReleaseFiles } from './release-files.ts';
import { ReleaseFinder } from './release-finder.ts';
import { compareVersions, type Version, versionOf } from './version.ts';

const INITIAL_DATA = 'The initial data';

/** A release that is one file has that file's extent, and a folder has `files`. */
interface ReleaseBookmark extends Partial<Extent> {
  readonly files?: Extents;
  readonly stamp: string;
  /** How many releases came before it in the folder. */
  readonly earlier: number;
}

/** Parses a bookmark. A cursor that comes from a Kafka topic has one of another form, which is ignored. */
export const bookmarkIn = (text: string | undefined): ReleaseBookmark | undefined =>
  text?.startsWith('{') ? (JSON.parse(text) as ReleaseBookmark) : undefined;

export const extentsIn = ({ files, length = 0, hash = '' }: ReleaseBookmark): Extents =>
  files ?? { '': { length, hash } };

/** Names the initial data's blank nodes as a release's are named, or a later release could not remove them. */
export const namingAttribution = (options: Pick<FeedOptions, 'warn' | 'signal'>): Attribution => ({
  needs: [[undefined, undefined, undefined]],
  async *additions(chunks) {
    for await (const chunk of SortedDump.withNamedBlankNodes(chunks, { ...options, name: INITIAL_DATA }))
      yield { action: 'add', ...chunk };
  },
});

/**
 * A feed made of versioned dumps in one folder. Each release's changeset is its difference from the release before it,
 * or from the initial data. Nothing is stored between calls, so the last applied release must still be there,
 * unchanged, to compare the next one with.
 */
class ReleasesFeed implements Feed {
  readonly identity: string;
  readonly beginsWhole = true;
  readonly attribution: Attribution;
  readonly #folder: Folder;
  readonly #options: FeedOptions;
  readonly #lifetime: AbortScope;
  /** The last file that was found the same under a new stamp, so that polling does not read it every time. */
  #verified: string | undefined;
  readonly #finder: ReleaseFinder;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#lifetime = abortScope(options.signal);
    this.#finder = new ReleaseFinder(this.#folder, this.#options, this.#lifetime.signal);
    this.attribution = namingAttribution({ warn: this.#options.warn, signal: this.#lifetime.signal });
    this.identity = `releases ${this.#folder.location}`;
  }

  async list(): Promise<Release[]> {
    this.#lifetime.signal.throwIfAborted();
    const { location } = this.#folder;
    const names = await this.#folder.index(this.#lifetime.signal);
    if (!names)
      throw new UsageError('not-a-feed', `${location} has no index, so its releases cannot be found. Download them.`);
    return releasesIn(location, names, this.#options.warn, await this.#finder.kindsAmong(names));
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const { after, until } = request;
    const first = after && this.#versionOf(after.position);
    const last = until === undefined ? undefined : this.#versionOf(until);
    const all = await this.list();
    const releases = all.filter(({ kind }) => kind !== 'unread');
    const applied = first && releases.find(({ version }) => compareVersions(version, first) === 0);
    const bookmark = bookmarkIn(after?.bookmark);
    const newest = releases.at(-1);
    if (bookmark && first && newest && compareVersions(newest.version, first) < 0)
      throw historyChanged(
        `${this.#folder.location} ends with ${newest.position}, before ${after.position}, which was applied`,
      );
    const hasGrown = applied && bookmark && (await this.#hasGrown(applied, bookmark, releases));
    const due = all
      .filter((release) => (release === applied ? hasGrown : !first || compareVersions(release.version, first) > 0))
      .filter(({ version }) => !last || compareVersions(version, last) <= 0);
    const readable = due.filter(({ kind }) => kind !== 'unread');
    request.onTotal?.(readable.length);
    if (readable.length > 0)
      yield* this.#differences(await this.#startingPoint(request, applied, bookmark), readable, releases, request);
    for (const { file, kind } of due)
      if (kind === 'unread') reportUnread(this.#options, this.#folder.file(file).name, RELEASE_NAMES);
  }

  /** Initial data can replace the release at the cursor, so that release is needed only without it. */
  async checkReach(after: FeedCursor | undefined, request?: FeedRequest): Promise<{ oldest?: number }> {
    if (!after || request?.initial?.length) return {};
    const first = this.#versionOf(after.position);
    const releases = (await this.list()).filter(({ kind }) => kind !== 'unread');
    const orders = releases.map(({ version }) => compareVersions(version, first));
    if (!orders.includes(0) && orders.some((order) => order > 0)) throw this.#missing(after);
    return {};
  }

  compare(a: string, b: string): number {
    return compareVersions(this.#versionOf(a), this.#versionOf(b));
  }

  async recent(): Promise<FeedCursor | undefined> {
    return recentAmong((await this.list()).filter(({ kind }) => kind !== 'unread'));
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#folder.close();
  }

  /** Each release that is due, as its difference from the one before. It closes `start`. */
  async *#differences(
    start: SortedDump,
    due: readonly Release[],
    releases: readonly Release[],
    request: FeedRequest,
  ): AsyncGenerator<Changeset> {
    const settleMs = settleMsFor(this.#folder, this.#options);
    const options = this.#wholeFiles(request);
    let old = start;
    try {
      for (const release of due) {
        const files = this.#filesOf(release);
        const stamp = await files.settledStamp(release === releases.at(-1) ? settleMs : 0);
        // The bookmark needs the whole release to be read first, and its bad lines may not fit in memory.
        const malformed = new TemporaryLines();
        const before = old;
        try {
          const onMalformed = (line: Malformed): void => malformed.add(JSON.stringify(line));
          old = await this.#sorted(files.chunks(options), request, { name: files.name, onMalformed });
          const { extents } = files;
          const extent = release.kind === 'file' ? extents[''] : { files: extents };
          const read: ReleaseBookmark = { ...extent, stamp, earlier: releases.indexOf(release) };
          const edits = editsOf(before, old, malformed, this.#lifetime.signal);
          yield { position: release.position, bookmark: JSON.stringify(read), edits };
        } finally {
          before.close();
          malformed.close();
        }
      }
    } finally {
      old.close();
    }
  }

  /** The graph that the reader has now, with which the next release is compared. */
  async #startingPoint(request: FeedRequest, applied?: Release, bookmark?: ReleaseBookmark): Promise<SortedDump> {
    const { after, initial } = request;
    if (applied) {
      const files = this.#filesOf(applied);
      const extents = bookmark && extentsIn(bookmark);
      const chunks = files.chunks({ ...this.#wholeFiles(request), strict: false }, extents);
      const dump = await this.#sorted(chunks, request, { name: files.name });
      if (!extents || isDeepStrictEqual(extents, files.extents)) return dump;
      dump.close();
      throw replaced(files);
    }
    // A reader with a bookmark of any form has gone past its initial data.
    if (initial?.length && after?.bookmark === undefined) return this.#initialDump(initial, request);
    if (!after) return new SortedDump();
    throw this.#missing(after);
  }

  #missing(after: FeedCursor): SluiceError {
    const advice = after.bookmark
      ? 'Put it back, or build the replica again with --rebuild'
      : 'Check --after, or give it as --initial';
    return new SluiceError(
      'feed-hole',
      `Release ${after.position} is missing from ${this.#folder.location}, and the next is compared with it. ${advice}.`,
    );
  }

  async #initialDump(locations: readonly string[], request: FeedRequest): Promise<SortedDump> {
    for (const location of locations) {
      if (location !== '-' && !(await stat(location).catch(() => undefined))?.isFIFO()) continue;
      const problem = `${location} is a pipe, and must be read again to compare it with the first release`;
      throw new UsageError('initial-pipe', `${problem}. Name a file, or say with --after which release it is.`);
    }
    const options = { ...this.#options, ...this.#wholeFiles(request), strict: false };
    return this.#sorted(readDumps(locations, options), request, { name: INITIAL_DATA });
  }

  /**
   * Whether the applied release has grown: a half-copied file may have ended with a whole line, and a folder may have
   * lacked a file. Any other change is an error.
   */
  async #hasGrown(applied: Release, bookmark: ReleaseBookmark, releases: readonly Release[]): Promise<boolean> {
    if (releases.indexOf(applied) > bookmark.earlier) {
      const problem = `A release older than ${applied.position} has appeared in ${this.#folder.location}`;
      this.#options.warn(`${problem}. It is not applied: ${applied.position} has superseded it.`);
    }
    const files = this.#filesOf(applied);
    const { text, isStrong } = await files.stamp();
    const verification = JSON.stringify([bookmark, text]);
    if (isStrong && (text === bookmark.stamp || verification === this.#verified)) return false;
    const comparison = await files.compareWith(extentsIn(bookmark));
    if (comparison === 'changed') throw replaced(files);
    if (comparison === 'same') this.#verified = verification;
    return comparison === 'grown';
  }

  /** Blank nodes are named from all triples, so none may be left out on reading. */
  #wholeFiles(request: FeedRequest): FileOptions {
    return {
      ...fileOptionsOf(request, { warn: this.#options.warn, signal: this.#lifetime.signal }),
      wanted: undefined,
    };
  }

  #sorted(
    chunks: AsyncIterable<Chunk>,
    request: FeedRequest,
    options: Pick<SortedDumpOptions, 'name' | 'onMalformed'>,
  ): Promise<SortedDump> {
    return SortedDump.of(chunks, { ...request, ...options, warn: this.#options.warn, signal: this.#lifetime.signal });
  }

  #filesOf({ file, kind }: Release): ReleaseFiles {
    const folder = this.#folder;
    const { signal } = this.#lifetime;
    const { name } = folder.file(file);
    const list = async (): Promise<Map<string, ReleaseFile>> => {
      const paths = kind === 'file' ? new Map([['', file]]) : await this.#finder.filesIn(file);
      if (paths.size === 0)
        throw new SluiceError('feed-hole', `${name} holds no file that can be read. Put its dump there.`);
      return new Map([...paths].map(([stem, path]) => [stem, new ReleaseFile(folder, path, signal)]));
    };
    return new ReleaseFiles(name, list, signal);
  }

  #versionOf(position: string): Version {
    const version = versionOf(withoutEndings(position));
    if (version) return version;
    throw badPosition(position, this.#folder.location, "Give a release's version, such as 1.2 or 2024-01-31");
  }
}

const replaced = ({ name }: ReleaseFiles): SluiceError =>
  new SluiceError(
    'release-replaced',
    `${name} has been replaced since it was applied, so what it removes is unknown. ` +
      'Put the old file back and give the new one a later version, or build the replica again with --rebuild.',
  );

/** No triple is both removed and added, so the two may alternate. */
async function* editsOf(
  old: SortedDump,
  dump: SortedDump,
  malformed: TemporaryLines,
  signal: AbortSignal,
): AsyncGenerator<Edit> {
  for (const page of malformed.pages()) {
    yield { action: 'add', triples: [], statements: 0, malformed: page.map((line) => JSON.parse(line) as Malformed) };
  }
  for await (const { removed, added } of dump.changesFrom(old, signal)) {
    if (removed.length > 0) yield { action: 'remove', triples: removed, statements: removed.length, malformed: [] };
    if (added.length > 0) yield { action: 'add', triples: added, statements: added.length, malformed: [] };
  }
}

export async function openReleases(options: FeedOptions): Promise<Feed> {
  return openChecked(new ReleasesFeed(options), (feed) => feed.list());
}
