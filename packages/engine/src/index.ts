export { formOf, wikibaseWarnings } from './origin/wikibase.ts';
export { catchUp, readAsFeedDoes } from './scheduling/catch-up.ts';
export { checkStart } from './checks/start.ts';
export { dryRun } from './dry-run/dry-run.ts';
export type { DryRunResult } from './dry-run/result.ts';
export { CostlyInterests, type Pace } from './evaluation/time-limits.ts';
export { Connections } from './endpoint/connection.ts';
export { type EndpointEstimate, estimateAtEndpoint } from './endpoint/estimate.ts';
export { checkForSource } from './subscriptions/mode.ts';
export { adoptDraft } from './subscriptions/life-cycle.ts';
export { type Commit, Evaluation, type Observer, SMALL_BATCH } from './evaluation/evaluation.ts';
export { explainResource, type ResourceExplanation } from './inspection/explain.ts';
export type { FollowProgress } from './replay/following.ts';
export {
  absoluteLocation,
  checkBase,
  isStream,
  type Origin,
  originOf,
  originText,
  readAlike,
  readingConflict,
  spellingOf,
  usesEndpoint,
} from './origin/origin.ts';
export { nearMissWarning } from './evaluation/near-misses.ts';
export { checkFallback } from './presets/fallback.ts';
export { wikidataChoice, wikidataLocations } from './presets/wikidata.ts';
export type { Progress } from './scheduling/reading-options.ts';
export { replay, type ReplayResult } from './replay/replay.ts';
export type { ReplayOptions } from './replay/options.ts';
export { type QuadChangeset, Replica } from './library/replica.ts';
export { statusOf, type SubscriptionStatus, subscriptionsNamed } from './inspection/status.ts';
export { potentialTriples, triplesOf } from './inspection/triples.ts';
