// The names of a DBpedia Live feed's files and folders. A changeset has up to four parts, each a file such as
// 2014/10/02/21/000009.added.nt.gz. A bundle is an archive of the changesets of an hour, day, month or year.
import {
  isArchiveName,
  isAuxiliaryFile,
  isDataName,
  isJsonOrXmlName,
  isRdfName,
  withoutFileEndings,
} from '@sluice/rdf';
import type { FeedFile } from '../files/folder.ts';
import { fieldsOf, isHour, isPeriod, type Period, type Position } from './position.ts';

/** The parts of a changeset, in the order in which they apply. */
export const PARTS = ['clear', 'removed', 'added', 'reinserted'] as const;
export type Part = (typeof PARTS)[number];

/** The file in which the publisher names the newest finished changeset. */
export const POINTER = 'lastPublishedFile.txt';

/** A changeset's files, as far as they have been seen. */
export interface ChangesetFiles {
  readonly position: Position;
  readonly files: ReadonlyMap<Part, FeedFile>;
  /** Further files for a part. They are not applied, so they must hold nothing that the one in `files` lacks. */
  readonly copies?: readonly { readonly part: Part; readonly file: FeedFile }[];
  /** Files that have the changeset's number, but are not named like any part. */
  readonly unread?: readonly string[];
  /** Only finished hours are rolled into bundles, so such a changeset no longer changes. */
  readonly isBundled?: boolean;
}

export const hasFiles = ({ files, unread = [] }: ChangesetFiles): boolean => files.size + unread.length > 0;

/** The changesets of one hour, or of a flat folder. Their files can be read only until the next hour is asked for. */
export interface HourListing {
  /** In order. The list may go beyond the requested range, on both sides. */
  readonly changesets: Iterable<ChangesetFiles> | AsyncIterable<ChangesetFiles>;
  /** The last changeset of the hour, if that is known beforehand. */
  readonly last?: Position;
  /** Roughly how many hours the feed has after this one. Exactly 0 if it has none. */
  readonly hoursAfter: number;
}

/** What a file or folder is to the feed, judged by its name. */
export type EntryRole =
  | { readonly kind: 'folder' | 'bundle'; readonly period: Period }
  /** `part` is undefined for a file that is named like a part but cannot be read. */
  | { readonly kind: 'part'; readonly period: Period; readonly serial: number; readonly part: Part | undefined };

export const PART_NAMES =
  'A part is named like 000009.added.nt.gz, with clear, removed, added or reinserted, and the ending of an RDF syntax';

/** Any date, the number, and the rest of the name. */
const NUMBERED = /(?:^|\/)((?:\d+-)*)(\d{1,15})([._ -][a-z][^/]*)$/i;
const READABLE = new RegExp(`^\\.(${PARTS.join('|')})$`, 'i');
const CHANGE_WORD =
  /(?<![a-z])(clear(ed)?|remov(ed?|als?)|add(ed|itions?|s)?|(re)?insert(ed|ions?|s)?|delet(ed?|es|ions?))(?![a-z])/i;
const DUMP_WORD = /dump|initial|snapshot|full/i;
const YEAR_OR_DAY = /^(19|20)\d\d(\d{4})?$/;

const baseName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

function partNamed(rest: string): Part | undefined {
  const isReadable = isRdfName(rest) || isArchiveName(rest) || isJsonOrXmlName(rest);
  const word = isReadable ? READABLE.exec(withoutFileEndings(rest))?.[1] : undefined;
  return word?.toLowerCase() as Part | undefined;
}

/**
 * Whether a numbered name is probably a misnamed part. It may instead be a dump that lies beside the changesets, such
 * as `1.nt` or `2014-10-02.ttl`.
 */
function resemblesPart(date: string, serial: string, rest: string): boolean {
  if (CHANGE_WORD.test(rest)) return true;
  if (!isDataName(`${serial}${rest}`) || DUMP_WORD.test(rest) || YEAR_OR_DAY.test(serial)) return false;
  return serial.length > 4 || (date === '' && withoutFileEndings(rest) !== '' && !isPackedPeriod(serial + rest));
}

/** Whether a file is named for a period and packed in some way, as `21.7z` is. */
const isPackedPeriod = (name: string): boolean => /^\d+(-\d+)*\./.test(name) && isDataName(name) && !isRdfName(name);

/** Whether the name marks a file as a part of a changeset, wherever it lies and whether or not it can be read. */
export function isPartName(path: string): boolean {
  const name = baseName(path);
  if (isAuxiliaryFile(path) || !CHANGE_WORD.test(name)) return false;
  return NUMBERED.test(name) || (/\d/.test(name) && isDataName(name));
}

/** Whether a file that has no role in the folder or bundle of `outer` may hold changes all the same. */
export function isMisplaced(path: string, outer: Period): boolean {
  const name = baseName(path);
  if (isPartName(path)) return true;
  if (isAuxiliaryFile(path) || DUMP_WORD.test(name)) return false;
  if (isPackedPeriod(name)) return true;
  // A changeset's number alone, as the name of a folder. Without a leading zero it may be the date of a dump.
  if (outer === '') return /^0\d{4,}$/.test(name);
  return /^\d+$/.test(name) || (isDataName(name) && (!isRdfName(name) || (isHour(outer) && /\d/.test(name))));
}

/**
 * The period that the numbers at the end of a path name, where the path lies inside the period `outer`. They may begin
 * with the year, continue `outer`, or repeat its end: all three occur in bundles.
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
export function roleOf(path: string, outer: Period): EntryRole | undefined {
  if (isAuxiliaryFile(path)) return undefined;
  const match = NUMBERED.exec(path);
  const [, date = '', serial = '', rest = ''] = match ?? [];
  const part = partNamed(rest);
  if (match && (part || resemblesPart(date, serial, rest))) {
    const inner = path.slice(0, match.index) + date;
    const period = inner === '' ? outer : periodOf(`${path.slice(0, match.index)}/${date}`, outer);
    if (period === undefined || (period !== '' && !isHour(period))) return undefined;
    return { kind: 'part', period, serial: Number(serial), part };
  }
  const stem = isArchiveName(path) && !isRdfName(path) ? withoutFileEndings(path) : path;
  const period = /(^|\/)\d+(-\d+)*$/.test(stem) ? periodOf(stem, outer) : undefined;
  if (period === undefined) return undefined;
  if (stem !== path) return { kind: 'bundle', period };
  return period === outer ? undefined : { kind: 'folder', period };
}
