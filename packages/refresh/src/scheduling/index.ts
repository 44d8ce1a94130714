export type { Budget } from './budget.ts';
export type { History, Outcome } from './history.ts';
export { type Profile, profileOf } from './profile.ts';
export { DEFAULT_STRATEGY, type Item, type Kind, type Plan, type Round, Scheduler } from './scheduler.ts';
