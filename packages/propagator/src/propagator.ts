import { messageOf } from '@sluice/base';
import type { State, Tables } from '@sluice/store';
import { join, resolve } from 'node:path';
import { checkAddress, locationOf, type TargetAddress, withoutCredentials } from './address.ts';
import { DeliveryLoop, type AfterDelivery, type DeliveryContext } from './delivery-loop.ts';
import { checkFolder } from './file-target.ts';
import { type ConnectionOptions, TargetPool } from './target-pool.ts';

const PATIENCE_MS = 45_000;
const RETENTION_MS = 30 * 24 * 3_600_000;
const INSPECTION_INTERVAL_MS = 60_000;
const ENTRIES_PER_PRUNING = 1000;

export interface PropagatorOptions extends ConnectionOptions {
  /** Hears what a user should know though nothing has failed for good: an outage, a restored backup. */
  readonly onWarning?: ((message: string) => void) | undefined;
  /** How long `finish` waits for a target that takes nothing. */
  readonly patienceMs?: number | undefined;
  /** How long log entries are kept once every target has them. */
  readonly retentionMs?: number | undefined;
  /** Left out, all targets are served. The logs keep what the others still need. */
  readonly serves?: ((tables: Tables, target: number) => boolean) | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Carries the change logs of a state to all its targets, beside whatever else writes to the state. */
export class Propagator {
  readonly #options: PropagatorOptions;
  readonly #context: DeliveryContext;
  readonly #closing = new AbortController();
  readonly #loops = new Map<number, DeliveryLoop>();
  readonly #backgroundTasks = new Set<Promise<void>>();
  readonly #timer: NodeJS.Timeout;
  #writes: { work: ((tables: Tables) => void)[]; done: Promise<void> } | undefined;

  /** The state must be open for writing, and stay so until {@link close} has resolved. */
  constructor(state: State, options: PropagatorOptions = {}) {
    const signal = AbortSignal.any([this.#closing.signal, ...(options.signal ? [options.signal] : [])]);
    this.#options = options;
    this.#context = {
      state,
      signal,
      pool: new TargetPool(options, signal),
      record: (work) => this.#record(work),
      warn: (message) => options.onWarning?.(message),
    };
    this.#timer = setInterval(() => this.keepWatch(), INSPECTION_INTERVAL_MS).unref();
  }

  /**
   * Gives subscriptions a target, in place of any earlier one of that kind. The state remembers it without its secrets.
   * Several subscriptions share a graph, but get a sub-folder each.
   */
  async attach(subscriptions: readonly number[], address: TargetAddress): Promise<void> {
    checkAddress(address);
    const targets = await this.#context.state.write(async (tables) => {
      const ids: number[] = [];
      for (const subscription of subscriptions) {
        let own = address;
        if (own.kind === 'files') {
          const folder = resolve(own.folder);
          const below = join(folder, tables.subscriptions.get(subscription).name);
          const isBelow =
            subscriptions.length > 1 || (await checkFolder(below, tables, subscription).catch(() => false));
          if (isBelow) await checkFolder(folder, tables);
          own = { kind: 'files', folder: isBelow ? below : folder };
          await checkFolder(own.folder, tables, subscription);
        }
        ids.push(this.attachWithin(tables, subscription, own));
      }
      return ids;
    });
    this.inspect(targets);
  }

  /** Attaches an address that has been checked, as part of a larger write. Returns the target, to be inspected. */
  attachWithin({ deliveries }: Tables, subscription: number, address: TargetAddress): number {
    if (address.kind === 'sparql') this.#context.pool.setAddress(address);
    return deliveries.attach(
      subscription,
      address.kind,
      locationOf(address),
      JSON.stringify(withoutCredentials(address)),
    );
  }

  /** A wrong password should show now, and not after hours of evaluation. */
  inspect(targets: Iterable<number>): void {
    for (const target of new Set(targets)) void this.#loopFor(target).wake('inspection');
  }

  /** Call it after each commit. It returns at once, and never fails. */
  nudge(): void {
    this.#inBackground(async () => {
      const behind = await this.#served(({ deliveries }) => deliveries.targetsBehind());
      for (const target of behind) void this.#loopFor(target).wake('delivery');
    });
  }

  /**
   * Resolves when every target has all that was committed before the call. Otherwise, once the other targets are done,
   * throws what is wrong with one: at once if only the user can mend it, else when patience runs out.
   */
  async finish(): Promise<void> {
    const targets = await this.#served();
    const patienceMs = this.#options.patienceMs ?? PATIENCE_MS;
    const outcomes = await Promise.allSettled(targets.map((id) => this.#loopFor(id).finish(patienceMs)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    await this.#prune();
  }

  /** Inspects the targets, and drops the log entries that retention lets go. This also happens each minute. */
  keepWatch(): void {
    this.#inBackground(() => this.#inspectAndPrune());
  }

  /** Brings a target up to date, and keeps it there while `work` runs. */
  whenDelivered<Result>(target: number, work: AfterDelivery<Result>): Promise<Result> {
    return this.#loopFor(target).whenDelivered(work);
  }

  /** Breaks off whatever is under way. The next propagator on this state goes on from there. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#closing.abort();
    await Promise.all(this.#backgroundTasks);
    await Promise.all([...this.#loops.values()].map((loop) => loop.idle()));
    await this.#context.pool.close();
  }

  #served(list = ({ deliveries }: Tables) => deliveries.targets().map(({ id }) => id)): Promise<number[]> {
    const { serves = () => true } = this.#options;
    return this.#context.state.read((tables) => list(tables).filter((target) => serves(tables, target)));
  }

  #loopFor(target: number): DeliveryLoop {
    const loop = this.#loops.get(target) ?? new DeliveryLoop(target, this.#context);
    this.#loops.set(target, loop);
    return loop;
  }

  async #inspectAndPrune(): Promise<void> {
    const targets = new Set(await this.#served());
    this.inspect(targets);
    for (const [id, loop] of this.#loops) {
      if (!targets.has(id)) void loop.wake('inspection').then(() => this.#loops.delete(id));
    }
    await this.#prune();
  }

  async #prune(): Promise<void> {
    const { state, signal } = this.#context;
    const before = Date.now() - (this.#options.retentionMs ?? RETENTION_MS);
    while (!signal.aborted && (await state.write(({ log }) => log.prune(before, ENTRIES_PER_PRUNING))) > 0);
  }

  #inBackground(work: () => Promise<void>): void {
    if (this.#context.signal.aborted) return;
    const task: Promise<void> = work()
      .catch((error: unknown) => this.#context.warn(messageOf(error)))
      .finally(() => this.#backgroundTasks.delete(task));
    this.#backgroundTasks.add(task);
  }

  /** The writes that pile up while the state is busy share one commit. */
  #record(work: (tables: Tables) => void): Promise<void> {
    if (!this.#writes) {
      const all: (typeof work)[] = [];
      const done = this.#context.state
        .write((tables) => {
          this.#writes = undefined;
          for (const one of all) one(tables);
        })
        .finally(() => {
          if (this.#writes?.work === all) this.#writes = undefined;
        });
      this.#writes = { work: all, done };
    }
    this.#writes.work.push(work);
    return this.#writes.done;
  }
}
