import type { FeedCursor } from '@sluice/rdf';
import { RECENT_CHANGESETS } from '../feed.ts';
import { NOTHING_READ } from './bookmark.ts';
import { comparePositions, formatPosition, hourAfter, isDated, type Position } from './position.ts';
import type { RootListing } from './root-listing.ts';
import { type SearchContext, walk } from './tree.ts';

/** The cursor from which the last few changesets come again. */
export async function recentCursor(
  { announced, items }: RootListing,
  search: Omit<SearchContext, 'span'>,
): Promise<FeedCursor | undefined> {
  const recent: Position[] = [];
  const span = { first: announced && isDated(announced) ? hourAfter(announced.hour, -1) : '', last: announced?.hour };
  for await (const hour of walk('', items ?? [], { ...search, span })) {
    for await (const { position } of hour.changesets) {
      const isPublished = !announced || comparePositions(position, announced) <= 0;
      if (isPublished) recent.push(position);
      if (recent.length > RECENT_CHANGESETS) recent.shift();
    }
  }
  const first = recent[0] ?? announced;
  return first && { position: formatPosition(first), bookmark: NOTHING_READ };
}
