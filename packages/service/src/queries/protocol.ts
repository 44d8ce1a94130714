// What passes between the main thread and a process that answers questions about replicas.
import type { ResourceExplanation } from '@sluice/engine';
import type { QueryAnswer } from '@sluice/propagator';
import type { Failure } from '../failures.ts';

export interface Query {
  readonly subscription: number;
  readonly query: string;
  /** A media type for each kind of answer. */
  readonly types: Readonly<Record<QueryAnswer['format'], string>>;
}

export interface Explain {
  readonly subscription: number;
  readonly subject: string;
}

export interface Answered {
  readonly format: QueryAnswer['format'];
  readonly body: Uint8Array;
  /** The log entry at which the replica stood. */
  readonly entry: number;
  /** Triples of the replica that Oxigraph would not take, and that the query did not see. */
  readonly unseen: number;
}

export type Reply =
  /** The replica is in memory, and the question's own time begins. */
  | { readonly kind: 'ready' }
  | { readonly kind: 'answer'; readonly result: Answered | ResourceExplanation }
  | { readonly kind: 'failure'; readonly failure: Failure };
