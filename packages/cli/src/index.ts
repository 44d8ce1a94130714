// The library. Everything exported here has to keep working in every later release.
import {
  dryRun,
  type DryRunResult,
  replay as replayInto,
  type ReplayOptions as EngineOptions,
  type ReplayResult,
} from '@sluice/engine';
import type { Configuration, Service, ServiceOptions } from '@sluice/service/public-types';
import { writing } from './writing.ts';

export { SluiceError, UsageError } from '@sluice/base';
export { type Progress, type QuadChangeset, type ReplayResult, Replica, type SubscriptionStatus } from '@sluice/engine';
export { Interest } from '@sluice/interests';
export type { Configuration, DryRunResult, Service, ServiceOptions };

export interface ReplayOptions extends EngineOptions {
  /** The state folder, with which the same call continues where it stopped. Left out, the state is temporary. */
  readonly state?: string;
}

/** What `sluice replay` does. */
export function replay(options: ReplayOptions & { readonly dryRun?: false }): Promise<ReplayResult>;
/** What `sluice replay --dry-run` does: it checks and estimates, and writes nothing. */
export function replay(options: ReplayOptions & { readonly dryRun: true }): Promise<DryRunResult>;
export function replay(options: ReplayOptions & { readonly dryRun?: boolean }): Promise<ReplayResult | DryRunResult>;
export async function replay(options: ReplayOptions & { dryRun?: boolean }): Promise<ReplayResult | DryRunResult> {
  if (options.dryRun) return writing(undefined, (scratch) => dryRun(scratch, options.state, options));
  return writing(options.state, (state) => replayInto(state, options));
}

/** What `sluice run` does, from a file or from an object with the keys of sluice.yaml. Resolves once it listens. */
export async function serve(configuration: string | Configuration, options?: ServiceOptions): Promise<Service> {
  return (await import('./serve.ts')).serve(configuration, options);
}
