export { Documents } from './documents.ts';
export { PolledFeed } from './feed.ts';
export type { ItemReport } from './freshness.ts';
export type * from './pollable.ts';
export { Poller, type PollerReport } from './poller.ts';
