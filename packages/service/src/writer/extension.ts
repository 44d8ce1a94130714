// How a cluster takes part in the writer thread. `@sluice/cluster` implements it.
import type { Propagator } from '@sluice/propagator';
import type { RegistryContext } from '../subscriptions/registry.ts';
import type { WriterContext } from './context.ts';
import type { ScheduledSources } from './sources.ts';
import type { TargetAttacher } from './target-attacher.ts';

/** The parts of the writer that an extension may use. */
export interface WriterParts {
  readonly context: WriterContext;
  readonly registry: RegistryContext;
  readonly sources: ScheduledSources;
  readonly attacher: TargetAttacher;
  readonly propagator: Propagator;
  /** Must be called after a commit that adds, changes or removes subscriptions, with their ids. */
  onChanged(subscriptions: readonly number[]): Promise<void>;
  /** Sends plain data to the main thread's `WriterThread.onExtensionEvent`. */
  emit(event: unknown): void;
}

/** Decides which subscriptions the state has, in place of the configuration file and the API. */
export interface WriterExtension {
  /** Called before any source is read and before anything is delivered. */
  start(): Promise<void>;
  /** Runs a command from the main thread. Never called before the writer has started. */
  call(command: string, parameters: readonly unknown[]): Promise<void>;
  /** The lowest generation in which the source's new replicas may be built. */
  generationOf(source: string): number;
  /** These subscriptions have been removed, because their purge is complete. */
  onPurged(names: string[]): void;
  /** Called when nothing else writes any more, before the state is closed. */
  stop(): Promise<void>;
}

/** `data` comes from the caller of `WriterThread.start`. */
export type CreateExtension = (parts: WriterParts, data: unknown) => WriterExtension;
