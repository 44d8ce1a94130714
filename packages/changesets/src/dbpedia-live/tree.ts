import { groupBy, SluiceError } from '@sluice/base';
import { isArchiveName, isCompressedName, isDataName, isJsonOrXmlName, isRdfName, mayBeFolder } from '@sluice/rdf';
import { quoteSome, reportLoss, reportUnread } from '../feed-helpers.ts';
import type { FeedOptions } from '../feed.ts';
import { type Bundle, openBundle } from '../files/bundle.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import {
  type ChangesetFiles,
  type EntryRole,
  type HourListing,
  isMisplaced,
  isPartName,
  type Part,
  PART_NAMES,
  roleOf,
} from './layout.ts';
import { divisionsOf, fieldsOf, isHour, overlaps, type Period, type PeriodRange, type Position } from './position.ts';

/** A folder, bundle or part of a feed. Only an entry that came out of a bundle has a `file`. */
export type FeedEntry = EntryRole & { readonly path: string; readonly file?: FeedFile };

/** What one call for changesets needs in order to find them. */
export interface SearchContext extends Pick<FeedOptions, 'warn' | 'skipMissing'> {
  readonly folder: Folder;
  readonly span: PeriodRange;
  readonly signal: AbortSignal;
}

const HOURS_IN_DIVISION = [365 * 24, 30 * 24, 24, 1];

export function reportNothingRecognised(
  search: Omit<SearchContext, 'span'>,
  where: string,
  names: readonly string[],
): void {
  const problem = `${where} holds no changesets, only ${quoteSome(names)}. ${PART_NAMES}.`;
  reportLoss(
    search,
    'file-unrecognised',
    problem,
    'If these are whole dumps, give --format releases. Else rename them',
  );
}

export function itemsIn(
  names: readonly string[],
  path: string,
  period: Period,
  search: Omit<SearchContext, 'span'>,
): FeedEntry[] {
  const items: FeedEntry[] = [];
  const others: string[] = [];
  const pathOf = (name: string): string => (path === '' ? name : `${path}/${name}`);
  for (const name of names) {
    const role = roleOf(name, period);
    if (role) items.push({ ...role, path: pathOf(name) });
    else others.push(name);
  }
  if (items.length === 0) {
    // For the root, `listRoot` says what is wrong.
    const data = period === '' ? [] : others.filter((name) => isDataName(name) || mayBeFolder(name));
    if (data.length > 0) reportNothingRecognised(search, search.folder.file(path).name, data);
    return items;
  }
  for (const name of others) {
    const file = search.folder.file(pathOf(name));
    if (isMisplaced(name, period)) reportUnread(search, file.name, 'Its name does not fit its place');
    else if (isArchiveName(name) && !isRdfName(name))
      search.warn(`Passed over ${file.name}: it is named for no period.`);
  }
  return items;
}

/**
 * Ranks several files for one part, the lowest first. N-Triples is quicker to read, a packed file shows whether it is
 * whole, and JSON or XML may only describe the other file.
 */
const rankOf = ({ path }: FeedEntry): number =>
  (/\.nt(\.|$)/i.test(path) ? 0 : isJsonOrXmlName(path) ? 4 : 2) + (isCompressedName(path) ? 0 : 1);

function changesetOf(
  position: Position,
  group: readonly Extract<FeedEntry, { kind: 'part' }>[],
  folder: Folder,
): ChangesetFiles {
  const files = new Map<Part, FeedFile>();
  const copies: { part: Part; file: FeedFile }[] = [];
  const unread: string[] = [];
  for (const item of group.toSorted((a, b) => rankOf(a) - rankOf(b) || (a.path < b.path ? -1 : 1))) {
    const { part, path, file = folder.file(path) } = item;
    if (part === undefined) unread.push(file.name);
    // A loose file is fresher than one in a bundle.
    else if (item.file && group.some((other) => other.part === part && !other.file)) continue;
    else if (files.has(part)) copies.push({ part, file });
    else files.set(part, file);
  }
  return { position, files, copies, unread, isBundled: group.every(({ file }) => file) };
}

function hourOf(hour: Period, items: readonly FeedEntry[], hoursAfter: number, folder: Folder): HourListing {
  const parts = items.filter((item) => item.kind === 'part');
  const bySerial = [...groupBy(parts, ({ serial }) => serial)].sort(([a], [b]) => a - b);
  function* changesets(): Generator<ChangesetFiles> {
    for (const [serial, group] of bySerial) yield changesetOf({ hour, serial }, group, folder);
  }
  const [serial] = bySerial.at(-1) ?? [];
  return { changesets: changesets(), last: serial === undefined ? undefined : { hour, serial }, hoursAfter };
}

