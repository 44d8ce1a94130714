// The engine owns a subscription's life, for `sluice replay`, the library, the service and the cluster alike.
//
// From the lowest folder to the highest: `origin` says what a cohort's triples came from, `evaluation` commits changesets
// to one cohort, `subscriptions` creates, changes and removes subscriptions, `scheduling` runs cohorts over their feeds,
// and `replay` is the command. All that writes runs on the one thread that has the state open for writing.
//
// `endpoint` queries a source's SPARQL endpoint, and `inspection` reads statuses, triples and explanations. `presets`,
// `checks` and `dry-run` prepare a load. `library` has the library's `Replica`.
export { dryRun } from './dry-run/dry-run.ts';
export type { DryRunResult } from './dry-run/result.ts';
export { EndpointConnections } from './endpoint/connection.ts';
export { estimateAtEndpoint } from './endpoint/estimate.ts';
export { Evaluation } from './evaluation/evaluation.ts';
export { explainResource, type ResourceExplanation } from './inspection/explain.ts';
export {
  awaitsLoad,
  mixedPositionsWarning,
  statusOf,
  type SubscriptionStatus,
  subscriptionsNamed,
} from './inspection/status.ts';
export { potentialTriples, triplesOf } from './inspection/triples.ts';
export { openEvaluation } from './library/open-evaluation.ts';
export { type QuadChangeset, Replica } from './library/replica.ts';
export { hasSameInitial } from './origin/continuation.ts';
export { loadNotesOf } from './origin/load-notes.ts';
export {
  absoluteLocation,
  checkBase,
  formOf,
  isStream,
  originFrom,
  originOf,
  originText,
  type Potential,
  spellingOf,
} from './origin/origin.ts';
export { wikibaseWarnings } from './origin/wikibase.ts';
export { checkFallback } from './presets/fallback.ts';
export { wikidataChoice, wikidataLocations } from './presets/wikidata.ts';
export type { FollowProgress, ReplayOptions } from './replay/options.ts';
export { replay, type ReplayResult } from './replay/replay.ts';
export { catchUp } from './scheduling/catch-up.ts';
export { CohortRunner } from './scheduling/cohort-runner.ts';
export type { Progress } from './scheduling/reading-options.ts';
export { merge } from './scheduling/regrouping.ts';
export type { CohortReport } from './scheduling/scheduled-cohort.ts';
export { type Log, type SourceReport, SourceScheduler } from './scheduling/source-scheduler.ts';
export type { Source } from './scheduling/source.ts';
export * from './subscriptions/life-cycle.ts';
export { checkForSource } from './subscriptions/mode.ts';
export { removeSubscription } from './subscriptions/remove.ts';
