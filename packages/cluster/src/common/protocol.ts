// The messages between the cluster's code on the main thread and on the writer thread.
import type { StoredDesign } from '@sluice/service/cluster-support';
import type { ClusterDefinition, Generations } from './definition.ts';

export interface JournalTopic {
  readonly name: string;
  /** Kafka's id of the topic. It changes if the topic is deleted and created again. */
  readonly id: string;
  readonly partitions: number;
}

/** What each new writer thread is started with. */
export interface WriterStart {
  readonly topic: JournalTopic;
  readonly generations: Generations;
}

export interface OwnershipChanges {
  /** The subscriptions to take over, or to update if the worker has them already. */
  readonly wanted: readonly ClusterDefinition[];
  /** The names of the subscriptions to give up. */
  readonly released: readonly string[];
  /** Whatever the worker has of an older generation is rebuilt. */
  readonly generations: Generations;
}

/** What the main thread can ask of the writer thread. */
export interface WriterCommands {
  /** Calls must not overlap. */
  changeOwnership(changes: OwnershipChanges): Promise<void>;
  /** Reads the journal for handovers. A worker that has nothing to write would not notice them otherwise. */
  checkOwnership(): Promise<void>;
  /** Writes a checkpoint, unless nothing has changed since the last one. */
  checkpoint(): Promise<void>;
  /** Throws unless the source can still supply all that a new replica of this generation needs. */
  checkHistory(source: string, generation: number): Promise<void>;
  /** Like `checkHistory`, but also passes if this worker's kept triples cover the design. */
  checkBuildable(source: string, generation: number, design: StoredDesign): Promise<void>;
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
