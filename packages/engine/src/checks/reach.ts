import { codeOf, SluiceError, UsageError } from '@sluice/base';
import type { Feed, FeedRequest } from '@sluice/changesets';
import type { FeedCursor } from '@sluice/rdf';

/** How feeds say that changesets are missing. */
const GAPS = new Set(['position-lost', 'feed-hole', 'patch-missing', 'patch-chain-broken', 'history-changed']);

/**
 * Throws if the feed cannot go on after `after`, as reading it would. Returns the time of its oldest event, if it drops
 * old ones. A feed with no check of its own is read up to its first changeset.
 */
export async function checkReach(
  feed: Feed,
  after: FeedCursor | undefined,
  request: FeedRequest,
): Promise<number | undefined> {
  if (feed.checkReach) return (await feed.checkReach(after, request)).oldest;
  // With no start, a feed begins wherever it does. Only a copy knows whether it has lost its first changesets.
  if (!after && feed.copies === undefined) return undefined;
  const changesets = feed.changesets({ ...request, after, wanted: [] })[Symbol.asyncIterator]();
  try {
    await changesets.next();
  } catch (error) {
    // Any other fault can be mended while the initial data loads, and stops the feed when its turn comes.
    if (!(error instanceof SluiceError) || error instanceof UsageError || GAPS.has(codeOf(error) ?? '')) throw error;
  } finally {
    await changesets.return?.();
  }
  return undefined;
}
