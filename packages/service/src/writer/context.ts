import type { EndpointConnections, Log } from '@sluice/engine';
import type { State } from '@sluice/store';
import type { Settings } from '../configuration/settings.ts';

/**
 * Memory shared with the main thread. It holds the id of the cohort that was evaluated last if that cohort is isolated,
 * and otherwise 0. After the thread has run out of memory, the next one reads which cohort to suspend.
 */
export type IsolatedCohortCell = Int32Array;

/** What every part of the writer thread needs. */
export interface WriterContext {
  readonly settings: Settings;
  readonly state: State;
  readonly log: Log;
  /** Aborts when the service stops. */
  readonly signal: AbortSignal;
  readonly isolatedCohort: IsolatedCohortCell;
  /** Shared by all cohorts, because an endpoint's limits apply to them together. */
  readonly connections: EndpointConnections;
}
