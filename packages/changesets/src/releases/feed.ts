import { stat } from 'node:fs/promises';
import {
  type Changeset,
  type Chunk,
  type DumpOptions,
  type Edit,
  type Malformed,
  SluiceError,
  SortedDump,
  TemporaryLines,
  UsageError,
} from '@sluice/rdf';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import type { Folder } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { initialData, type InitialDataOptions } from '../initial-data.ts';
import { type Release, releasesIn, withoutEndings } from './listing.ts';
import { type Extent, ReleaseFile } from './release-file.ts';
import { compareVersions, type Version, versionOf } from './version.ts';

const REMOTE_SETTLE_MS = 2000;

interface Bookmark extends Extent {
  readonly stamp: string;
  /** How many releases came before it in the folder. */
  readonly earlier: number;
}

interface ReleasesRequest extends FeedRequest {
  /** What `Feed.initialData` gave, once more. It is read only where no release says what the source began as. */
  initial?: AsyncIterable<Edit>;
}

/** Each release is a whole dump, and its changeset is its difference from what the reader had before. */
class ReleasesFeed implements Feed {
  readonly identity: string;
  readonly #folder: Folder;
  readonly #options: FeedOptions;
  readonly #closing = new AbortController();
  readonly #signal: AbortSignal;
  readonly #said = new Set<string>();
  /** The last file that was found the same under a new stamp, so that polling does not read it every time. */
  #verified: string | undefined;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = options;
    this.#signal = AbortSignal.any([this.#closing.signal, ...(options.signal ? [options.signal] : [])]);
    this.identity = `releases ${this.#folder.location}`;
  }

  async list(): Promise<Release[]> {
    this.#signal.throwIfAborted();
    const { location } = this.#folder;
    const names = await this.#folder.index(this.#signal);
    if (names) return releasesIn(location, names, this.#warn);
    throw new UsageError('not-a-feed', `${location} has no index, so its releases cannot be found. Download them.`);
  }

  async *changesets(request: ReleasesRequest): AsyncGenerator<Changeset> {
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
        const malformed = new TemporaryLines();
        const before = old;
        try {
          const onMalformed = (line: Malformed): void => malformed.add(JSON.stringify(line));
          const dump = (old = await this.#sorted(file.chunks(strict), { files: [file.name], wanted, onMalformed }));
          const read: Bookmark = { ...(file.extent as Extent), stamp, earlier: releases.indexOf(release) };
          const edits = editsOf(before, dump, malformed, this.#signal);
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

  /** The initial data is a release too: a later one can remove its blank nodes only if they are named alike. */
  async *initialData(locations: readonly string[], options: InitialDataOptions): AsyncGenerator<Edit> {
    for (const location of locations) {
      if (!(await stat(location).catch(() => undefined))?.isFIFO()) continue;
      throw new UsageError('initial-pipe', `${location} is a pipe, and releases need to read it twice. Name a file.`);
    }
    const malformed = new TemporaryLines();
    let dump: SortedDump | undefined;
    try {
      dump = await this.#sorted(additions(initialData(locations, { ...options, wanted: undefined })), {
        files: locations,
        wanted: options.wanted,
        onMalformed: (line) => malformed.add(JSON.stringify(line)),
      });
      yield* editsOf(new SortedDump(), dump, malformed, this.#signal);
    } finally {
      dump?.close();
      malformed.close();
    }
  }

  compare(a: string, b: string): number {
    return compareVersions(this.#versionOf(a), this.#versionOf(b));
  }

  close(): Promise<void> {
    this.#closing.abort();
    return this.#folder.close();
  }

  /** What the reader has, with which the next release is compared. */
  async #startingPoint(request: ReleasesRequest, applied?: Release, bookmark?: Bookmark): Promise<SortedDump> {
    const { after, initial, wanted } = request;
    if (applied) {
      const file = this.#fileOf(applied);
      const dump = await this.#sorted(file.chunks(false, bookmark?.length), { files: [file.name], wanted });
      if (!bookmark || bookmark.hash === file.extent?.hash) return dump;
      dump.close();
      throw replaced(file);
    }
    if (initial && !bookmark) return this.#sorted(additions(initial), { files: [], isNamed: true });
    if (!after) return new SortedDump();
    const advice = bookmark ? 'Put it back, or use a new --state folder' : 'Check --after, or give it as --initial';
    throw new SluiceError(
      'feed-hole',
      `Release ${after.position} is missing from ${this.#folder.location}, and the next is compared with it. ${advice}.`,
    );
  }

  /** A plain file that was half copied may have ended with a whole line, and been taken for the release. */
  async #hasGrown(applied: Release, bookmark: Bookmark, releases: readonly Release[]): Promise<boolean> {
    if (releases.indexOf(applied) > bookmark.earlier) {
      const news = `A release older than ${applied.position} has appeared in ${this.#folder.location}`;
      this.#warn(`${news}. It is not applied: ${applied.position} has superseded it.`);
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
    return SortedDump.of(chunks, { ...options, warn: this.#warn, signal: this.#signal });
  }

  #fileOf({ file }: Release): ReleaseFile {
    return new ReleaseFile(this.#folder, file, this.#signal);
  }

  #versionOf(position: string): Version {
    const version = versionOf(withoutEndings(position));
    if (version) return version;
    const problem = `${JSON.stringify(position)} is not a position in ${this.#folder.location}`;
    throw new UsageError('bad-position', `${problem}. Give a release's version, such as 1.2 or 2024-01-31.`);
  }

  /** A folder that is polled shows the same oddity every time. */
  readonly #warn = (message: string): void => {
    if (!this.#said.has(message)) this.#options.warn(message);
    this.#said.add(message);
  };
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

/** Looks at the folder once, so that a wrong one is reported before any long work begins. */
export async function openReleases(options: FeedOptions): Promise<Feed> {
  const feed = new ReleasesFeed(options);
  try {
    await feed.list();
    return feed;
  } catch (error) {
    await feed.close();
    throw error;
  }
}
