import { sleep, UsageError } from '@sluice/base';
import type { Changeset } from '@sluice/rdf';
import { reportLoss } from '../feed-helpers.ts';
import type { FeedOptions, FeedRequest } from '../feed.ts';
import type { AppliedFiles } from '../files/applied-files.ts';
import { type Folder, settleMsFor } from '../files/folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { fileOptionsOf } from '../files/read-file.ts';
import { appliedIn, bookmarkOf, sizesOf, withNewest } from './bookmark.ts';
import { TotalEstimate } from './estimate.ts';
import { HistoryCheck } from './history.ts';
import { type ChangesetFiles, hasFiles, type HourListing, POINTER } from './layout.ts';
import { loadChangeset } from './parts.ts';
import { comparePositions, firstMissing, formatPosition, hoursBetween, isDated, type Position } from './position.ts';
import { ChangesetProber } from './prober.ts';
import { readPointer, type RootListing } from './root-listing.ts';
import { type SearchContext, walk } from './tree.ts';

const CHANGESETS_AHEAD = 8;
const POINTER_POLL_MS = 50;

interface Options extends FeedOptions {
  signal: AbortSignal;
  /** Warns that the pointer and the files disagree, as they do for a moment whenever a changeset is published. */
  warnOfPointer(message: string): void;
  readonly cache: FeedCache;
}

/** What an open feed keeps from one call to the next, to save requests. */
export interface FeedCache {
  readonly appliedFiles: AppliedFiles;
  /** The endings that parts were found under, on a server without an index. */
  readonly endings: Set<string>;
  /** The cursor, if its changeset was found in a bundle. While the feed ends there, the bundle is not fetched again. */
  bundled?: string;
}

interface Range {
  readonly after: Position | undefined;
  readonly until: Position | undefined;
}

const hasFilesBeyond = (position: Position, { last, hoursAfter }: HourListing): boolean =>
  last?.hour === position.hour && (last.serial > position.serial || hoursAfter > 0);

/**
 * Serves one call of `Feed.changesets`. It finds the changesets between `after` and `until`, by listing or by probing,
 * checks their numbering and the history, waits for the newest to settle, and loads a few ahead.
 */
export class ChangesetReader {
  readonly #options: Options;
  readonly #request: FeedRequest;
  readonly #root: RootListing;
  readonly #search: SearchContext;
  readonly #prober: ChangesetProber;
  readonly #history: HistoryCheck | undefined;
  readonly #after: Position | undefined;
  readonly #end: Position | undefined;
  /** The last changeset up to which the numbering has been checked for holes. */
  #previous: Position | undefined;
  #hasEnded = false;
  /** The last changeset that the feed has shown, due or not. */
  #lastSeen: Position | undefined;

