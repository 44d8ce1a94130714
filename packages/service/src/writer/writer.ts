import { sleep } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { Propagator, type SparqlAddress, type Verification, verifyWhileDelivering } from '@sluice/propagator';
import { messageOf, UsageError } from '@sluice/rdf';
import { State, type Tables } from '@sluice/store';
import { setMaxListeners } from 'node:events';
import type { ScheduledTask } from 'node-cron';
import type { Definition, Settings } from '../configuration/settings.ts';
import { shortReads } from '../reading.ts';
import { Seal } from '../secrets.ts';
import type { Context, Log, Suspect } from './context.ts';
import { Follower, type SourceReport } from './follower.ts';
import { type QueryDefinition, QueryRegistry } from './polled-queries.ts';
import { Polling, type PollingReport } from './polling.ts';
import {
  applyFile,
  builtTo,
  completed,
  define,
  designOf,
  existing,
  type Registered,
  registered,
  type Registrar,
  remove,
  withdraw,
} from './registry.ts';
import { suspend } from './regrouping.ts';
import { Rounds } from './rounds.ts';
import { onSchedule } from './schedule.ts';
import { Webhooks } from './webhooks.ts';

const DEPARTURE_CHECK_MS = 250;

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
}

/** Everything that changes the state. It has a thread to itself, since SQLite and the evaluator are synchronous. */
export class Writer {
  readonly #context: Context;
  readonly #stopping = new AbortController();
  readonly #followers = new Map<string, Follower>();
  readonly #registrar: Registrar;
  readonly #propagator: Propagator;
  readonly #webhooks: Webhooks;
  readonly #queries: QueryRegistry;
  readonly #polling: Polling;
  readonly #departures: Rounds;
  readonly #verifications: Rounds;
  #verifying: ScheduledTask | undefined;

