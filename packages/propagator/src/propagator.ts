import { messageOf } from '@sluice/base';
import type { State, Tables } from '@sluice/store';
import { join, resolve } from 'node:path';
import { checkAddress, locationOf, type TargetAddress, withoutCredentials } from './address.ts';
import { batchedWrites } from './batched-writes.ts';
import type { AfterDelivery, DeliveryContext } from './delivery-attempt.ts';
import { DeliveryLoop } from './delivery-loop.ts';
import { checkFolder } from './file-target.ts';
import { type ConnectionOptions, TargetPool } from './target-pool.ts';

const PATIENCE_MS = 45_000;
const RETENTION_MS = 30 * 24 * 3_600_000;
const INSPECTION_INTERVAL_MS = 60_000;
const ENTRIES_PER_PRUNING = 1000;

export interface PropagatorOptions extends ConnectionOptions {
  /** Is called for problems that are not fatal, such as an outage or a restored backup. */
  readonly onWarning?: ((message: string) => void) | undefined;
  /** How long `finish` waits for a target that makes no progress. */
  readonly patienceMs?: number | undefined;
  /** How long log entries are kept once every target has them. */
  readonly retentionMs?: number | undefined;
  /** Chooses the targets to deliver to; by default, all. The logs keep the entries that the others still need. */
  readonly serves?: ((tables: Tables, target: number) => boolean) | undefined;
  readonly signal?: AbortSignal | undefined;
}

/**
 * Delivers a state's change logs to its targets, and prunes the logs. It owns one `DeliveryLoop` for each target.
 *
 * It runs on the thread that writes to the state, concurrently with evaluation, which never waits for a target. A state
 * has at most one propagator at a time.
 */
export class Propagator {
  readonly #options: PropagatorOptions;
  readonly #context: DeliveryContext;
  readonly #closing = new AbortController();
  readonly #loops = new Map<number, DeliveryLoop>();
  readonly #backgroundTasks = new Set<Promise<void>>();
  readonly #timer: NodeJS.Timeout;

  /** The state must be open for writing, and stay so until {@link close} has resolved. */
  constructor(state: State, options: PropagatorOptions = {}) {
    const signal = AbortSignal.any([this.#closing.signal, ...(options.signal ? [options.signal] : [])]);
    this.#options = options;
    this.#context = {
      state,
      signal,
      pool: new TargetPool(options, signal),
      record: batchedWrites(state),
      warn: (message) => options.onWarning?.(message),
    };
    this.#timer = setInterval(() => this.runMaintenance(), INSPECTION_INTERVAL_MS).unref();
  }

  /**
   * Gives subscriptions a target, in place of any earlier target of that kind. The state stores the address without its
   * secrets. Several subscriptions share a graph, but get a sub-folder each.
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

  /**
   * Attaches a checked address within the caller's transaction. Returns the target's id, to pass to `inspect` after the
   * commit.
   */
  attachWithin({ deliveries }: Tables, subscription: number, address: TargetAddress): number {
    if (address.kind === 'sparql') this.#context.pool.setAddress(address);
    return deliveries.attach(
      subscription,
      address.kind,
      locationOf(address),
      JSON.stringify(withoutCredentials(address)),
    );
  }

  /**
   * Contacts the targets even if there is nothing to deliver, so that a wrong password or an emptied store shows early.
   */
  inspect(targets: Iterable<number>): void {
    for (const target of new Set(targets)) void this.#loopFor(target).wake('inspection');
  }

  /**
   * Starts delivery to the targets that are behind. Call it after each commit. It returns at once, and never throws.
   */
  deliverPending(): void {
    this.#inBackground(async () => {
      const behind = await this.#servedTargets(({ deliveries }) => deliveries.targetsBehind());
      for (const target of behind) void this.#loopFor(target).wake('delivery');
    });
  }

  /**
   * Resolves when every target has all that was committed before the call. If a target fails, this waits for the others
   * and then throws its error. A transient error counts as failure only after `patienceMs`.
   */
  async finish(): Promise<void> {
    const targets = await this.#servedTargets();
    const patienceMs = this.#options.patienceMs ?? PATIENCE_MS;
    const outcomes = await Promise.allSettled(targets.map((id) => this.#loopFor(id).finish(patienceMs)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    await this.#prune();
  }

  /** Inspects the targets and prunes expired log entries, in the background. A timer also calls this each minute. */
  runMaintenance(): void {
    this.#inBackground(() => this.#inspectAndPrune());
  }

  /** Brings a target up to date, and keeps it there while `work` runs. */
  whenDelivered<Result>(target: number, work: AfterDelivery<Result>): Promise<Result> {
    return this.#loopFor(target).whenDelivered(work);
  }

  /** Aborts all deliveries. The next propagator on this state continues them. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#closing.abort();
    await Promise.all(this.#backgroundTasks);
    await Promise.all([...this.#loops.values()].map((loop) => loop.idle()));
    await this.#context.pool.close();
  }

  #servedTargets(list = ({ deliveries }: Tables) => deliveries.targets().map(({ id }) => id)): Promise<number[]> {
    const { serves = () => true } = this.#options;
    return this.#context.state.read((tables) => list(tables).filter((target) => serves(tables, target)));
  }

  #loopFor(target: number): DeliveryLoop {
    const loop = this.#loops.get(target) ?? new DeliveryLoop(target, this.#context);
    this.#loops.set(target, loop);
    return loop;
  }

  async #inspectAndPrune(): Promise<void> {
    const targets = new Set(await this.#servedTargets());
    this.inspect(targets);
    for (const [id, loop] of this.#loops) {
      if (!targets.has(id)) void loop.wake('inspection').then(() => this.#loops.delete(id));
    }
    await this.#prune();
  }

  async #prune(): Promise<void> {
    const { state, signal } = this.#context;
    const before = Date.now() - (this.#options.retentionMs ?? RETENTION_MS);
    while (!signal.aborted) {
      const pruned = await state.write(({ log }) => log.prune(before, ENTRIES_PER_PRUNING));
      if (pruned === 0) return;
    }
  }

  #inBackground(work: () => Promise<void>): void {
    if (this.#context.signal.aborted) return;
    const task: Promise<void> = work()
      .catch((error: unknown) => this.#context.warn(messageOf(error)))
      .finally(() => this.#backgroundTasks.delete(task));
    this.#backgroundTasks.add(task);
  }
}
