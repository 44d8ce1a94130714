import { codeOf, messageOf, RetryingTask } from '@sluice/base';
import type { Log } from '@sluice/engine';
import { type ClusterDefinition, type Generations, partitionOf } from '../common/definition.ts';
import type { CallWriter } from '../common/protocol.ts';
import type { DefinitionTopic } from './definition-topic.ts';
import type { Membership } from './membership.ts';

const MAX_DELAY_MS = 10_000;

export interface ReconcilerOptions {
  readonly definitions: DefinitionTopic;
  readonly membership: Membership;
  readonly partitions: number;
  readonly callWriter: CallWriter;
  readonly log: Log;
  readonly signal: AbortSignal;
  closeStreams(name: string): void;
}

/**
 * Keeps the writer thread's subscriptions equal to the definitions in this worker's partitions. It runs on the main
 * thread, remembers what the writer has, and sends it the differences, one batch at a time. A failed batch is retried.
 */
export class OwnershipReconciler {
  readonly #options: ReconcilerOptions;
  readonly #task: RetryingTask;
  /** The definitions that the writer has applied, by name. Null means that it is unknown whether the writer has it. */
  readonly #applied = new Map<string, ClusterDefinition | null>();
  /** The subscriptions that the writer has lost during the current batch. */
  readonly #lost = new Set<string>();
  /** The subscriptions to compare with their definitions in the next batch. */
  readonly #dirty = new Set<string>();
  #appliedGenerations: Generations = new Map();

  constructor(options: ReconcilerOptions) {
    const onFailure = (error: unknown) => {
      if (codeOf(error) !== 'service-stopping')
        options.log('error', {}, `Cannot take subscriptions over. ${messageOf(error)}`);
      return MAX_DELAY_MS;
    };
    this.#options = options;
    this.#task = new RetryingTask({
      run: () => this.#reconcile(),
      onFailure,
      retries: Infinity,
      signal: options.signal,
    });
  }

  /** Whether this worker owns the subscription, and has applied this very definition and its source's last rebuild. */
  serves(definition: ClusterDefinition): boolean {
    const { membership, definitions } = this.#options;
    const { name, source } = definition;
    return (
      membership.isCurrent &&
      this.#isOwn(definition) &&
      this.#applied.get(name) === definition &&
      this.#appliedGenerations.get(source) === definitions.generations.get(source)
    );
  }

  /** Call when these subscriptions' definitions or partitions may have changed. The default is all subscriptions. */
  review(
    names: Iterable<string> = [...this.#applied.keys(), ...this.#options.definitions.all().map(({ name }) => name)],
  ) {
    for (const name of names) this.#dirty.add(name);
    this.wake();
  }

  /**
   * Call when the writer has lost these subscriptions. The next `wake` takes them over again if they still belong here.
   */
  markLost(names: Iterable<string> = [...this.#applied.keys()]): void {
    for (const name of names) {
      this.#applied.set(name, null);
      this.#lost.add(name);
      this.#dirty.add(name);
      this.#options.closeStreams(name);
    }
  }

  wake(): void {
    const { membership, closeStreams } = this.#options;
    // Clients are better served by a worker that is in touch with the group, so make them reconnect.
    if (!membership.isCurrent) for (const name of this.#applied.keys()) closeStreams(name);
    else if (this.#dirty.size > 0 || this.#hasNewGenerations()) this.#task.wake();
  }

  #hasNewGenerations(): boolean {
    const { generations } = this.#options.definitions;
    return generations.size > 0 && generations !== this.#appliedGenerations;
  }

  #isOwn(definition: ClusterDefinition): boolean {
    return this.#options.membership.partitions.has(partitionOf(definition, this.#options.partitions));
  }

  async #reconcile(): Promise<boolean> {
    const { definitions, membership, partitions, callWriter, closeStreams } = this.#options;
    if (!membership.isCurrent) return false;
    const wanted: ClusterDefinition[] = [];
    const released: string[] = [];
    for (const name of this.#dirty) {
      const definition = definitions.get(name);
      const applied = this.#applied.get(name);
      const isOwn = definition !== undefined && this.#isOwn(definition);
      if (isOwn && definition === applied) continue;
      if (isOwn) wanted.push(definition);
      else if (applied !== undefined) released.push(name);
      // After a change to any of these, event clients must reconnect.
      const streamKeyOf = (one: ClusterDefinition) =>
        [one.identity.id, one.token, one.leaving, partitionOf(one, partitions)].join();
      if (applied && !(isOwn && streamKeyOf(applied) === streamKeyOf(definition))) closeStreams(name);
    }
    const names = [...wanted.map(({ name }) => name), ...released];
    this.#dirty.clear();
    this.#lost.clear();
    if (names.length === 0 && !this.#hasNewGenerations()) return false;
    const { generations } = definitions;
    try {
      await callWriter('changeOwnership', { wanted, released, generations });
    } catch (error) {
      this.markLost(names);
      throw error;
    }
    this.#appliedGenerations = generations;
    for (const name of released) this.#applied.delete(name);
    for (const definition of wanted)
      if (!this.#lost.has(definition.name)) this.#applied.set(definition.name, definition);
    // The partitions may have changed meanwhile.
    for (const name of names) this.#dirty.add(name);
    return false;
  }
}
