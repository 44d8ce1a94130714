import { messageOf, RetryingTask, UsageError } from '@sluice/base';
import { Connections } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { Propagator, type Verification } from '@sluice/propagator';
import { State, type Tables } from '@sluice/store';
import { setMaxListeners } from 'node:events';
import type { ScheduledTask } from 'node-cron';
import type { Defined } from '../cluster/definitions.ts';
import type { JournalTopic, Share } from '../cluster/share.ts';
import { countFallback, withMode } from '../configuration/preset.ts';
import type { Definition, Settings } from '../configuration/settings.ts';
import { withKeysForFlags } from '../configuration/wording.ts';
import { shortReads } from '../reading.ts';
import { Seal } from '../secrets.ts';
import { Attachment } from './attachment.ts';
import type { Context, Log, Suspect } from './context.ts';
import { seeOff } from './departures.ts';
import { Follower, type SourceReport } from './follower.ts';
import { type QueryDefinition, QueryRegistry } from './polled-queries.ts';
import { Polling, type PollingReport } from './polling.ts';
import {
  applyFile,
  builtTo,
  completed,
  define,
  designOf,
  DROPPED,
  existing,
  type Registered,
  registered,
  type Registrar,
  remove,
  resume,
  withdraw,
} from './registry.ts';
import { suspend } from './regrouping.ts';
import { onSchedule } from './schedule.ts';
import { type Mending, verifyAll, verifyGraph } from './verifications.ts';
import { Webhooks } from './webhooks.ts';

/** What the writer knows and the state does not. */
export interface Report {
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

/** Everything that changes the state. It has a thread to itself, since SQLite and the evaluator are synchronous. */
export class Writer {
  readonly #context: Context;
  readonly #observer: WriterObserver;
  readonly #stopping = new AbortController();
  readonly #followers = new Map<string, Follower>();
  readonly #registrar: Registrar;
  readonly #propagator: Propagator;
  readonly #attachment: Attachment;
  readonly #webhooks: Webhooks;
  readonly #queries: QueryRegistry;
  readonly #polling: Polling;
  readonly #departures: RetryingTask;
  readonly #verifications: RetryingTask;
  #verifying: ScheduledTask | undefined;
  #share: Share | undefined;

