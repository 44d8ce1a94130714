// The messages between the cluster's code on the main thread and on the writer thread.
import type { ClusterDefinition } from './definition.ts';

export interface JournalTopic {
  readonly name: string;
  /** Kafka's id of the topic. It changes if the topic is deleted and created again. */
  readonly id: string;
  readonly partitions: number;
}

/** What each new writer thread is started with. */
export interface WriterStart {
  readonly topic: JournalTopic;
}

export interface OwnershipChanges {
  /** The subscriptions to take over, or to update if the worker has them already. */
  readonly wanted: readonly ClusterDefinition[];
  /** The names of the subscriptions to give up. */
  readonly released: readonly string[];
}

/** What the main thread can ask of the writer thread. */
export interface WriterCommands {
  /** Calls must not overlap. */
  changeOwnership(changes: OwnershipChanges): Promise<void>;
  /** Reads the journal for handovers. A worker that has nothing to write would not notice them otherwise. */
  checkOwnership(): Promise<void>;
  /** Writes a checkpoint, unless nothing has changed since the last one. */
  checkpoint(): Promise<void>;
  /** Throws unless the source can still supply all that a new replica needs. */
  checkHistory(source: string): Promise<void>;
  /** Looks for targets that a former owner has written to since, and repairs them. */
  inspectTargets(): Promise<void>;
}

export type CallWriter = <Command extends keyof WriterCommands>(
  command: Command,
  ...parameters: Parameters<WriterCommands[Command]>
) => Promise<void>;

/** The writer has removed these subscriptions by itself: their purge is complete, or another worker has taken them over. */
export interface WriterEvent {
  readonly kind: 'purged' | 'lost';
  readonly names: readonly string[];
}
