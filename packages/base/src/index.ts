// What every package may use, and what knows nothing of RDF or HTTP: errors, files, sorting, waiting and retrying.
// For a mutex or a semaphore, use `async-mutex`.
export * from './errors.ts';
export { ExpiringCache, type CacheItem } from './expiring-cache.ts';
export { ExternalSort } from './external-sort.ts';
export { appendToFile, type FileContent, readBlocks, replaceFile, statOf, syncFolder } from './files.ts';
export { fingerprint, sumOfFingerprints } from './fingerprint.ts';
export { groupBy } from './group-by.ts';
export { interned } from './interned.ts';
export { paced, type Pause, createPause } from './paced.ts';
export { backOffMs, retry, type RetryOptions } from './retry.ts';
export { RetryingTask } from './retrying-task.ts';
export { type AbortScope, abortScope, type Deadline, deadline, sleep, unlessAborted, withTimeout } from './signals.ts';
export { MEGABYTE } from './sizes.ts';
export { Spool } from './spool.ts';
export { asBuffer, asGenerator, drain } from './streams.ts';
export { temporaryFile, temporaryFileError, temporaryFileSync } from './temporary-file.ts';
export { TemporaryLines } from './temporary-lines.ts';
export { Wakeup } from './wakeup.ts';
export { throttled, withoutRepeats } from './warnings.ts';
