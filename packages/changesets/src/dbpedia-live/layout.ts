import type { FeedFile } from '../files/folder.ts';
import { fieldsOf, isHour, isPeriod, type Period, type Position } from './position.ts';

/** In the order in which they apply. */
export const PARTS = ['clear', 'removed', 'added', 'reinserted'] as const;
export type Part = (typeof PARTS)[number];

export const POINTER = 'lastPublishedFile.txt';

/** A changeset's files, as far as they have been seen. */
export interface Found {
  readonly position: Position;
  readonly files: ReadonlyMap<Part, FeedFile>;
  /** Only finished hours are rolled into bundles, so such a changeset no longer changes. */
  readonly isBundled?: boolean;
}

/** Its files can be read only until the next hour is asked for. */
export interface Hour {
  /** In order. They may reach beyond what was asked for, on both sides. */
  readonly changesets: Iterable<Found> | AsyncIterable<Found>;
  /** The last of them, if that is known beforehand. */
  readonly last?: Position;
  /** Roughly how many hours the feed has after this one. Exactly 0 if it has none. */
  readonly hoursAfter: number;
}

/** What a file or folder is to the feed, judged by its name. */
export type Role =
  | { readonly kind: 'folder' | 'bundle'; readonly period: Period }
  | { readonly kind: 'part'; readonly period: Period; readonly serial: number; readonly part: Part };

const PART_NAME = /(?:^|\/)((?:\d+-)*)(\d{1,15})\.(clear|removed|added|reinserted)\.nt(?:\.gz|\.bz2)?$/i;
const BUNDLE_SUFFIX = /\.(tar|tgz|tar\.gz|tar\.bz2)$/i;

export const isPartName = (path: string): boolean => PART_NAME.test(path);
export const isBundleName = (path: string): boolean => BUNDLE_SUFFIX.test(path);

/**
 * The period that the numbers at the end of a path name, seen from inside another. They may begin with the year, carry
 * on from the outer period, or repeat its end: all three occur in bundles.
 */
function periodOf(path: string, outer: Period): Period | undefined {
  const pieces = path.split(/[/-]/).filter((piece) => piece !== '');
  const numbers = pieces.slice(pieces.findLastIndex((piece) => !/^\d+$/.test(piece)) + 1);
  const year = numbers.findLastIndex((number) => number.length === 4);
  const known = year >= 0 ? [] : fieldsOf(outer).slice(0, Math.max(0, 4 - numbers.length));
  const period = [...known, ...numbers.slice(Math.max(0, year))].map((field) => field.padStart(2, '0')).join('-');
  return period.startsWith(outer) && (period === '' || isPeriod(period)) ? period : undefined;
}

/** `path` is relative to the folder or bundle of the period `outer`. */
export function roleOf(path: string, outer: Period): Role | undefined {
  const match = PART_NAME.exec(path);
  if (match) {
    const [, date = '', serial, part = ''] = match;
    const inner = path.slice(0, match.index) + date;
    const period = inner === '' ? outer : periodOf(`${path.slice(0, match.index)}/${date}`, outer);
    if (period === undefined || (period !== '' && !isHour(period))) return undefined;
    return { kind: 'part', period, serial: Number(serial), part: part.toLowerCase() as Part };
  }
  const stem = path.replace(BUNDLE_SUFFIX, '');
  const period = /(^|\/)\d+(-\d+)*$/.test(stem) ? periodOf(stem, outer) : undefined;
  if (period === undefined) return undefined;
  if (stem !== path) return { kind: 'bundle', period };
  return period === outer ? undefined : { kind: 'folder', period };
}
