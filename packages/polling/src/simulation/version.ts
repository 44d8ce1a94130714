import type { Profile } from '../scheduling/index.ts';

/** A document or a query's result at one time. While nothing changes, the same object stands for it. */
export interface Version {
  /** A number for each triple or row, in ascending order. */
  readonly members: Float64Array;
  readonly profile?: Profile;
  /** How long the query takes. */
  readonly seconds?: number;
  /** Differs between results that have the same rows in another order. */
  readonly order?: number;
  /** `differenceOf` caches its results here, by the earlier version, since every strategy compares much the same pairs. */
  differences?: WeakMap<Version, Difference>;
}

export interface Difference {
  readonly removed: number;
  readonly added: number;
}

const NONE: Difference = { removed: 0, added: 0 };
const ONE_MOVED: Difference = { removed: 1, added: 1 };

/** Smaller versions are quicker to compare again than to look up. */
const MIN_CACHED_SIZE = 200;

function compare(before: Version, after: Version): Difference {
  const old = before.members;
  const now = after.members;
  let shared = 0;
  for (let inOld = 0, inNow = 0; inOld < old.length && inNow < now.length;) {
    const gap = (old[inOld] as number) - (now[inNow] as number);
    if (gap <= 0) inOld++;
    if (gap >= 0) inNow++;
    if (gap === 0) shared++;
  }
  if (shared < old.length || shared < now.length) return { removed: old.length - shared, added: now.length - shared };
  return before.order === after.order ? NONE : ONE_MOVED;
}

export function differenceOf(before: Version, after: Version): Difference {
  if (before === after) return NONE;
  if (after.members.length < MIN_CACHED_SIZE) return compare(before, after);
  after.differences ??= new WeakMap();
  const difference = after.differences.get(before) ?? compare(before, after);
  after.differences.set(before, difference);
  return difference;
}

export function distanceOf(before: Version, after: Version): number {
  const { removed, added } = differenceOf(before, after);
  return removed + added;
}
