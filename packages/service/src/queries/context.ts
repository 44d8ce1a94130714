import type { State } from '@sluice/store';

export interface JobContext {
  readonly state: State;
  /** In bytes. */
  readonly largestResult: number;
  /** In bytes: what Oxigraph may use. */
  readonly memory: number;
  /** A job calls this once its data is loaded. The limit on a query's time runs from then. */
  readonly ready: () => Promise<unknown>;
  /** Takes `ready` back, for a job that has more to load. */
  readonly loading: () => Promise<unknown>;
}
