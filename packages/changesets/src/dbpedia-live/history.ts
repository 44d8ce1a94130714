import { SluiceError } from '@sluice/base';
import { reportUnread } from '../feed-helpers.ts';
import { type AppliedFiles, historyChanged } from '../files/applied-files.ts';
import type { Comparison } from '../files/digest.ts';
import { type AppliedChangeset, appliedIn, NOTHING_READ, sizesOf } from './bookmark.ts';
import { type ChangesetFiles, type Part, PART_NAMES, PARTS } from './layout.ts';
import { comparePositions, formatPosition, type Position } from './position.ts';
import type { SearchContext } from './tree.ts';

/**
 * Checks that a feed still has what the cursor's bookmark says was applied. The reader must show it the changesets up
 * to the cursor, in order, before it reads any later one. A missing file proves nothing, since publishers prune old
 * ones.
 */
export class HistoryCheck {
  /** The oldest changeset that the check needs to see. */
  readonly first: Position;
  readonly #after: Position;
  readonly #bookmark: string;
  readonly #applied: readonly AppliedChangeset[];
  readonly #files: AppliedFiles;
  readonly #search: SearchContext;
  /** The numbers of the changesets that were seen to be what was applied. */
  readonly #confirmed = new Set<number>();

  constructor(after: Position, bookmark: string, files: AppliedFiles, search: SearchContext) {
    this.#after = after;
    this.#bookmark = bookmark;
    this.#applied = appliedIn(bookmark);
    this.#files = files;
    this.#search = search;
    this.first = { hour: after.hour, serial: this.#applied.at(-1)?.serial ?? after.serial };
  }

  /** Whether the changeset must be applied again. Only the last one can be: an earlier one that differs is an error. */
  async needsReapplying(found: ChangesetFiles): Promise<boolean> {
    const { position, files, unread = [] } = found;
    const isLast = comparePositions(position, this.#after) === 0;
    if (this.#applied.length === 0) return isLast && (unread.length > 0 || this.#hasOtherSizes(found));
    const applied =
      position.hour === this.#after.hour && this.#applied.find(({ serial }) => serial === position.serial);
    if (!applied) return false;

    let hasGrown = false;
    for (const [part, file] of files) {
      const comparison = await this.#compare(found, part, applied, isLast);
      if (comparison === 'changed' || (comparison === 'grown' && !isLast))
        throw historyChanged(`${file.name} is not what was applied as changeset ${formatPosition(position)}`);
      if (comparison === 'same') this.#confirmed.add(position.serial);
      hasGrown ||= comparison === 'grown';
    }
    const hasUnread = unread.length > (applied.unread ?? 0);
    if (hasUnread && !isLast) for (const name of unread) reportUnread(this.#search, name, PART_NAMES);
    if (!isLast || !(hasGrown || hasUnread)) return false;
    return checkWhole(found, (part) => applied[part] !== undefined && !files.has(part));
  }

  /**
   * Judges a feed that ends before the cursor, at `end` if that is known. A cache or mirror that lags a little ends
   * with a changeset that the bookmark confirms, and gets a warning. Any other feed is not the one that was read.
   */
  checkEnd(end: Position | undefined): void {
    const where = end ? `at ${formatPosition(end)}, before` : 'before';
    const problem = `${this.#search.folder.location} ends ${where} the position to go on from, ${formatPosition(this.#after)}`;
    const isLagging = end?.hour === this.#after.hour && this.#confirmed.has(end.serial);
    if (!isLagging && this.#bookmark !== NOTHING_READ) throw historyChanged(problem);
    this.#search.warn(`${problem}.`);
  }

  /** A part that was not there before counts as grown. */
  async #compare(
    found: ChangesetFiles,
    part: Part,
    applied: AppliedChangeset,
    isLast: boolean,
  ): Promise<Comparison | undefined> {
    const file = found.files.get(part);
    const digest = applied[part];
    const { signal } = this.#search;
    if (!file) return undefined;
    if (digest === undefined) return (await file.size(signal)) === undefined ? undefined : 'grown';
    return isLast ? this.#files.compare(file, digest, signal) : this.#files.compareEarlier(file, digest, signal);
  }

  /**
   * The check for a bookmark of state format 1, which has sizes only. A part with another size may have grown, been
   * packed anew or been replaced.
   */
  async #hasOtherSizes(found: ChangesetFiles): Promise<boolean> {
    const before = this.#bookmark.split(' ');
    const now = await sizesOf(found, this.#search.signal);
    const changed = now.split(' ').filter((entry) => entry !== '' && !before.includes(entry));
    if (changed.length === 0) return false;
    const wasRead = (part: string): boolean => before.some((entry) => entry.startsWith(`${part}:`));
    if (changed.some((entry) => wasRead(entry.replace(/:.*/, '')))) {
      this.#search.warn(
        `Changeset ${formatPosition(found.position)} has changed size since it was applied, and is applied again. ` +
          'If the publisher has started its numbering over, the replica now differs from the source.',
      );
    }
    return checkWhole(found, (part) => wasRead(part) && !now.includes(part));
  }
}

/** A changeset can be applied again only with all the parts that it had. */
function checkWhole({ position }: ChangesetFiles, isLost: (part: Part) => boolean): true {
  const lost = PARTS.find(isLost);
  if (lost === undefined) return true;
  const problem = `Changeset ${formatPosition(position)} has changed since it was applied and must be applied again`;
  throw new SluiceError('feed-hole', `${problem}, but its ${lost} part is gone. Put that file back.`);
}
