import { messageOf, UsageError } from '@sluice/base';
import { generationOf, remove } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import {
  type ClusterSettings,
  rebuild,
  type StoredDesign,
  type WriterExtension,
  type WriterParts,
} from '@sluice/service/cluster-support';
import type { OwnedSubscription } from '@sluice/store';
import { Brokers } from '../common/brokers.ts';
import { Checkpoints } from '../common/checkpoints.ts';
import type { Generations } from '../common/definition.ts';
import { Journal } from '../common/journal.ts';
import type { OwnershipChanges, WriterCommands, WriterEvent, WriterStart } from '../common/protocol.ts';
import { JournalWriter } from './journal-writer.ts';
import { OwnedSubscriptions } from './owned-subscriptions.ts';
import { copyBeginnings } from './takeover.ts';

/** How long the last transactions may wait for Kafka once the service is stopping. */
const STOP_GRACE_MS = 3000;

/**
 * The root object of the cluster's code on the writer thread. It makes every transaction write to the journal before it
 * commits, and runs the main thread's commands. The service's `Writer` starts and stops it.
 */
export class ClusterWriter implements WriterExtension, WriterCommands {
  readonly #parts: WriterParts;
  readonly #start: WriterStart;
  readonly #journalWriter: JournalWriter;
  readonly #checkpoints: Checkpoints;
  readonly #owned: OwnedSubscriptions;
  readonly #disconnect = new AbortController();
  /** The state has, or is building, all of each source's replicas in at least this generation. */
  #generations: Generations = new Map();
  /** A summary of the state as the last checkpoint has it. */
  #lastCheckpoint = '';

  constructor(parts: WriterParts, start: WriterStart) {
    const { topic } = start;
    const { settings, signal, log, state } = parts.context;
    const cluster = settings.cluster as ClusterSettings;
    // Nothing can be committed without the journal, so the writer waits for Kafka however long that takes.
    const warn = (message: string) => log('warn', {}, `${message} Nothing is committed until the journal can be used.`);
    const journal = new Journal(new Brokers(cluster, Infinity, this.#disconnect.signal, warn), topic.name);
    signal.addEventListener('abort', () => setTimeout(() => this.#disconnect.abort(), STOP_GRACE_MS).unref());
    const journalWriter = new JournalWriter(journal, (lost) => this.#onLost(lost));
    const checkpoints = new Checkpoints(cluster.checkpoints, (folder, error) =>
      log('warn', {}, `Doing without the checkpoint ${folder}. ${messageOf(error)}`),
    );

    this.#parts = parts;
    this.#start = start;
    this.#journalWriter = journalWriter;
    this.#checkpoints = checkpoints;
    this.#owned = new OwnedSubscriptions({
      ...parts,
      journal,
      journalWriter,
      checkpoints,
      partitions: topic.partitions,
    });
    state.beforeCommit = (tables) => journalWriter.write(tables);
  }

  /** A worker starts without subscriptions. Those of its last run go into a checkpoint first, where any worker finds them. */
  async start(): Promise<void> {
    const { state, settings } = this.#parts.context;
    const { topic, generations } = this.#start;
    if (
      await state.readBriefly(({ subscriptions, ownerships }) => subscriptions.all().length > ownerships.all().length)
    ) {
      const message = `The state in ${settings.state} is not a worker's. Set "state" to a new folder.`;
      throw new UsageError('state-of-service', message);
    }
    await this.checkpoint();
    await state.write((tables) => {
      for (const { subscription } of tables.ownerships.all()) remove(tables, subscription);
      tables.ownerships.setStateId(topic.id.replaceAll('-', ''));
      // A state that was used elsewhere may keep a source in a generation that means something else in this cluster.
      for (const { id, cohort } of tables.subscriptions.keepingAll()) {
        const { source, generation } = tables.cohorts.get(cohort);
        if (generation > (generations.get(source) ?? 0)) remove(tables, id);
      }
    });
    await this.#rebuildOlderThan(generations);
  }

  async call(command: string, parameters: readonly unknown[]): Promise<void> {
    await Reflect.apply(this[command as keyof WriterCommands], this, parameters);
  }

  generationOf(source: string): number {
    return this.#generations.get(source) ?? 0;
  }

  onPurged(names: string[]): void {
    this.#parts.emit({ kind: 'purged', names } satisfies WriterEvent);
  }

  stop(): Promise<void> {
    return this.checkpoint().finally(() => this.#disconnect.abort());
  }

  async changeOwnership(changes: OwnershipChanges): Promise<void> {
    await this.#rebuildOlderThan(changes.generations);
    await this.#parts.onChanged(await this.#owned.change(changes));
  }

  checkOwnership(): Promise<void> {
    return this.#journalWriter.catchUp(this.#parts.context.state);
  }

  async checkpoint(): Promise<void> {
    const { state } = this.#parts.context;
    const summary = await state.readBriefly(({ ownerships, cohorts }) => {
      const all = cohorts.all();
      if (!all.some(({ loaded }) => loaded)) return undefined;
      const progress = all.map(({ id, loaded, cursor, membershipVersion }) => [id, loaded, cursor, membershipVersion]);
      return JSON.stringify([[...ownerships.offsets()], progress]);
    });
    if (summary === undefined || summary === this.#lastCheckpoint) return;
    await this.#checkpoints.write(state);
    this.#lastCheckpoint = summary;
  }

  async checkHistory(source: string, generation: number): Promise<void> {
    const { context, sources } = this.#parts;
    await copyBeginnings(context.state, this.#checkpoints);
    await sources.get(source).checkHistory(generation);
  }

  async checkBuildable(source: string, generation: number, { interest, potential }: StoredDesign): Promise<void> {
    const { context, sources } = this.#parts;
    const hasGeneration = await context.state.readBriefly((tables) => generationOf(tables, source) === generation);
    if (!hasGeneration) return this.checkHistory(source, generation);
    await copyBeginnings(context.state, this.#checkpoints);
    await sources.get(source).checkBuildable({ interest: Interest.reopen(interest), potential });
  }

  inspectTargets(): Promise<void> {
    return Promise.resolve(this.#parts.propagator.runMaintenance());
  }

  /** Gives a draft to each subscription, keep-all ones included, whose source has begun a newer generation. */
  async #rebuildOlderThan(generations: Generations): Promise<void> {
    const { context, registry } = this.#parts;
    for (const [source, generation] of generations) {
      if (generation <= this.generationOf(source) || !context.settings.sources.has(source)) continue;
      await context.state.write((tables) => rebuild(tables, registry, source, generation));
    }
    this.#generations = generations;
  }

  /** Called inside the transaction that removes these subscriptions. */
  #onLost(lost: readonly OwnedSubscription[]): void {
    const { context, emit, onChanged } = this.#parts;
    emit({ kind: 'lost', names: lost.map(({ name }) => name) } satisfies WriterEvent);
    // An empty write waits for that transaction to end.
    context.state
      .write(() => undefined)
      .then(() => onChanged(lost.map(({ subscription }) => subscription)))
      .catch((error: unknown) => {
        if (!context.signal.aborted) context.log('error', {}, messageOf(error));
      });
  }
}
