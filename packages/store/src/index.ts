export type { Cohort } from './cohorts.ts';
export type { KeptTriples, SortedKeys } from './kept.ts';
export type { LogEntry } from './log.ts';
export { State } from './state.ts';
export type { Subscription } from './subscriptions.ts';
export type { Tables } from './tables.ts';