/**
 * Opens a bundle. DBpedia Live's own bundles of days and longer list every file without its folder, and hold the
 * bundles of the hours as well. So a part whose path names no hour is an error only in a bundle that has no bundles
 * inside.
 */
async function unbundle(item: FeedEntry, search: SearchContext): Promise<Bundle & { items: FeedEntry[] }> {
  const file = item.file ?? search.folder.file(item.path);
  const unrecognised: string[] = [];
  let hasBundles = false;
  let hasItems = false;
  const isWanted = (path: string): boolean => {
    const role = roleOf(path, item.period);
    if (!role && (isDataName(path) || isPartName(path))) unrecognised.push(path);
    if (!role || role.kind === 'folder') return false;
    hasItems = true;
    hasBundles ||= role.kind === 'bundle' && role.period !== item.period;
    return overlaps(role.period, search.span);
  };
  function checkUnrecognised(): void {
    const unplaced = hasBundles
      ? undefined
      : unrecognised.find((path) => roleOf(path.replace(/.*\//, ''), '')?.kind === 'part');
    if (unplaced !== undefined) {
      const problem = `${file.name} holds ${unplaced}, which is in no hour of ${item.period}`;
      throw new SluiceError('bad-bundle', `${problem}. Pack it again with the folders of its hours.`);
    }
    if (!hasItems && unrecognised.length > 0) return reportNothingRecognised(search, file.name, unrecognised);
    const misplaced = unrecognised.find((path) => isMisplaced(path, item.period) && !(hasBundles && isPartName(path)));
    if (misplaced !== undefined)
      reportUnread(search, `${misplaced} in ${file.name}`, 'Its name does not fit its place');
  }
  const bundle = await openBundle(file, isWanted, search.signal);
  try {
    checkUnrecognised();
  } catch (error) {
    await bundle.release();
    throw error;
  }
  const items = bundle.entries.flatMap((entry) => {
    const role = roleOf(entry.path, item.period);
    return role ? { ...role, ...entry } : [];
  });
  return { ...bundle, items };
}

/**
 * Whether a period's entries cover all of its months, days or hours. Publishers keep a bundle beside its folder, and it
 * is read only if the folder lacks something.
 */
const isComplete = (period: Period, items: readonly FeedEntry[], span: PeriodRange): boolean =>
  !isHour(period) &&
  divisionsOf(period).every(
    (division) => !overlaps(division, span) || items.some((item) => item.period.startsWith(division)),
  );

/** The hours of a period, in order. Only the folders and bundles that overlap the span are opened. */
export async function* walk(
  period: Period,
  given: readonly FeedEntry[],
  search: SearchContext,
  hoursAfter = 0,
): AsyncGenerator<HourListing> {
  const { folder, span, signal } = search;
  const isWhole = (item: FeedEntry): boolean => item.kind !== 'part' && item.period === period;
  const bundles: Bundle[] = [];
  try {
    let listed = given;
    for (const { path } of given.filter((item) => isWhole(item) && item.kind === 'folder')) {
      listed = listed.concat(itemsIn(await folder.list(path, signal), path, period, search));
    }
    let items = listed.filter((item) => !isWhole(item));
    for (const item of listed.filter((item) => isWhole(item) && item.kind === 'bundle')) {
      if (isComplete(period, items, span)) break;
      const bundle = await unbundle(item, search);
      bundles.push(bundle);
      items = items.concat(bundle.items.filter((inner) => !isWhole(inner)));
    }

    if (isHour(period) || items.every((item) => item.period === '')) {
      yield hourOf(period, items, hoursAfter, folder);
      return;
    }
    const depth = fieldsOf(period).length;
    const divisionLength = period === '' ? 4 : period.length + 3;
    const divisions = [...groupBy(items, (item) => item.period.slice(0, divisionLength))];
    divisions.sort(([a], [b]) => (a < b ? -1 : 1));
    for (const [index, [division, inside]] of divisions.entries()) {
      const later = (divisions.length - 1 - index) * (HOURS_IN_DIVISION[depth] ?? 1);
      if (overlaps(division, span)) yield* walk(division, inside, search, hoursAfter + later);
    }
  } finally {
    for (const bundle of bundles) await bundle.release();
  }
}
