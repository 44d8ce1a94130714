export { type Exchange, type Failure, FAILURE_STATUS, type Fetch } from './fetch.ts';
export { canonicalGraph, type Graph, graphHash } from './graph.ts';
export { type Observation, observationsOf } from './history.ts';
export { applyRetention, type ObservatorySettings, record, type Snapshot } from './record.ts';
export type { DomainSummary, Report } from './report.ts';
