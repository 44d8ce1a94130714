import { messageOf, UsageError } from '@sluice/base';
import { generationOf, remove } from '@sluice/engine';
import type { ClusterSettings, WriterExtension, WriterParts } from '@sluice/service/cluster-support';
import type { OwnedSubscription } from '@sluice/store';
import { Brokers } from '../common/brokers.ts';
import { Checkpoints } from '../common/checkpoints.ts';
import { Journal } from '../common/journal.ts';
import type { JournalTopic, OwnershipChanges, WriterCommands, WriterEvent, WriterStart } from '../common/protocol.ts';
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
  readonly #topic: JournalTopic;
  readonly #journalWriter: JournalWriter;
  readonly #checkpoints: Checkpoints;
  readonly #owned: OwnedSubscriptions;
  readonly #disconnect = new AbortController();
  /** A summary of the state as the last checkpoint has it. */
  #lastCheckpoint = '';

  constructor(parts: WriterParts, { topic }: WriterStart) {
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
    this.#topic = topic;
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
    if (
      await state.readBriefly(({ subscriptions, ownerships }) => subscriptions.all().length > ownerships.all().length)
    ) {
      const message = `The state in ${settings.state} is not a worker's. Set "state" to a new folder.`;
      throw new UsageError('state-of-service', message);
    }
    await this.checkpoint();
    await state.write((tables) => {
      for (const { subscription } of tables.ownerships.all()) remove(tables, subscription);
      tables.ownerships.setStateId(this.#topic.id.replaceAll('-', ''));
    });
  }

  async call(command: string, parameters: readonly unknown[]): Promise<void> {
    await Reflect.apply(this[command as keyof WriterCommands], this, parameters);
  }

  onPurged(names: string[]): void {
    this.#parts.emit({ kind: 'purged', names } satisfies WriterEvent);
  }

  stop(): Promise<void> {
    return this.checkpoint().finally(() => this.#disconnect.abort());
  }

  async changeOwnership(changes: OwnershipChanges): Promise<void> {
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

  async checkHistory(source: string): Promise<void> {
    const { context, sources } = this.#parts;
    await copyBeginnings(context.state, this.#checkpoints);
    await sources.get(source).checkHistory(await context.state.readBriefly((tables) => generationOf(tables, source)));
  }

  inspectTargets(): Promise<void> {
    return Promise.resolve(this.#parts.propagator.runMaintenance());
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
