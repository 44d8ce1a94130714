// What passes between the main thread and the writer's.
import type { Settings } from '../configuration/settings.ts';
import type { Failure } from '../failures.ts';
import type { Log, IsolatedCohortCell } from './context.ts';
import type { Report, Writer, WriterObserver } from './writer.ts';

export type Commands = Omit<Writer, 'report'>;

export interface Birth {
  readonly settings: Settings;
  readonly isolatedCohort: IsolatedCohortCell;
}

export interface Call {
  readonly id: number;
  readonly command: keyof Commands;
  readonly parameters: readonly unknown[];
}

export type News =
  | { readonly kind: 'answer'; readonly id: number; readonly result?: unknown; readonly failure?: Failure }
  | { readonly kind: 'log'; readonly line: Parameters<Log> }
  | { readonly kind: 'entries'; readonly subscriptions: readonly number[] }
  | { readonly kind: 'results'; readonly queries: readonly number[] }
  | { readonly kind: 'gone'; readonly news: Parameters<WriterObserver['onGone']> }
  | { readonly kind: 'report'; readonly report: Report };
