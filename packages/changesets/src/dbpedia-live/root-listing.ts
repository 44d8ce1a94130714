import { sleep, SluiceError, UsageError } from '@sluice/base';
import { decodeText, isDataName } from '@sluice/rdf';
import { quoteSome } from '../feed-helpers.ts';
import { headOf } from '../files/fetched-file.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import { warnOfSubfolders } from '../files/subfolders.ts';
import { isPartName, POINTER } from './layout.ts';
import { formatPosition, isDated, parsePosition, type Position } from './position.ts';
import { type FeedEntry, itemsIn, reportNothingRecognised, type SearchContext } from './tree.ts';

/** What the root of a feed holds, at one moment. */
export interface RootListing {
  /** What `lastPublishedFile.txt` says. Every changeset before it is finished. */
  readonly announced: Position | undefined;
  /** `undefined` where the server offers no index. */
  readonly items: readonly FeedEntry[] | undefined;
  /** `undefined` while nothing shows whether it is a dated tree or a flat folder. */
  readonly dated: boolean | undefined;
}

const MAX_POINTER_BYTES = 1024;
const POINTER_REREADS = 4;
const POINTER_REREAD_MS = 100;
const LAYOUTS = 'A feed holds folders of years, as in 2014/10/02/21/000000.added.nt.gz, or such files directly.';

/**
 * Reads the pointer file. It is rewritten in place, so a bad content is read again a few times before it counts as an
 * error.
 */
export async function readPointer(file: FeedFile, signal: AbortSignal): Promise<Position | undefined> {
  for (let rereads = 0; rereads <= POINTER_REREADS; rereads++) {
    if (rereads > 0) await sleep(POINTER_REREAD_MS, signal);
    const content = await file.fetch(signal);
    if (!content) return undefined;
    const bytes = content.size > MAX_POINTER_BYTES ? Buffer.alloc(0) : await headOf(content.bytes());
    await content.release();
    const text = decodeText(bytes, file.name).trim();
    const position = /\d{6}$/.test(text) ? parsePosition(text) : undefined;
    if (position) return position;
  }
  const advice = 'It should name the newest changeset, as 2014-10-02-21-000009 or 000009. Mend it, or remove it.';
  throw new SluiceError('bad-pointer', `${file.name} holds no position. ${advice}`);
}

function notAFeed(folder: Folder, names: readonly string[]): UsageError {
  const hint = names.some((name) => /^\d\d\b/.test(name))
    ? 'This looks like a year, month or day of a feed: name the folder above the years.'
    : LAYOUTS;
  return new UsageError('not-a-feed', `${folder.location} holds no changesets, only ${quoteSome(names)}. ${hint}`);
}

export async function listRoot(
  search: Omit<SearchContext, 'span'>,
  inspected = new Set<string>(),
): Promise<RootListing> {
  const { folder, warn, signal } = search;
  // The pointer is read first, so that whatever it declares finished is complete in every later listing.
  let announced = await readPointer(folder.file(POINTER), signal);
  let names = await folder.index(signal);
  const otherSpelling = announced ? undefined : names?.find((name) => name.toLowerCase() === POINTER.toLowerCase());
  if (otherSpelling !== undefined) {
    announced = await readPointer(folder.file(otherSpelling), signal);
    names = await folder.index(signal);
  }

  const items = itemsIn(names ?? [], '', '', search);
  if (items.length === 0) {
    const dated = announced && isDated(announced);
    // A server may show a home page, or a blank one, in place of an index. The pointer proves that there are files.
    const isHidden = folder.isRemote && announced && !names?.includes(otherSpelling ?? POINTER);
    if (!names || isHidden) return { announced, items: undefined, dated };
    const others = names.filter((name) => !name.startsWith('.'));
    if (!announced && others.length > 0) throw notAFeed(folder, others);
    if (others.some(isDataName)) reportNothingRecognised(search, folder.location, others.filter(isDataName));
    if (!announced) warn(`${folder.location} is empty. ${LAYOUTS}`);
    return { announced, items, dated };
  }

  const roles = new Set(items.map(({ path }) => path));
  await warnOfSubfolders({ ...search, inspected }, names?.filter((name) => !roles.has(name)) ?? [], isPartName);
  const dated = items.some(({ period }) => period !== '');
  const undated = dated ? items.find(({ period }) => period === '') : undefined;
  if (undated) {
    const problem = `${folder.location} holds both dated changesets and undated ones, such as ${undated.path}`;
    throw new UsageError('not-a-feed', `${problem}, so their order is unknown. Move one kind away.`);
  }
  if (announced && isDated(announced) !== dated) {
    warn(`Passed over ${POINTER}: ${formatPosition(announced)} is not how the changesets beside it are numbered.`);
    announced = undefined;
  }
  return { announced, items, dated };
}