  constructor(settings: Settings, suspect: Suspect, { log, onEntries, onResults }: WriterObserver) {
    const state = State.forWriting(settings.state);
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    const context = (this.#context = { settings, state, read: shortReads(state), log, signal, suspect });
    const seal = new Seal(settings.state);
    this.#registrar = {
      settings,
      seal,
      cohortToJoin: (tables, source, potential) => this.#follower(source).cohortToJoin(tables, potential),
    };
    const onWarning = (message: string) => log('warn', {}, message);
    this.#propagator = new Propagator(state, { retentionMs: settings.retention, onWarning, signal });
    this.#webhooks = new Webhooks(context, seal);
    this.#queries = new QueryRegistry(context, seal, onResults);
    this.#polling = new Polling(context, this.#queries, { onChangeset: (source) => this.#follower(source).wake() });
    const onFailure = (error: unknown) => (this.#report(error), 60_000);
    this.#departures = new Rounds({ round: () => this.#seeOff(), onFailure, retries: Infinity, signal });
    this.#verifications = new Rounds({ round: () => this.#verifyAll(), onFailure, retries: 0, signal });

    for (const [name, source] of settings.sources) {
      const follower = new Follower(context, source, {
        onEntries: (subscriptions) => {
          onEntries(subscriptions);
          if (settings.targets.size > 0) this.#propagator.nudge();
          this.#webhooks.wake(subscriptions);
        },
        onLoaded: (subscriptions) => void this.#attach(subscriptions).catch((error: unknown) => this.#report(error)),
        lanesInAll: () => [...this.#followers.values()].reduce((sum, { lanes }) => sum + lanes, 0),
      });
      this.#followers.set(name, follower);
    }
  }

  async start(): Promise<void> {
    const { state, read, log, settings, suspect } = this.#context;
    const culprit = Atomics.exchange(suspect, 0, 0);
    if (culprit > 0) await suspend(this.#context, culprit);
    const dropped = culprit > 0 ? [] : await state.write((tables) => applyFile(tables, this.#registrar));
    for (const name of dropped) {
      log(
        'warn',
        { subscription: name },
        'Removed, since the configuration no longer has it. Its target keeps its data.',
      );
    }
    const all = await read(({ registrations }) => registrations.all());
    // First of all, since the state does not hold the targets' credentials.
    await this.#attach(all.map(({ subscription }) => subscription));
    for (const { subscription, webhook } of all) if (webhook !== null) await this.#webhooks.review(subscription);
    await this.#queries.start();
    await this.#polling.start();
    for (const follower of this.#followers.values()) await follower.start();
    this.#propagator.keepWatch();
    this.#departures.wake();
    if (settings.verify) this.#verifying = onSchedule(settings.verify.schedule, () => this.#verifications.wake());
  }

  /** Creates or changes a subscription. Returns whether it is new. */
  async put(name: string, definition: Definition): Promise<boolean> {
    const { state, read, log, settings } = this.#context;
    const interest = definition.interest === undefined ? undefined : Interest.parse(definition.interest);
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
    for (const warning of interest?.warnings ?? []) log('warn', { subscription: name }, warning);
    await this.#attach([id]);
    await this.#review({ id, source });
    return isNew;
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

  /** Also gives a suspended interest another chance. */
  resume(name: string): Promise<void> {
    return this.#change(name, 'Resumed.', ({ registrations, subscriptions, cohorts }, known) => {
      registrations.update(known.id, { paused: 0 });
      for (const one of known.leaving ? [] : [known, subscriptions.draftOf(known.id)]) {
        if (one && cohorts.get(one.cohort).share === 'none') cohorts.setShare(one.cohort, 'bounded');
      }
    });
  }

  setToken(name: string, token: string | null): Promise<void> {
    const done = token === null ? 'Token revoked.' : 'Token issued.';
    return this.#change(name, done, ({ registrations }, { id }) => registrations.update(id, { token }));
  }

  async verify(name: string, options: { repair?: boolean; prune?: boolean }): Promise<Verification> {
    const { id } = await this.#context.read((tables) => existing(tables, name));
    const found = (await this.#verify(id, options)).find((one) => one.name === name);
    if (found) return found;
    throw new UsageError('no-target', `"${name}" is not being delivered to a target, so there is nothing to verify.`);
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
    return { sources, polling: this.#polling.report(), webhookFailures: this.#webhooks.failures };
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#verifying?.destroy();
    await Promise.all([...this.#followers.values()].map((follower) => follower.stop()));
    await Promise.all([
      this.#propagator.close(),
      this.#polling.stop(),
      this.#queries.stop(),
      this.#webhooks.stop(),
      this.#departures.idle(),
      this.#verifications.idle(),
    ]);
    await this.#context.state.write(() => undefined).finally(() => this.#context.state.close());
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

  /** A target is attached only to a replica that is whole, and not to one that is still being loaded. */
  async #attach(ids: readonly number[]): Promise<void> {
    const groups = new Map<string, { address: SparqlAddress; members: number[] }>();
    await this.#context.read(({ registrations, subscriptions, cohorts }) => {
      for (const id of ids) {
        const { target, graph } = registrations.of(id) ?? {};
        if (!target || !cohorts.get(subscriptions.get(id).cohort).loaded) continue;
        const address = { ...(this.#context.settings.targets.get(target) as SparqlAddress), graph: graph ?? undefined };
        const group = groups.get(`${target} ${graph}`) ?? { address, members: [] };
        groups.set(`${target} ${graph}`, group);
        group.members.push(id);
      }
    });
    await Promise.all([...groups.values()].map(({ members, address }) => this.#propagator.attach(members, address)));
  }

  /** Removes the leaving subscriptions whose targets have caught up. Returns whether some are left. */
  async #seeOff(): Promise<boolean> {
    const { state, read, signal } = this.#context;
    const leavers = (tables: Tables) => tables.registrations.all().filter(({ leaving }) => leaving);
    const done = (tables: Tables) =>
      leavers(tables).filter(({ subscription }) =>
        tables.deliveries
          .status(subscription)
          .flatMap(({ id }) => tables.deliveries.to(id))
          .every((one) => one.subscription !== subscription || one.delivered === one.newest),
      );
    if ((await read(done)).length > 0) {
      await state.write((tables) => done(tables).forEach(({ subscription }) => remove(tables, subscription)));
      for (const follower of this.#followers.values()) await follower.review();
    }
    if ((await read(leavers)).length === 0) return false;
    await sleep(DEPARTURE_CHECK_MS, signal);
    return true;
  }

  /** Has a result for each subscription that shares the graph. */
  async #verify(subscription: number, options: { repair?: boolean; prune?: boolean }): Promise<Verification[]> {
    const results = await verifyWhileDelivering(this.#context.state, this.#propagator, subscription, options);
    await this.#context.state.write(({ subscriptions, registrations }) => {
      for (const { name, missing, extra } of results) {
        const verification = JSON.stringify({ time: new Date().toISOString(), missing, extra });
        registrations.update(subscriptions.named(name)?.id ?? 0, { verification });
      }
    });
    for (const { name, missing, extra, before } of results) {
      this.#context.log(
        missing + extra > 0 ? 'warn' : 'info',
        { subscription: name, missing, extra, before },
        'Verified.',
      );
    }
    return results;
  }

  async #verifyAll(): Promise<boolean> {
    const { read, settings, signal, log } = this.#context;
    const verified = new Set<string>();
    for (const { id, name } of await read(({ subscriptions }) => subscriptions.all())) {
      if (signal.aborted || verified.has(name)) continue;
      try {
        for (const result of await this.#verify(id, { repair: settings.verify?.repair })) verified.add(result.name);
      } catch (error) {
        if (!signal.aborted) log('error', { subscription: name }, `Cannot verify. ${messageOf(error)}`);
      }
    }
    return false;
  }

  #report(error: unknown): void {
    if (!this.#context.signal.aborted) this.#context.log('error', {}, messageOf(error));
  }
}
