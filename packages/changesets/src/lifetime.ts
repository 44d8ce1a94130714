import { SluiceError } from '@sluice/base';
import type { Feed, FeedOptions } from './feed.ts';

/** Looks at a feed once, so that a wrong location is reported before any long work begins. */
export async function opened<Opened extends Feed>(
  feed: Opened,
  look: (feed: Opened) => Promise<unknown>,
): Promise<Feed> {
  try {
    await look(feed);
    return feed;
  } catch (error) {
    await feed.close();
    throw error;
  }
}

/** Changes are lost to the reader. That stops a feed, unless the user has asked to go on. */
export function reportLoss(
  options: Pick<FeedOptions, 'warn' | 'skipMissing'>,
  code: string,
  problem: string,
  remedy: string,
): void {
  if (!options.skipMissing)
    throw new SluiceError(
      code,
      `${problem} ${remedy}, or pass it with --skip-missing, after which the replica may not be exact.`,
    );
  options.warn(`${problem} Going on, so the replica may differ from the source.`);
}
