import { messageOf, RetryingTask, sleep, UsageError } from '@sluice/base';
import { EndpointConnections, generationOf, type Log, purged, removePurged, type SourceReport } from '@sluice/engine';
import { Propagator, type Verification } from '@sluice/propagator';
import { State } from '@sluice/store';
import { setMaxListeners } from 'node:events';
import type { ScheduledTask } from 'node-cron';
import type { Definition, Settings } from '../configuration/settings.ts';
import { withKeysForFlags } from '../configuration/wording.ts';
import { SecretKey } from '../common/secrets.ts';
import { TargetAttacher } from './target-attacher.ts';
import type { WriterContext, IsolatedCohortCell } from './context.ts';
import type { PutResult } from '../subscriptions/definitions.ts';
import { applyKeep } from '../subscriptions/keep.ts';
import type { CreateExtension, WriterExtension, WriterParts } from './extension.ts';
import { type QueryDefinition, QueryRegistry } from './polled-queries.ts';
import { PolledSources, type PollingReport } from './polling.ts';
import { requireRegistered, type RegistryContext } from '../subscriptions/registry.ts';
import { onSchedule } from './schedule.ts';
import { ScheduledSources } from './sources.ts';
import { SubscriptionCommands } from './subscription-commands.ts';
import { type RepairOptions, verifyAll, verifyGraph } from './verifications.ts';
import { Webhooks } from './webhooks.ts';

const PURGE_CHECK_MS = 250;
const MAX_DELAY_MS = 60_000;

/** The progress and counts that the writer has only in memory. */
export interface WriterReport {
  readonly sources: ReadonlyMap<string, SourceReport>;
  readonly polling?: PollingReport;
  readonly webhookFailures: number;
}

export interface WriterObserver {
  readonly log: Log;
  /** These subscriptions have new log entries. */
  onEntries(subscriptions: number[]): void;
  /** These polled queries have new results. */
  onResults(queries: number[]): void;
  onExtensionEvent(event: unknown): void;
}

/**
 * The root object of the only thread that writes the state. It creates, starts and stops that thread's parts, and its
 * public methods are the commands that the main thread can call. It has its own thread because SQLite and the evaluator
 * are synchronous.
 */
export class Writer {
  readonly #context: WriterContext;
  readonly #observer: WriterObserver;
  readonly #stopping = new AbortController();
  readonly #sources: ScheduledSources;
  readonly #registry: RegistryContext;
  readonly #commands: SubscriptionCommands;
  readonly #propagator: Propagator;
  readonly #attacher: TargetAttacher;
  readonly #webhooks: Webhooks;
  readonly #queries: QueryRegistry;
  readonly #polling: PolledSources;
  readonly #purges: RetryingTask;
  readonly #verifications: RetryingTask;
  readonly #createExtension: CreateExtension | undefined;
  #extension: WriterExtension | undefined;
  #started: Promise<void> | undefined;
  #verifySchedule: ScheduledTask | undefined;
  #hasTargets: boolean;

