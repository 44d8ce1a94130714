// What the readers of all formats share: how a feed is opened, and how its problems are reported.
import { SluiceError, UsageError } from '@sluice/base';
import type { Feed, FeedOptions } from './feed.ts';

/**
 * Checks a new feed once, so that a wrong location is reported before any long work begins. Closes the feed if that
 * fails.
 */
export async function openChecked<Checked extends Feed>(
  feed: Checked,
  check: (feed: Checked) => Promise<unknown>,
): Promise<Feed> {
  try {
    await check(feed);
    return feed;
  } catch (error) {
    await feed.close();
    throw error;
  }
}

/** Reports that the reader has lost changes. That is an error, or with `--skip-missing` a warning. */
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

/** `hint` says what the feed's positions look like. */
export const badPosition = (text: string, location: string, hint: string): UsageError =>
  new UsageError('bad-position', `${JSON.stringify(text)} is not a position in ${location}. ${hint}.`);

/** A few of the names, for a message. */
export function quoteSome(names: readonly string[]): string {
  const [first, second, third] = names.toSorted().map((name) => JSON.stringify(name));
  return third ? `${first}, ${second} and ${names.length - 2} more` : second ? `${first} and ${second}` : `${first}`;
}

/** Stops the feed for a file that may hold changes, and is not read. */
export function reportUnread(options: Pick<FeedOptions, 'warn' | 'skipMissing'>, name: string, why: string): void {
  const problem = `${name} looks like part of the feed, and is not read. ${why}.`;
  reportLoss(options, 'file-unrecognised', problem, 'Rename it, move it away');
}
