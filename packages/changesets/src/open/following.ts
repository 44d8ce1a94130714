// What `replay --follow` and `publish --follow` have in common.
import { messageOf, retry, withoutRepeats } from '@sluice/base';
import { isTransient, retryAfterOf } from '@sluice/http';
import type { Feed } from '../feed.ts';
import { SETTLE_MS } from '../files/folder.ts';
import { localPathOf } from '../files/open-folder.ts';
import type { OpenFeedOptions } from './formats.ts';
import { openFeed } from './reading-thread.ts';

const LOCAL_POLL_MS = 250;
export const REMOTE_POLL_MS = 5000;

/** How long to wait before polling a feed that had nothing new. */
export const pollIntervalOf = (feed: Feed, location: string): number =>
  feed.pollIntervalMs ?? (localPathOf(location) === undefined ? REMOTE_POLL_MS : LOCAL_POLL_MS);

/**
 * Opens a feed to follow, and waits for as long as its server is down. Other errors, such as a wrong address or login,
 * are thrown.
 */
export async function openFollowedFeed(options: OpenFeedOptions): Promise<Feed> {
  const warnOnce = withoutRepeats(options.warn);
  return retry(() => openFeed({ ...options, settleMs: options.settleMs ?? SETTLE_MS, isFollowed: true }), {
    patienceMs: Infinity,
    maxDelayMs: REMOTE_POLL_MS,
    shouldRetry: isTransient,
    minDelayMs: (error) => Math.max(REMOTE_POLL_MS, retryAfterOf(error)),
    onRetry: (error) => warnOnce(`${messageOf(error)} Waiting for the feed.`),
    signal: options.signal,
  });
}
