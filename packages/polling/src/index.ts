// Polling, for sources that have no feed. Documents or query results are fetched in rounds, under a budget, and their
// differences are stored as ordinary changesets, so the evaluator needs no special case for them.
export * from './documents/index.ts';
export * from './queries/index.ts';
export * from './rounds/index.ts';
export * from './scheduling/index.ts';
export * from './simulation/index.ts';
