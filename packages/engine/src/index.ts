export { catchUp, type Progress } from './catch-up.ts';
export { type Commit, Evaluation, type Observer } from './evaluation.ts';
export { explainResource, type ResourceExplanation } from './explain.ts';
export { replay, type ReplayOptions, type ReplayResult } from './replay.ts';
export { type QuadChangeset, Replica } from './replica.ts';
export { statusOf, type SubscriptionStatus, subscriptionsNamed } from './status.ts';
export { potentialTriples, triplesOf } from './triples.ts';
