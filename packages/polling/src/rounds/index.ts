// Runs the rounds of a polled source, of documents and of queries alike, and offers their changes as a feed.
export { PolledFeed } from './polled-feed.ts';
export type { ItemReport } from './report.ts';
export type * from './pollable.ts';
export { Poller, type PollerReport } from './poller.ts';