  constructor(settings: Settings, suspect: Suspect, observer: WriterObserver) {
    const { log, onEntries, onResults, onGone } = (this.#observer = observer);
    const state = State.forWriting(settings.state, { despiteDamage: true });
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    const connections = new Connections();
    const context = (this.#context = { settings, state, read: shortReads(state), log, signal, suspect, connections });
    const seal = new Seal(settings.cluster?.checkpoints ?? settings.state);
    this.#registrar = {
      settings,
      seal,
      cohortToJoin: (tables, source, potential) => this.#follower(source).cohortToJoin(tables, potential),
    };
    const onWarning = (message: string) => log('warn', {}, withKeysForFlags(message));
    this.#propagator = new Propagator(state, { retentionMs: settings.retention, onWarning, signal });
    this.#attachment = new Attachment(context, this.#propagator);
    this.#webhooks = new Webhooks(context, seal);
    this.#queries = new QueryRegistry(context, seal, onResults);
    this.#polling = new Polling(context, this.#queries, { onChangeset: (source) => this.#follower(source).wake() });
    const onFailure = (error: unknown) => (this.#report(error), 60_000);
    const onPurged = (names: string[]) => (onGone(names, 'purged'), this.#reviewAll([]));
    this.#departures = new RetryingTask({ run: () => seeOff(context, onPurged), onFailure, retries: Infinity, signal });
    const verifying = () => verifyAll(context, this.#propagator).then(() => false);
    this.#verifications = new RetryingTask({ run: verifying, onFailure, retries: 0, signal });

    for (const [name, source] of settings.sources) {
      const follower = new Follower(context, source, {
        onEntries: (subscriptions) => {
          onEntries(subscriptions);
          if (settings.targets.size > 0) this.#propagator.nudge();
          this.#webhooks.wake(subscriptions);
        },
        onLoaded: (subscriptions) =>
          void this.#attachment.attach(subscriptions).catch((error: unknown) => this.#report(error)),
        lanesInAll: () => [...this.#followers.values()].reduce((sum, { lanes }) => sum + lanes, 0),
      });
      this.#followers.set(name, follower);
    }
  }

  /** With a journal, it starts as a cluster's worker, and has no subscriptions until it is told to `own` them. */
  async start(journal?: JournalTopic): Promise<void> {
    const { state, read, log, settings, suspect } = this.#context;
    const damage = state.check('if-small-or-suspect');
    if (damage) log('error', {}, damage.message);
    const culprit = Atomics.exchange(suspect, 0, 0);
    if (culprit > 0) await suspend(this.#context, culprit);
    if (journal) await this.#joinCluster(journal);
    else if (culprit === 0) {
      await this.#countFallbacks();
      const dropped = await state.write((tables) => applyFile(tables, this.#registrar));
      for (const name of dropped) log('warn', { subscription: name }, DROPPED);
    }
    const all = await read(({ registrations }) => registrations.all());
    // Before anything is delivered.
    await this.#attachment.attach(all.map(({ subscription }) => subscription));
    for (const { subscription, webhook } of all) if (webhook !== null) await this.#webhooks.review(subscription);
    await this.#queries.start();
    await this.#polling.start();
    for (const follower of this.#followers.values()) await follower.start();
    this.#propagator.keepWatch();
    this.#departures.wake();
    if (settings.verify) this.#verifying = onSchedule(settings.verify.schedule, () => this.#verifications.wake());
  }

  /** Creates or changes a subscription. Returns whether it is new, and the warnings of the interest that was given. */
  async put(name: string, given: Definition): Promise<{ isNew: boolean; warnings: string[] }> {
    const { state, read, log, settings } = this.#context;
    const interest = given.interest === undefined ? undefined : Interest.parse(given.interest);
    const subscription = { name, interest, isNew: await read((tables) => !registered(tables, name)) };
    const { definition, warnings } = await withMode(settings.sources, subscription, given, this.#counting(name));
    const { source, isLate } = await read((tables) => {
      const known = registered(tables, name);
      const design = designOf(tables, known, definition, interest);
      return { ...completed(settings, known, definition), isLate: design && !builtTo(tables, known, design) };
    });
    if (isLate) await this.#follower(source).checkPast();
    const { id, isNew } = await state.write((tables) => ({
      isNew: !registered(tables, name),
      id: define(tables, this.#registrar, name, definition, interest),
    }));
    log('info', { subscription: name }, isNew ? 'Subscribed.' : 'Changed.');
    for (const warning of warnings) log('warn', { subscription: name }, warning);
    await this.#attachment.attach([id]);
    await this.#review({ id, source });
    return { isNew, warnings };
  }

  /** Returns false if the subscription stays until its target has given up its triples. */
  async remove(name: string, purge: boolean): Promise<boolean> {
    const isGone = await this.#change(name, 'Removed.', (tables, known) => {
      const stays = purge && tables.deliveries.status(known.id).length > 0;
      if (stays) withdraw(tables, known);
      else remove(tables, known.id);
      return !stays;
    });
    if (!isGone) this.#departures.wake();
    return isGone;
  }

  pause(name: string): Promise<void> {
    return this.#change(name, 'Paused.', ({ registrations }, { id }) => registrations.update(id, { paused: 1 }));
  }

  resume(name: string): Promise<void> {
    return this.#change(name, 'Resumed.', resume);
  }

  setToken(name: string, token: string | null): Promise<void> {
    const done = token === null ? 'Token revoked.' : 'Token issued.';
    return this.#change(name, done, ({ registrations }, { id }) => registrations.update(id, { token }));
  }

  async verify(name: string, mending: Mending): Promise<Verification> {
    const { id } = await this.#context.read((tables) => existing(tables, name));
    const found = (await verifyGraph(this.#context, this.#propagator, id, mending)).find((one) => one.name === name);
    if (found) return found;
    throw new UsageError('no-target', `"${name}" is not being delivered to a target, so there is nothing to verify.`);
  }

  /** Throws if a subscription that started now could not catch up. */
  async checkPast(source: string): Promise<void> {
    await this.#share?.learnBeginnings();
    await this.#follower(source).checkPast();
  }

  async own(wanted: readonly Defined[], released: readonly string[]): Promise<void> {
    await this.#reviewAll((await this.#share?.own(wanted, released)) ?? []);
    this.#departures.wake();
  }

  async reviewTenures(): Promise<void> {
    await this.#share?.review();
  }

  async checkpoint(): Promise<void> {
    await this.#share?.checkpoint();
  }

  inspectTargets(): Promise<void> {
    return Promise.resolve(this.#propagator.keepWatch());
  }

  /** Registers or changes a polled query. Returns whether it is new. */
  putQuery(source: string, id: string, definition: QueryDefinition): Promise<boolean> {
    return this.#queries.put(source, id, definition);
  }

  removeQuery(source: string, id: string): Promise<void> {
    return this.#queries.remove(source, id);
  }

  report(): Report {
    const sources = new Map([...this.#followers].map(([name, follower]) => [name, follower.report()]));
    return {
      sources,
      polling: this.#polling.report(),
      webhookFailures: this.#webhooks.failures + this.#queries.webhookFailures,
    };
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#verifying?.destroy();
    await Promise.all([...this.#followers.values()].map((follower) => follower.stop()));
    await Promise.all([
      this.#propagator.close(),
      this.#context.connections.close(),
      this.#polling.stop(),
      this.#queries.stop(),
      this.#webhooks.stop(),
      this.#departures.idle(),
      this.#verifications.idle(),
    ]);
    await this.#share?.stop().catch((error: unknown) => this.#context.log('error', {}, messageOf(error)));
    await this.#context.state.write(() => undefined).finally(() => this.#context.state.close());
  }

  #counting(subscription: string) {
    const { connections, signal, log } = this.#context;
    return { connections, signal, warn: (message: string) => log('warn', { subscription }, message) };
  }

  /** Those of the file that are about to be built. */
  async #countFallbacks(): Promise<void> {
    const { read, settings } = this.#context;
    for (const [name, definition] of settings.subscriptions) {
      if (!settings.fallbacks.has(name)) continue;
      const interest = Interest.reopen(definition.interest ?? '');
      const isBuilt = await read((tables) => {
        const known = registered(tables, name);
        const isApplied = known?.declared === this.#registrar.seal.digest(definition);
        return isApplied || builtTo(tables, known, { interest, potential: 'local' }) !== undefined;
      });
      const source = settings.sources.get(definition.source ?? '');
      if (!isBuilt) await countFallback(name, interest, source, this.#counting(name));
    }
  }

  #follower(source: string): Follower {
    return this.#followers.get(source) as Follower;
  }

  async #change<Result>(
    name: string,
    done: string,
    work: (tables: Tables, known: Registered) => Result,
  ): Promise<Result> {
    const [known, result] = await this.#context.state.write((tables) => {
      const found = existing(tables, name);
      return [found, work(tables, found)] as const;
    });
    this.#context.log('info', { subscription: name }, done);
    await this.#review(known);
    return result;
  }

  async #review({ id, source }: { id: number; source: string }): Promise<void> {
    await this.#follower(source).review();
    await this.#webhooks.review(id);
    this.#propagator.nudge();
  }

  /** After changes to any number of subscriptions. */
  async #reviewAll(ids: readonly number[]): Promise<void> {
    for (const follower of this.#followers.values()) await follower.review();
    for (const id of ids) await this.#webhooks.review(id);
  }

  async #joinCluster(topic: JournalTopic): Promise<void> {
    const { Share } = await import('../cluster/share.ts');
    this.#share = new Share({
      context: this.#context,
      registrar: this.#registrar,
      attachment: this.#attachment,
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
          .catch((error: unknown) => this.#report(error));
      },
    });
    await this.#share.start();
  }

  #report(error: unknown): void {
    if (!this.#context.signal.aborted) this.#context.log('error', {}, messageOf(error));
  }
}
