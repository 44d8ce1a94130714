import { stat } from 'node:fs/promises';
import {
  type Changeset,
  type Chunk,
  type DumpOptions,
  type Edit,
  type Malformed,
  type Place,
  SluiceError,
  SortedDump,
  TemporaryLines,
  UsageError,
} from '@sluice/rdf';
import { type Attribution, type Feed, type FeedOptions, type FeedRequest, recentAmong } from '../feed.ts';
import type { Folder } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { initialData } from '../initial-data.ts';
import { opened, scopeWithin, withoutRepeats } from '../lifetime.ts';
import { type Release, releasesIn, withoutEndings } from './listing.ts';
import { type Extent, ReleaseFile } from './release-file.ts';
import { compareVersions, type Version, versionOf } from './version.ts';

const REMOTE_SETTLE_MS = 2000;
const INITIAL_DATA = 'The initial data';

interface Bookmark extends Extent {
  readonly stamp: string;
  /** How many releases came before it in the folder. */
  readonly earlier: number;
}

/** The initial data is a release too: a later one can remove its blank nodes only if they are named alike. */
export const namingAttribution = (options: Pick<FeedOptions, 'warn' | 'signal'>): Attribution => ({
  needs: [[undefined, undefined, undefined]],
  async *additions(chunks) {
    for await (const chunk of SortedDump.naming(chunks, { ...options, name: INITIAL_DATA }))
      yield { action: 'add', ...chunk };
  },
});

