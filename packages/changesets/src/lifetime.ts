import { SluiceError } from '@sluice/base';
import { setMaxListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import type { Feed, FeedOptions } from './feed.ts';

const MAX_REMEMBERED_WARNINGS = 1000;

/** A feed that is polled meets the same oddity every time. */
export function withoutRepeats(warn: FeedOptions['warn']): FeedOptions['warn'] {
  const said = new Set<string>();
  return (message) => {
    if (said.has(message)) return;
    if (said.size === MAX_REMEMBERED_WARNINGS) said.clear();
    said.add(message);
    warn(message);
  };
}

/** A signal that follows `outer`, and that `end` aborts, so that nothing which was started ahead outlives its call. */
export function scopeWithin(outer: AbortSignal | undefined): { signal: AbortSignal; end(): void } {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const end = (): void => {
    outer?.removeEventListener('abort', end);
    controller.abort(outer?.reason);
  };
  outer?.addEventListener('abort', end);
  setMaxListeners(0, controller.signal);
  return { signal: controller.signal, end };
}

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

/** Undefined if `work` takes longer. A busy process looks at its sockets once more before it says so. */
export async function within<Result>(delayMs: number, work: Promise<Result>): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(setImmediate(undefined)), delayMs);
  });
  try {
    return await Promise.race([work, silence]);
  } finally {
    clearTimeout(timer);
  }
}
