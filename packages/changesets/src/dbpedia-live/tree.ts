import { groupBy, SluiceError } from '@sluice/rdf';
import { type Bundle, openBundle } from '../files/bundle.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import { type Found, type Hour, isBundleName, isPartName, type Part, type Role, roleOf } from './layout.ts';
import { divisionsOf, fieldsOf, isHour, overlaps, type Period, type Span } from './position.ts';

/** A folder, bundle or part. An item with a `file` of its own came out of a bundle. */
export type Item = Role & { readonly path: string; readonly file?: FeedFile };

/** What one call for changesets needs in order to find them. */
export interface Search {
  readonly folder: Folder;
  readonly span: Span;
  readonly signal: AbortSignal;
  warn(message: string): void;
}

const HOURS_IN_DIVISION = [365 * 24, 30 * 24, 24, 1];

export function itemsIn(names: readonly string[], path: string, period: Period, warn: Search['warn']): Item[] {
  return names.flatMap((name) => {
    const role = roleOf(name, period);
    const itemPath = path === '' ? name : `${path}/${name}`;
    if (role) return { ...role, path: itemPath };
    if (isPartName(name) || isBundleName(name))
      warn(`Passed over ${itemPath}: its name does not fit its place in the feed.`);
    return [];
  });
}

/** Of two files for one part, a loose one is the fresher, and a packed one shows whether it is whole. */
const rankOf = ({ file, path }: Item): number => (file ? 0 : 2) + (/\.nt$/i.test(path) ? 0 : 1);

function hourOf(hour: Period, items: readonly Item[], hoursAfter: number, folder: Folder): Hour {
  const parts = items.filter((item) => item.kind === 'part');
  const bySerial = [...groupBy(parts, ({ serial }) => serial)].sort(([a], [b]) => a - b);
  function* changesets(): Generator<Found> {
    for (const [serial, group] of bySerial) {
      const files = new Map<Part, FeedFile>();
      group.sort((a, b) => rankOf(a) - rankOf(b));
      for (const { part, path, file } of group) files.set(part, file ?? folder.file(path));
      yield { position: { hour, serial }, files, isBundled: group.every(({ file }) => file) };
    }
  }
  const [serial] = bySerial.at(-1) ?? [];
  return { changesets: changesets(), last: serial === undefined ? undefined : { hour, serial }, hoursAfter };
}

/**
 * DBpedia Live's own bundles of days and longer list every file without its folder, and hold the bundles of the hours
 * as well. So a part that does not say its hour is an error only in a bundle that has no bundles inside.
 */
async function unbundle(item: Item, search: Search): Promise<Bundle & { items: Item[] }> {
  const file = item.file ?? search.folder.file(item.path);
  let unplaced: string | undefined;
  let hasBundles = false;
  const isWanted = (path: string): boolean => {
    const role = roleOf(path, item.period);
    if (!role && isPartName(path)) unplaced = path;
    hasBundles ||= role?.kind === 'bundle' && role.period !== item.period;
    return role !== undefined && role.kind !== 'folder' && overlaps(role.period, search.span);
  };
  const bundle = await openBundle(file, isWanted, search.signal);
  if (unplaced !== undefined && !hasBundles) {
    await bundle.release();
    const advice = 'Pack it again with the folders of its hours.';
    throw new SluiceError(
      'bad-bundle',
      `${file.name} holds ${unplaced}, which is in no hour of ${item.period}. ${advice}`,
    );
  }
  const items = bundle.entries.flatMap((entry) => {
    const role = roleOf(entry.path, item.period);
    return role ? { ...role, ...entry } : [];
  });
  return { ...bundle, items };
}

/** Publishers keep the bundle of a day, month or year beside its folder. It is read only if the folder lacks something. */
const isComplete = (period: Period, items: readonly Item[], span: Span): boolean =>
  !isHour(period) &&
  divisionsOf(period).every(
    (division) => !overlaps(division, span) || items.some((item) => item.period.startsWith(division)),
  );

/** The hours of a period, in order. Only the folders and bundles that overlap the span are opened. */
export async function* walk(
  period: Period,
  given: readonly Item[],
  search: Search,
  hoursAfter = 0,
): AsyncGenerator<Hour> {
  const { folder, span, signal, warn } = search;
  const isWhole = (item: Item): boolean => item.kind !== 'part' && item.period === period;
  const bundles: Bundle[] = [];
  try {
    let listed = given;
    for (const { path } of given.filter((item) => isWhole(item) && item.kind === 'folder')) {
      listed = listed.concat(itemsIn(await folder.list(path, signal), path, period, warn));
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