  constructor(
    settings: Settings,
    isolatedCohort: IsolatedCohortCell,
    observer: WriterObserver,
    createExtension?: CreateExtension,
  ) {
    const onMigration = (message: string) => observer.log('info', {}, message);
    const state = State.forWriting(settings.state, { despiteDamage: true, onMigration });
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    const log: Log = (level, about, message) =>
      observer.log(level, about, withKeysForFlags(message, about.source as string | undefined));
    const context = {
      settings,
      state,
      log,
      signal,
      isolatedCohort,
      connections: new EndpointConnections(),
    };
    const secretKey = new SecretKey(settings.cluster?.checkpoints ?? settings.state);
    this.#context = context;
    this.#observer = observer;
    this.#createExtension = createExtension;
    this.#hasTargets = settings.targets.size > 0;
    this.#sources = new ScheduledSources(context, {
      onEntries: (subscriptions) => {
        observer.onEntries(subscriptions);
        if (this.#hasTargets) this.#propagator.deliverPending();
        this.#webhooks.wake(subscriptions);
      },
      onLoaded: (subscriptions) =>
        void this.#attacher.attach(subscriptions).catch((error: unknown) => this.#logFailure(error)),
    });
    this.#registry = {
      settings,
      secretKey,
      generationOf: (tables, source) =>
        Math.max(generationOf(tables, source), this.#extension?.generationOf(source) ?? 0),
      cohortToJoin: (tables, source, potential, generation = this.#registry.generationOf(tables, source)) =>
        this.#sources.get(source).cohortToJoin(tables, potential, generation),
    };
    this.#commands = new SubscriptionCommands(context, this.#registry, this.#sources, (changed) =>
      this.#review(changed),
    );
    const onWarning = (message: string) => log('warn', {}, message);
    this.#propagator = new Propagator(state, { retentionMs: settings.retention, onWarning, signal });
    this.#attacher = new TargetAttacher(context, this.#propagator);
    this.#webhooks = new Webhooks(context, secretKey);
    this.#queries = new QueryRegistry(context, secretKey, observer.onResults);
    this.#polling = new PolledSources(context, this.#queries, {
      onChangeset: (source) => this.#sources.get(source).poll(),
    });
    const onFailure = (error: unknown): number => {
      this.#logFailure(error);
      return MAX_DELAY_MS;
    };
    this.#purges = new RetryingTask({ run: () => this.#removePurged(), onFailure, retries: Infinity, signal });
    const verifying = () => verifyAll(context, this.#propagator).then(() => false);
    this.#verifications = new RetryingTask({ run: verifying, onFailure, retries: 0, signal });
  }

  start(extensionData: unknown): Promise<void> {
    this.#started = this.#start(extensionData);
    return this.#started;
  }

  put(name: string, definition: Definition): Promise<PutResult> {
    return this.#commands.put(name, definition);
  }

  async remove(name: string, purge: boolean): Promise<boolean> {
    const isGone = await this.#commands.remove(name, purge);
    if (!isGone) this.#purges.wake();
    return isGone;
  }

  pause(name: string): Promise<void> {
    return this.#commands.pause(name);
  }

  resume(name: string): Promise<void> {
    return this.#commands.resume(name);
  }

  setToken(name: string, token: string | null): Promise<void> {
    return this.#commands.setToken(name, token);
  }

  rebuild(source: string): Promise<void> {
    return this.#commands.rebuild(source);
  }

  async verify(name: string, options: RepairOptions): Promise<Verification> {
    const { id } = await this.#context.state.readBriefly((tables) => requireRegistered(tables, name));
    const found = (await verifyGraph(this.#context, this.#propagator, id, options)).find((one) => one.name === name);
    if (found) return found;
    throw new UsageError('no-target', `"${name}" is not being delivered to a target, so there is nothing to verify.`);
  }

  async callExtension(command: string, parameters: readonly unknown[]): Promise<void> {
    await this.#started;
    await this.#extension?.call(command, parameters);
  }

  /** Registers or changes a polled query. Returns whether it is new. */
  putQuery(source: string, id: string, definition: QueryDefinition): Promise<boolean> {
    return this.#queries.put(source, id, definition);
  }

  removeQuery(source: string, id: string): Promise<void> {
    return this.#queries.remove(source, id);
  }

  report(): WriterReport {
    return {
      sources: this.#sources.report(),
      polling: this.#polling.report(),
      webhookFailures: this.#webhooks.failures + this.#queries.webhookFailures,
    };
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#verifySchedule?.destroy();
    await this.#sources.stop();
    await Promise.all([
      this.#propagator.close(),
      this.#context.connections.close(),
      this.#polling.stop(),
      this.#queries.stop(),
      this.#webhooks.stop(),
      this.#purges.idle(),
      this.#verifications.idle(),
    ]);
    await this.#extension?.stop().catch((error: unknown) => this.#context.log('error', {}, messageOf(error)));
    await this.#context.state.write(() => undefined).finally(() => this.#context.state.close());
  }

  async #start(extensionData: unknown): Promise<void> {
    const { state, log, settings, isolatedCohort } = this.#context;
    const damage = state.check('if-small-or-suspect');
    if (damage) log('error', {}, damage.message);
    const outOfMemoryCohort = Atomics.exchange(isolatedCohort, 0, 0);
    if (outOfMemoryCohort > 0) await this.#suspend(outOfMemoryCohort);
    this.#extension = this.#createExtension?.(this.#parts(), extensionData);
    if (this.#extension) await this.#extension.start();
    else if (outOfMemoryCohort === 0) await this.#commands.applyFile();
    if (outOfMemoryCohort === 0) await state.write((tables) => applyKeep(tables, this.#registry, log));
    // A replay may have attached targets that the configuration does not have.
    this.#hasTargets ||= (await state.readBriefly(({ deliveries }) => deliveries.targets())).length > 0;
    const all = await state.readBriefly(({ registrations }) => registrations.all());
    // Targets need their credentials before anything is delivered.
    await this.#attacher.attach(all.map(({ subscription }) => subscription));
    for (const { subscription, webhook } of all) if (webhook !== null) await this.#webhooks.review(subscription);
    await this.#queries.start();
    await this.#polling.start();
    await this.#sources.start();
    this.#propagator.runMaintenance();
    this.#purges.wake();
    if (settings.verify) this.#verifySchedule = onSchedule(settings.verify.schedule, () => this.#verifications.wake());
  }

  /** For a cohort whose evaluation used up the memory of an earlier writer. */
  async #suspend(cohort: number): Promise<void> {
    const { state, log } = this.#context;
    const members = await state.write(({ cohorts, subscriptions }) => {
      cohorts.setStatus(cohort, 'suspended');
      return subscriptions.ofCohort(cohort);
    });
    for (const { name } of members) {
      log('error', { subscription: name }, 'The interest needs too much memory, and has been suspended.');
    }
  }

  /** Resolves to whether some subscriptions are still being purged. */
  async #removePurged(): Promise<boolean> {
    const { state, signal } = this.#context;
    if ((await state.readBriefly(purged)).length > 0) {
      const names = await state.write(removePurged);
      this.#extension?.onPurged(names);
      await this.#sources.review();
    }
    if ((await state.readBriefly(({ subscriptions }) => subscriptions.purging())).length === 0) return false;
    await sleep(PURGE_CHECK_MS, signal);
    return true;
  }

  async #review({ id, source }: { id: number; source: string }): Promise<void> {
    await this.#attacher.attach([id]);
    await this.#sources.get(source).review();
    await this.#webhooks.review(id);
    this.#propagator.deliverPending();
  }

  #parts(): WriterParts {
    return {
      context: this.#context,
      registry: this.#registry,
      sources: this.#sources,
      attacher: this.#attacher,
      propagator: this.#propagator,
      emit: this.#observer.onExtensionEvent,
      onChanged: async (ids) => {
        await this.#sources.review();
        for (const id of ids) await this.#webhooks.review(id);
        this.#purges.wake();
      },
    };
  }

  #logFailure(error: unknown): void {
    if (!this.#context.signal.aborted) this.#context.log('error', {}, messageOf(error));
  }
}
