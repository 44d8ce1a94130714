export type { Cohort } from './cohorts.ts';
export type { Delivery, DeliveryStatus, Refusal, TargetKind, TargetRecord } from './deliveries.ts';
export type { KeptTriples } from './kept.ts';
export type { LogEntry } from './log.ts';
export type { Beginning, Registration } from './registrations.ts';
export type { SortedKeys } from './sorted-keys.ts';
export { State } from './state.ts';
export type { Subscription } from './subscriptions.ts';
export type { Tables } from './tables.ts';
