// `sluice simulate`: runs the scheduler against a recorded or generated history, and measures how stale the copies get.
export { type DocumentExperiment, type DocumentResult, simulateDocuments, type Snapshots } from './documents.ts';
export { type QueryResult, simulateQueries, type Trace } from './queries.ts';
export type { Version } from './version.ts';
export { readSnapshots } from './snapshot-files.ts';
export { readTrace } from './trace-file.ts';
