import { SluiceError } from '@sluice/rdf';
import { type Found, type Part, PARTS } from './layout.ts';
import { formatPosition } from './position.ts';

/** The parts that were read, with their sizes as stored: `removed:29637 added:30202`. Files in place only grow. */
export const bookmarkOf = (sizeOf: (part: Part) => number | undefined): string =>
  PARTS.flatMap((part) => (sizeOf(part) === undefined ? [] : `${part}:${sizeOf(part)}`)).join(' ');

export const NOTHING_READ = 'none';

export async function measure({ files }: Found, signal: AbortSignal): Promise<string> {
  const sizes = new Map(
    await Promise.all([...files].map(async ([part, file]) => [part, await file.size(signal)] as const)),
  );
  return bookmarkOf((part) => sizes.get(part));
}

/** Whether a changeset has gained something since it was read. Files that were tidied away since are no news. */
export async function hasGrown(found: Found, bookmark: string, signal: AbortSignal): Promise<boolean> {
  const before = bookmark.split(' ');
  const now = await measure(found, signal);
  if (now === '' || now.split(' ').every((entry) => before.includes(entry))) return false;
  const lost = PARTS.find((part) => bookmark.includes(part) && !now.includes(part));
  if (lost === undefined) return true;
  const problem = `Changeset ${formatPosition(found.position)} has changed since it was applied and must be applied again`;
  throw new SluiceError('feed-hole', `${problem}, but its ${lost} part is gone. Put that file back.`);
}
