import type { PipeBuffers } from '@sluice/changesets';
import type { Credentials } from '@sluice/http';
import type { Tables } from '@sluice/store';
import type { EndpointConnections } from '../endpoint/connection.ts';

/** How far a load, or a run of changesets, has come. */
export interface Progress {
  /** Bytes of the initial data, triples from the source's endpoint, or changesets. */
  readonly unit: 'bytes' | 'triples' | 'changesets';
  readonly done: number;
  readonly total: number | undefined;
  /** There if an interrupted load goes on: what `done` was then. Up to there, the data is only compared. */
  readonly resumedAt?: number;
}

/** How a source is read, by a replay and by the service alike. */
export interface ReadingOptions {
  /** Files or URLs with the source as it was before the first changeset to apply. A state remembers them. */
  readonly initial?: readonly string[];
  /** Inclusive. */
  readonly until?: string;
  /** With `source`, the endpoint stands in for the potentially interesting triples, and only what the replicas need is kept. */
  readonly potential?: 'local' | 'source';
  /** For the feed, the initial data and the source's endpoint. */
  readonly credentials?: Credentials;
  /** Fails at the first malformed line, and for a triple that the target refuses. */
  readonly strict?: boolean;
  /** Stops the run. What has been committed stays. */
  readonly signal?: AbortSignal;
  readonly onWarning?: (message: string) => void;
  readonly onProgress?: (progress: Progress) => void;
}

export interface CatchUpOptions extends ReadingOptions {
  /** The source's SPARQL endpoint as it was given, secrets included. Left out, the one that the state remembers. */
  readonly endpoint?: string;
  /** Keeps the endpoint's limits from call to call, and between cohorts. Left out, they hold within this call. */
  readonly connections?: EndpointConnections;
  /** A Wikibase's base, where the configuration names one that the state has not been told. */
  readonly wikibase?: string;
  /** Needed where the initial data may be standard input or a pipe. */
  readonly pipes?: PipeBuffers;
  /** How long an endpoint that fails is tried again. */
  readonly patienceMs?: number;
  /** May refuse the initial data, or a changeset, by throwing before it counts. */
  readonly check?: {
    /** Runs in the transaction that ends the load. */
    initialData(tables: Tables, bytes: number): void;
    changeset(position: string): Promise<void> | undefined;
  };
}
