// What every package may use, and what knows nothing of RDF or HTTP: errors, temporary files, waiting and retrying.
export { backOffMs } from './back-off.ts';
export * from './errors.ts';
export { ExpiringCache, type Kept } from './expiring-cache.ts';
export { ExternalSort } from './external-sort.ts';
export { groupBy } from './group-by.ts';
export { paced, type Pause, pauses } from './paced.ts';
export { RetryingTask } from './retrying-task.ts';
export { type Deadline, deadline, sleep, unlessAborted } from './signals.ts';
export { temporaryFile, temporaryFileError, temporaryFileSync } from './temporary-file.ts';
export { TemporaryLines } from './temporary-lines.ts';
export { Wakeup } from './wakeup.ts';
