import type { Delivery, Tables } from '@sluice/store';

/**
 * The log entry to which an attempt brings a subscription. A paused subscription stays where it is. Its current replica
 * still protects triples from deletion, so its newest entry is recorded as attempted too.
 */
export const goalEntryOf = ({ paused, delivered, newest }: Delivery): number => (paused ? delivered : newest);

export const isBehind = (delivery: Delivery): boolean => delivery.delivered < goalEntryOf(delivery);

/** The subscriptions that share a target, as one read transaction of the state sees them. */
export interface TargetReplicas {
  readonly tables: Tables;
  readonly deliveries: readonly Delivery[];
}

/** One attempt to bring a target up to date with its replicas. `tables` does not change during the attempt. */
export interface DeliveryAttempt extends TargetReplicas {
  /** The target's id in the state. */
  readonly target: number;
  /** Asks the target to check that it still holds what it was sent, even if there is nothing to deliver. */
  readonly isInspection: boolean;
  /**
   * Must be awaited before anything is written to the target. `from` has the log entries after which the attempt
   * starts.
   */
  begin(from: readonly Delivery[]): Promise<void>;
  /** Commits a short write to the state. */
  record(work: (tables: Tables) => void): Promise<void>;
  /** Reports that this many more triples have been delivered. Throws if the propagator has been closed. */
  onProgress(triples: number): void;
  /** Reports that a request failed, and will be retried after a delay. */
  onRetry(error: Error, delayMs: number): void;
  warn(message: string): void;
}

/** A place to which replicas are delivered. To add a kind of target, implement this and open it in `TargetPool`. */
export interface Target {
  /**
   * When this resolves, the target holds each subscription's newest entry, except for triples that it refused. It may
   * fail, or be killed, at any point: the next attempt then finds `attempted` ahead of `delivered`. The caller never
   * runs two attempts on one target at once.
   */
  deliver(attempt: DeliveryAttempt): Promise<void>;
}
