// The messages between the main thread and the writer thread.
import type { Log } from '@sluice/engine';
import type { Settings } from '../configuration/settings.ts';
import type { SerializedError } from '../common/errors.ts';
import type { IsolatedCohortCell } from './context.ts';
import type { WriterReport, Writer } from './writer.ts';

export type WriterCommands = Omit<Writer, 'report'>;

export interface WriterData {
  readonly settings: Settings;
  /** The memory of the `CallGate` that is closed before the thread is terminated. */
  readonly callGate: Int32Array;
  readonly isolatedCohort: IsolatedCohortCell;
}

export interface WriterCall {
  readonly id: number;
  readonly command: keyof WriterCommands;
  readonly parameters: readonly unknown[];
}

export type WriterMessage =
  | { readonly kind: 'answer'; readonly id: number; readonly result?: unknown; readonly failure?: SerializedError }
  | { readonly kind: 'log'; readonly line: Parameters<Log> }
  | { readonly kind: 'entries'; readonly subscriptions: readonly number[] }
  | { readonly kind: 'results'; readonly queries: readonly number[] }
  | { readonly kind: 'extension'; readonly event: unknown }
  | { readonly kind: 'report'; readonly report: WriterReport };
