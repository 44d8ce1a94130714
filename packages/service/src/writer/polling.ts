import type { Context } from './context.ts';
import type { QueryRegistry } from './polled-queries.ts';

export type PollingReport = Record<string, never>;

export interface PollingObserver {
  /** The source has a new changeset. */
  onChangeset(source: string): void;
}

/** Polls the sources that have no feed. */
export class Polling {
  constructor(_context: Context, _queries: QueryRegistry, _observer: PollingObserver) {}
  async start(): Promise<void> {}
  report(): PollingReport {
    return {};
  }
  async stop(): Promise<void> {}
}
