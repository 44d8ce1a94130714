// The library. Everything exported here has to keep working in every later release.
import { replay as replayInto, type ReplayOptions as EngineOptions, type ReplayResult } from '@sluice/engine';
import type { Configuration, Service, ServiceOptions } from '@sluice/service';
import { writing } from './writing.ts';

export { type Progress, type QuadChangeset, type ReplayResult, Replica, type SubscriptionStatus } from '@sluice/engine';
export { Interest } from '@sluice/interests';
export { SluiceError, UsageError } from '@sluice/rdf';
export type { Configuration, Service, ServiceOptions };

export interface ReplayOptions extends EngineOptions {
  /** The state folder, with which the same call continues where it stopped. Left out, the state is temporary. */
  readonly state?: string;
}

/** What `sluice replay` does. */
export async function replay(options: ReplayOptions): Promise<ReplayResult> {
  return writing(options.state, (state) => replayInto(state, options));
}

/** What `sluice run` does, from a file or from an object with the keys of sluice.yaml. Resolves once it listens. */
export async function serve(configuration: string | Configuration, options?: ServiceOptions): Promise<Service> {
  return (await import('@sluice/service')).serve(configuration, options);
}
