// The state: one SQLite database with cohorts, subscriptions, kept triples, replicas, change logs and deliveries.
//
// `State` opens it and runs transactions. Each transaction is handed `Tables`, which has a class for each group of tables.
// `triples/` has the compact form of triples, and `sqlite/` the driver. No other package writes SQL. The rules of a subscription's life are the engine's.
export { type Cohort, type CohortStatus, isEvaluated } from './cohorts.ts';
export type { Delivery, Refusal, TargetRecord } from './deliveries.ts';
export { hasDatabase, makePrivateFolder, restrictToOwner } from './folder.ts';
export { type FurtherOrder, Indexes } from './indexes.ts';
export type { KeptTriples } from './kept.ts';
export type { LogEntry } from './log.ts';
export type * from './polling.ts';
export type * from './polled-queries.ts';
export type * from './observations.ts';
export type * from './activity.ts';
export type { Beginning, Registration } from './registrations.ts';
export { CallGate } from './sqlite/call-gate.ts';
export { State } from './state.ts';
export type { Subscription } from './subscriptions.ts';
export type { Tables } from './tables.ts';
export type * from './ownerships.ts';