  constructor(folder: Folder, options: Options, root: RootListing, request: FeedRequest, { after, until }: Range) {
    const { announced } = root;
    this.#options = options;
    this.#request = request;
    this.#root = root;
    this.#after = after;
    this.#previous = after;
    this.#end = until && (!announced || comparePositions(until, announced) < 0) ? until : announced;
    const span = { first: after?.hour ?? '', last: this.#end?.hour };
    const { signal, warn, skipMissing, cache } = options;
    const bookmark = request.after?.bookmark;
    this.#search = { folder, span, signal, warn, skipMissing };
    this.#prober = new ChangesetProber(this.#search, cache.endings);
    if (after && bookmark) this.#history = new HistoryCheck(after, bookmark, cache.appliedFiles, this.#search);
  }

  async *changesets(): AsyncGenerator<Changeset> {
    const search = this.#search;
    const estimate = new TotalEstimate(this.#end, this.#request.onTotal);
    const context = {
      options: fileOptionsOf(this.#request, search),
      search,
      appliedFiles: this.#options.cache.appliedFiles,
      onMissing: (what: string) => this.#reportHole(what),
    };
    const load = (found: ChangesetFiles) => loadChangeset(found, context);
    let remembered = appliedIn(this.#request.after?.bookmark);
    let rememberedHour = this.#after?.hour;
    for await (const hour of this.#hours()) {
      const loads = readAhead(this.#due(hour), CHANGESETS_AHEAD, load, ({ release }) => release());
      for await (const { found, applied, edits } of loads) {
        search.signal.throwIfAborted();
        estimate.count(found.position, hour);
        remembered = withNewest(found.position.hour === rememberedHour ? remembered : [], applied);
        rememberedHour = found.position.hour;
        yield { position: formatPosition(found.position), bookmark: bookmarkOf(remembered), edits };
      }
      if (this.#hasEnded) break;
    }
    await this.#checkEnd();
    estimate.finish();
  }

  async *#hours(): AsyncGenerator<HourListing> {
    const { announced, items } = this.#root;
    const after = this.#after;
    const end = this.#end;
    const isAtEnd = after && end && comparePositions(after, end) >= 0;
    if (isAtEnd && (!this.#history || this.#options.cache.bundled === this.#cursorKey)) return;
    if (after && end && after.hour > end.hour) return;
    yield* items ? walk('', items, this.#search) : this.#probedHours();
    // The pointer's changeset is due even if its files were not seen, and a hole before it must be noticed.
    if (announced) yield { changesets: [{ position: announced, files: new Map() }], last: announced, hoursAfter: 0 };
  }

  get #cursorKey(): string {
    return `${this.#request.after?.position} ${this.#request.after?.bookmark}`;
  }

  /** Checks that the feed does not end before the cursor. If it does, it has lost changesets or has begun again. */
  async #checkEnd(): Promise<void> {
    const { announced, items = [] } = this.#root;
    const after = this.#after;
    const end = announced ?? this.#lastSeen;
    if (!after || (end && comparePositions(end, after) >= 0)) return;
    if (!this.#history) {
      const ends = announced && `${this.#search.folder.location} ends at ${formatPosition(announced)}`;
      if (ends) this.#search.warn(`${ends}, before the position to go on from, ${formatPosition(after)}.`);
      return;
    }
    // With --until, what lies past it has not been looked at.
    if (!announced && this.#end) return;
    if (end) return this.#history.checkEnd(end);
    for await (const { last } of walk('', items, { ...this.#search, span: { first: '', last: after.hour } })) {
      if (last) return this.#history.checkEnd(undefined);
    }
  }

  async *#probedHours(): AsyncGenerator<HourListing> {
    const { announced } = this.#root;
    const { location } = this.#search.folder;
    const nothing = `${location} has neither an index nor ${POINTER}`;
    if (!this.#end) {
      throw new UsageError('not-a-feed', `${nothing}. Check the URL; if it is right, give --after and --until.`);
    }
    if (!this.#after) {
      const newest = announced ? ` Its newest changeset is ${formatPosition(announced)}.` : '';
      const advice = `Give --after, with the position before the first changeset to apply.${newest}`;
      throw new UsageError('after-required', `${location} has no index, so where it begins is unknown. ${advice}`);
    }
    yield* this.#prober.hours(this.#history?.first ?? this.#after, this.#after, this.#end.hour, announced);
    if (!announced && !this.#lastSeen) {
      throw new UsageError('not-a-feed', `${nothing}, and no changeset in the range given. Check the URL.`);
    }
  }

  async *#due(hour: HourListing): AsyncGenerator<ChangesetFiles> {
    const { announced } = this.#root;
    const newest = announced ?? (hour.hoursAfter === 0 ? (hour.last ?? this.#end) : undefined);
    if (announced && this.#end === announced && this.#settleMs === 0 && hasFilesBeyond(announced, hour)) {
      this.#options.warnOfPointer(
        `The feed has files after ${formatPosition(announced)}. They wait until ${POINTER} names them.`,
      );
    }
    const hasNewChangesets = !newest || (this.#after && comparePositions(newest, this.#after) > 0);
    if (hasNewChangesets && this.#previous === this.#after) this.#options.cache.appliedFiles.forgetWeakStamps();
    for await (const seen of hour.changesets) {
      if (!(await this.#isDue(seen))) {
        if (this.#hasEnded) return;
        continue;
      }
      const isNewest = newest && comparePositions(seen.position, newest) === 0;
      const found = isNewest && !seen.isBundled ? await this.#settled(seen) : seen;
      if (hasFiles(found)) yield found;
      else
        this.#options.warnOfPointer(
          `${POINTER} announces ${formatPosition(found.position)}, whose files are not there yet.`,
        );
    }
  }

  async #isDue(found: ChangesetFiles): Promise<boolean> {
    const { position } = found;
    const previous = this.#previous;
    const before = this.#lastSeen;
    if (hasFiles(found)) this.#lastSeen = position;
    if (previous && comparePositions(position, previous) <= 0) {
      if (previous !== this.#after || !this.#history) return false;
      const needsReapplying = await this.#history.needsReapplying(found);
      const isResumePoint = comparePositions(position, previous) === 0;
      if (isResumePoint && found.isBundled && !needsReapplying) this.#options.cache.bundled = this.#cursorKey;
      return needsReapplying && !(this.#end && comparePositions(position, this.#end) > 0);
    }
    if (previous && previous === this.#after && this.#history && position.hour !== previous.hour && !before) {
      this.#search.warn(
        `${this.#search.folder.location} no longer has the hour of ${formatPosition(previous)}, and goes on with ` +
          `${formatPosition(position)}. If it had changesets in between, or has begun anew, the replica differs from it.`,
      );
    }
    if (previous && previous === this.#after && !this.#history && !before) this.#checkStart(previous, position);
    const missing = previous && firstMissing(previous, position, this.#end);
    if (missing) {
      const where = `${this.#search.folder.location}, where the next known one is ${formatPosition(position)}`;
      this.#reportHole(`Changeset ${formatPosition(missing)} is missing from ${where}`);
    }
    this.#previous = position;
    this.#hasEnded = this.#end !== undefined && comparePositions(position, this.#end) > 0;
    return !this.#hasEnded;
  }

  /**
   * Warns of absent hours after `--after`, which may have been empty or may have been deleted. One is allowed, since a
   * user who wants to begin with an hour names the one before.
   */
  #checkStart(after: Position, first: Position): void {
    if (!isDated(after) || hoursBetween(after.hour, first.hour) <= 1) return;
    this.#search.warn(
      `${this.#search.folder.location} has nothing from the start, ${formatPosition(after)}, until ` +
        `${formatPosition(first)}. If it had changesets in between, the replica differs from it.`,
    );
  }

  #reportHole(what: string): void {
    reportLoss(
      this.#search,
      'feed-hole',
      `${what}.`,
      'Restore what is missing and run again, go on from newer initial data with --rebuild',
    );
  }

  get #settleMs(): number {
    return settleMsFor(this.#search.folder, this.#options);
  }

  /** The newest changeset may be half written. Waits until it has stopped changing, or until a later one is announced. */
  async #settled(seen: ChangesetFiles): Promise<ChangesetFiles> {
    if (this.#settleMs === 0) return seen;
    const { signal } = this.#search;
    let found = seen;
    let before = await sizesOf(seen, signal);
    for (;;) {
      const isSuperseded = await this.#waitUnlessSuperseded(found.position);
      found = await this.#prober.complete(found);
      const now = await sizesOf(found, signal);
      if (isSuperseded || now === before) return found;
      before = now;
    }
  }

  /** Waits for the settling time, but returns true as soon as a later changeset is announced. */
  async #waitUnlessSuperseded(position: Position): Promise<boolean> {
    const { folder, signal } = this.#search;
    for (let left = this.#settleMs; left > 0; left -= POINTER_POLL_MS) {
      await sleep(Math.min(left, POINTER_POLL_MS), signal);
      const announced = this.#root.announced && (await readPointer(folder.file(POINTER), signal));
      if (announced && comparePositions(announced, position) > 0) return true;
    }
    return false;
  }
}
