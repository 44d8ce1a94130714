import { messageOf, RetryingTask, sleep, UsageError } from '@sluice/base';
import { EndpointConnections, generationOf, purged, removePurged, type SourceReport } from '@sluice/engine';
import { Propagator, type Verification } from '@sluice/propagator';
import { State } from '@sluice/store';
import { setMaxListeners } from 'node:events';
import type { ScheduledTask } from 'node-cron';
import type { Defined } from '../cluster/definitions.ts';
import type { JournalTopic, Share } from '../cluster/share.ts';
import type { Definition, Settings } from '../configuration/settings.ts';
import { withKeysForFlags } from '../configuration/wording.ts';
import { SecretKey } from '../common/secrets.ts';
import { TargetAttacher } from './target-attacher.ts';
import type { WriterContext, IsolatedCohortCell, Log } from './context.ts';
import { applyKeep } from '../subscriptions/declared.ts';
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

/** What the writer knows and the state does not. */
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
  /** These have gone without a command: their targets have given up their triples, or another worker has them. */
  onGone(names: string[], cause: 'purged' | 'lost'): void;
}

/**
 * The root of the thread that writes the state: it starts and stops the parts of that thread, and is what the main thread
 * calls. It has a thread to itself, since SQLite and the evaluator are synchronous.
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
  #verifying: ScheduledTask | undefined;
  #share: Share | undefined;
  #hasTargets: boolean;

  constructor(settings: Settings, isolatedCohort: IsolatedCohortCell, observer: WriterObserver) {
    const state = State.forWriting(settings.state, { despiteDamage: true });
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    const log: Log = (level, about, message) =>
      observer.log(level, about, withKeysForFlags(message, about.source as string | undefined));
    const context = {
      settings,
      state,
      read: state.readBriefly,
      log,
      signal,
      isolatedCohort,
      connections: new EndpointConnections(),
    };
    const secretKey = new SecretKey(settings.cluster?.checkpoints ?? settings.state);
    this.#context = context;
    this.#observer = observer;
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
      cohortToJoin: (tables, source, ...wanted) => this.#sources.get(source).cohortToJoin(tables, ...wanted),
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

  /** With a journal, it starts as a cluster's worker, and has no subscriptions until it is told to `own` them. */
  async start(journal?: JournalTopic): Promise<void> {
    const { state, read, log, settings, isolatedCohort } = this.#context;
    const damage = state.check('if-small-or-suspect');
    if (damage) log('error', {}, damage.message);
    const culprit = Atomics.exchange(isolatedCohort, 0, 0);
    if (culprit > 0) await this.#suspend(culprit);
    if (journal) await this.#joinCluster(journal);
    else if (culprit === 0) await this.#commands.applyFile();
    if (culprit === 0) await state.write((tables) => applyKeep(tables, this.#registry, log));
    // A replay may have attached some.
    this.#hasTargets ||= (await read(({ deliveries }) => deliveries.targets())).length > 0;
    const all = await read(({ registrations }) => registrations.all());
    // Before anything is delivered.
    await this.#attacher.attach(all.map(({ subscription }) => subscription));
    for (const { subscription, webhook } of all) if (webhook !== null) await this.#webhooks.review(subscription);
    await this.#queries.start();
    await this.#polling.start();
    await this.#sources.start();
    this.#propagator.runMaintenance();
    this.#purges.wake();
    if (settings.verify) this.#verifying = onSchedule(settings.verify.schedule, () => this.#verifications.wake());
  }

  put(name: string, definition: Definition): Promise<{ isNew: boolean; warnings: string[] }> {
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

  async verify(name: string, mending: RepairOptions): Promise<Verification> {
    const { id } = await this.#context.read((tables) => requireRegistered(tables, name));
    const found = (await verifyGraph(this.#context, this.#propagator, id, mending)).find((one) => one.name === name);
    if (found) return found;
    throw new UsageError('no-target', `"${name}" is not being delivered to a target, so there is nothing to verify.`);
  }

  /** Throws if a subscription that started now could not catch up. */
  async checkPast(source: string): Promise<void> {
    await this.#share?.learnBeginnings();
    const generation = await this.#context.read((tables) => generationOf(tables, source));
    await this.#sources.get(source).checkHistory(generation);
  }

  async own(wanted: readonly Defined[], released: readonly string[]): Promise<void> {
    await this.#reviewAll((await this.#share?.own(wanted, released)) ?? []);
    this.#purges.wake();
  }

  async reviewTenures(): Promise<void> {
    await this.#share?.review();
  }

  async checkpoint(): Promise<void> {
    await this.#share?.checkpoint();
  }

  inspectTargets(): Promise<void> {
    return Promise.resolve(this.#propagator.runMaintenance());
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
    await this.#verifying?.destroy();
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
    await this.#share?.stop().catch((error: unknown) => this.#context.log('error', {}, messageOf(error)));
    await this.#context.state.write(() => undefined).finally(() => this.#context.state.close());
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
    const { state, read, signal } = this.#context;
    if ((await read(purged)).length > 0) {
      this.#observer.onGone(await state.write(removePurged), 'purged');
      await this.#sources.review();
    }
    if ((await read(({ subscriptions }) => subscriptions.purging())).length === 0) return false;
    await sleep(PURGE_CHECK_MS, signal);
    return true;
  }

  async #review({ id, source }: { id: number; source: string }): Promise<void> {
    await this.#attacher.attach([id]);
    await this.#sources.get(source).review();
    await this.#webhooks.review(id);
    this.#propagator.deliverPending();
  }

  /** After changes to any number of subscriptions. */
  async #reviewAll(ids: readonly number[]): Promise<void> {
    await this.#sources.review();
    for (const id of ids) await this.#webhooks.review(id);
  }

  async #joinCluster(topic: JournalTopic): Promise<void> {
    const { Share } = await import('../cluster/share.ts');
    this.#share = new Share({
      context: this.#context,
      registry: this.#registry,
      attachment: this.#attacher,
      topic,
      onLost: (lost) => {
        this.#observer.onGone(
          lost.map(({ name }) => name),
          'lost',
        );
        // The transaction that removes them is still under way.
        this.#context.state
          .write(() => undefined)
          .then(() => this.#reviewAll(lost.map(({ subscription }) => subscription)))
          .catch((error: unknown) => this.#logFailure(error));
      },
    });
    await this.#share.start();
  }

  #logFailure(error: unknown): void {
    if (!this.#context.signal.aborted) this.#context.log('error', {}, messageOf(error));
  }
}
