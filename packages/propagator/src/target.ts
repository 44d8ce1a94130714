import type { Delivery, Tables } from '@sluice/store';

/**
 * Where a round takes a subscription. A paused one stays where it is, but its replica still counts as wanted, so the
 * round counts as an attempt at its newest entry as well.
 */
export const goalEntryOf = ({ paused, delivered, newest }: Delivery): number => (paused ? delivered : newest);

export const isBehind = (delivery: Delivery): boolean => delivery.delivered < goalEntryOf(delivery);

/** The subscriptions that share a target, as one read of the state sees them. */
export interface TargetReplicas {
  readonly tables: Tables;
  readonly deliveries: readonly Delivery[];
}

/** One attempt to bring a target to a snapshot. */
export interface DeliveryAttempt extends TargetReplicas {
  /** The target's id in the state. */
  readonly target: number;
  /** Asks the target to look for trouble, even with nothing to deliver. */
  readonly isInspection: boolean;
  /** Must be awaited before anything is written to the target. `from` says how far back the round starts. */
  begin(from: readonly Delivery[]): Promise<void>;
  /** Commits a short write to the state. */
  record(work: (tables: Tables) => void): Promise<void>;
  /** Tells that so many more triples have arrived. */
  onProgress(triples: number): void;
  /** Tells that a request failed, and will be repeated after a delay. */
  onRetry(error: Error, delayMs: number): void;
  warn(message: string): void;
}

export interface Target {
  /**
   * When this resolves, the target holds each subscription's newest entry, but for the triples that it refused.
   * It may fail, or be killed, at any point: the next round then finds `attempted` ahead of `delivered`.
   * One target is never in two rounds at once.
   */
  deliver(attempt: DeliveryAttempt): Promise<void>;
}
