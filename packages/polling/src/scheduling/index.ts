// Decides which documents or queries a round fetches. It does no I/O, so the service and the simulator share it.
export type { Budget } from './budget.ts';
export type { History, Outcome } from './history.ts';
export { linkTo, type Profile, profileOf } from './profile.ts';
export { type Plan, Scheduler } from './scheduler.ts';
export { CLAIRVOYANT, DEFAULT_STRATEGY, strategyNames } from './strategies.ts';
export type { Item, Kind } from './strategy.ts';
