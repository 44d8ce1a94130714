export { appendDifference, type DiffResult } from './diff.ts';
export { openReleases } from './feed.ts';
