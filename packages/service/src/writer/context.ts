import type { EndpointConnections, Log } from '@sluice/engine';
import type { State } from '@sluice/store';
import type { Settings } from '../configuration/settings.ts';
import type { Read } from '../reading.ts';

export type { Log };

/** One number that outlives the writer's thread: the cohort that was last evaluated if that is isolated, and else 0. */
export type IsolatedCohortCell = Int32Array;

/** What all parts of the writer have in common. */
export interface Context {
  readonly settings: Settings;
  readonly state: State;
  readonly read: Read;
  readonly log: Log;
  /** Aborts when the service stops. */
  readonly signal: AbortSignal;
  readonly isolatedCohort: IsolatedCohortCell;
  /** To the sources' endpoints, whose limits hold for all cohorts together. */
  readonly connections: EndpointConnections;
}
