// The messages between the main thread and a process that runs jobs.
import type { SerializedError } from '../common/errors.ts';
import type { Jobs } from './jobs.ts';

export type JobName = keyof Jobs;
export type InputOf<Name extends JobName> = Parameters<Jobs[Name]>[0];
export type ResultOf<Name extends JobName> = Awaited<ReturnType<Jobs[Name]>>;

export interface JobRequest {
  readonly job: JobName;
  readonly input: unknown;
}

export type JobReply =
  /** The data is in memory, and the job's own time begins. */
  | { readonly kind: 'ready' }
  /** More has to be loaded, which does not count as the job's own time. */
  | { readonly kind: 'loading' }
  | { readonly kind: 'answer'; readonly result: unknown }
  | { readonly kind: 'failure'; readonly failure: SerializedError };
