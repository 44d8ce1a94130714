// What the service's main thread needs from a cluster. `@sluice/cluster` implements it.
import type { Log } from '@sluice/engine';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Settings } from '../configuration/settings.ts';
import type { WriterThread } from '../writer/thread.ts';
import type { App } from './app.ts';
import type { SubscriptionService } from './subscription-service.ts';

export interface ClusterModule {
  /** The script to run on the writer thread, in place of the service's own. It brings a `WriterExtension`. */
  readonly writerEntryPoint: URL;
  /** Called before the writer has started. `settings` has a `cluster` section. */
  connect(settings: Settings, writer: WriterThread, log: Log): Promise<Cluster>;
}

/** This process as one worker of a cluster. The service calls `start`, `install` and `join` in that order, and `leave` last. */
export interface Cluster {
  /** Starts the writer, and applies the configuration file's subscriptions. */
  start(): Promise<void>;
  /** Makes the server relay requests to the workers that own their subscriptions. Called after access control is installed. */
  install(app: App): void;
  /** Called once the server listens. Resolves when the worker has its share. `closeStreams` disconnects event clients. */
  join(port: number, closeStreams: (subscription: string) => void): Promise<void>;
  /** Called after the writer has stopped, even if `start` or `join` has failed. */
  leave(): Promise<void>;

  /** Catches up with the changes that any worker has confirmed so far. Called before each request. It never throws. */
  refresh(): Promise<void>;
  /** The name of the subscription whose token has this digest. */
  holderOf(digest: string): string | undefined;
  /** For a request that another worker has relayed, the digest of the original caller's token. Throws if it is forged. */
  peerTokenOf(request: FastifyRequest): { readonly digest: string | null } | undefined;
  /** Replaces the server's error handler. */
  readonly sendProblem: (error: unknown, request: FastifyRequest, reply: FastifyReply) => void;
  /** Extends this worker's own view of subscriptions to the whole cluster. */
  subscriptionService(local: SubscriptionService): SubscriptionService;
}