/** Each release is a whole dump, and its changeset is its difference from what the reader had before. */
class ReleasesFeed implements Feed {
  readonly identity: string;
  readonly attribution: Attribution;
  readonly #folder: Folder;
  readonly #options: FeedOptions;
  readonly #lifetime: ReturnType<typeof scopeWithin>;
  /** The last file that was found the same under a new stamp, so that polling does not read it every time. */
  #verified: string | undefined;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#lifetime = scopeWithin(options.signal);
    this.attribution = namingAttribution({ warn: this.#options.warn, signal: this.#lifetime.signal });
    this.identity = `releases ${this.#folder.location}`;
  }

  async list(): Promise<Release[]> {
    this.#lifetime.signal.throwIfAborted();
    const { location } = this.#folder;
    const names = await this.#folder.index(this.#lifetime.signal);
    if (names) return releasesIn(location, names, this.#options.warn);
    throw new UsageError('not-a-feed', `${location} has no index, so its releases cannot be found. Download them.`);
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const { after, until, wanted, strict } = request;
    const first = after && this.#versionOf(after.position);
    const last = until === undefined ? undefined : this.#versionOf(until);
    const releases = await this.list();
    const applied = first && releases.find(({ version }) => compareVersions(version, first) === 0);
    const bookmark = after?.bookmark === undefined ? undefined : (JSON.parse(after.bookmark) as Bookmark);
    const hasGrown = applied && bookmark && (await this.#hasGrown(applied, bookmark, releases));
    const due = releases
      .filter((release) => (release === applied ? hasGrown : !first || compareVersions(release.version, first) > 0))
      .filter(({ version }) => !last || compareVersions(version, last) <= 0);
    request.onTotal?.(due.length);
    if (due.length === 0) return;

    let old = await this.#startingPoint(request, applied, bookmark);
    try {
      for (const release of due) {
        const file = this.#fileOf(release);
        const settleMs = this.#options.settleMs ?? (this.#folder.isRemote ? REMOTE_SETTLE_MS : 0);
        const stamp = await file.settledStamp(release === releases.at(-1) ? settleMs : 0);
        // The bookmark needs the whole file to be read first, and its bad lines may not fit in memory.
        const malformed = new TemporaryLines();
        const before = old;
        try {
          const onMalformed = (line: Malformed): void => malformed.add(JSON.stringify(line));
          const dump = (old = await this.#sorted(file.chunks(strict), { name: file.name, wanted, onMalformed }));
          const read: Bookmark = { ...(file.extent as Extent), stamp, earlier: releases.indexOf(release) };
          const edits = editsOf(before, dump, malformed, this.#lifetime.signal);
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

  compare(a: string, b: string): number {
    return compareVersions(this.#versionOf(a), this.#versionOf(b));
  }

  async recent(): Promise<Place | undefined> {
    return recentAmong(await this.list());
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#folder.close();
  }

  /** What the reader has, with which the next release is compared. */
  async #startingPoint(request: FeedRequest, applied?: Release, bookmark?: Bookmark): Promise<SortedDump> {
    const { after, initial, wanted } = request;
    if (applied) {
      const file = this.#fileOf(applied);
      const dump = await this.#sorted(file.chunks(false, bookmark?.length), { name: file.name, wanted });
      if (!bookmark || bookmark.hash === file.extent?.hash) return dump;
      dump.close();
      throw replaced(file);
    }
    if (initial?.length && !bookmark) return this.#initialDump(initial, wanted);
    if (!after) return new SortedDump();
    const advice = bookmark ? 'Put it back, or use a new --state folder' : 'Check --after, or give it as --initial';
    throw new SluiceError(
      'feed-hole',
      `Release ${after.position} is missing from ${this.#folder.location}, and the next is compared with it. ${advice}.`,
    );
  }

  async #initialDump(locations: readonly string[], wanted: FeedRequest['wanted']): Promise<SortedDump> {
    for (const location of locations) {
      if (!(await stat(location).catch(() => undefined))?.isFIFO()) continue;
      const problem = `${location} is a pipe, and must be read again to compare it with the first release`;
      throw new UsageError('initial-pipe', `${problem}. Name a file, or say with --after which release it is.`);
    }
    const edits = initialData(locations, { ...this.#options, signal: this.#lifetime.signal });
    return this.#sorted(additions(edits), { name: INITIAL_DATA, wanted });
  }

  /** A plain file that was half copied may have ended with a whole line, and been taken for the release. */
  async #hasGrown(applied: Release, bookmark: Bookmark, releases: readonly Release[]): Promise<boolean> {
    if (releases.indexOf(applied) > bookmark.earlier) {
      const news = `A release older than ${applied.position} has appeared in ${this.#folder.location}`;
      this.#options.warn(`${news}. It is not applied: ${applied.position} has superseded it.`);
    }
    const file = this.#fileOf(applied);
    const stamp = await file.stamp();
    const finding = `${bookmark.hash} ${stamp}`;
    if (stamp === bookmark.stamp || finding === this.#verified) return false;
    const outcome = await file.since(bookmark);
    if (outcome === 'replaced') throw replaced(file);
    if (outcome === 'same') this.#verified = finding;
    return outcome === 'grown';
  }

  #sorted(chunks: AsyncIterable<Chunk>, options: Omit<DumpOptions, 'warn' | 'signal'>): Promise<SortedDump> {
    return SortedDump.of(chunks, { ...options, warn: this.#options.warn, signal: this.#lifetime.signal });
  }

  #fileOf({ file }: Release): ReleaseFile {
    return new ReleaseFile(this.#folder, file, this.#lifetime.signal);
  }

  #versionOf(position: string): Version {
    const version = versionOf(withoutEndings(position));
    if (version) return version;
    const problem = `${JSON.stringify(position)} is not a position in ${this.#folder.location}`;
    throw new UsageError('bad-position', `${problem}. Give a release's version, such as 1.2 or 2024-01-31.`);
  }
}

const replaced = ({ name }: ReleaseFile): SluiceError =>
  new SluiceError(
    'release-replaced',
    `${name} has been replaced since it was applied, so what it removes is unknown. ` +
      'Put the old file back and give the new one a later version, or use a new --state folder.',
  );

async function* additions(edits: AsyncIterable<Edit>): AsyncGenerator<Chunk> {
  for await (const edit of edits) if (edit.action === 'add') yield edit;
}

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
  return opened(new ReleasesFeed(options), (feed) => feed.list());
}
