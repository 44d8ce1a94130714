export { type DocumentExperiment, type DocumentResult, simulateDocuments, type Snapshots } from './documents.ts';
export { type QueryResult, simulateQueries, type Trace } from './queries.ts';
export type { Version } from './version.ts';
