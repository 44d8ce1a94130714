import { type Source as EngineSource, type SourceReport, SourceScheduler } from '@sluice/engine';
import type { ScheduledTask } from 'node-cron';
import { openSource } from '../configuration/open-source.ts';
import type { Source } from '../configuration/sources.ts';
import type { WriterContext } from './context.ts';
import { onSchedule } from './schedule.ts';

/** A request that fails for longer shows in the status, and is left to the next poll. */
const PATIENCE_MS = 2000;

/** A configured source as the engine reads it. */
export function engineSourceOf({ state, connections }: WriterContext, source: Source): EngineSource & { name: string } {
  const following = { patienceMs: PATIENCE_MS, isFollowed: true };
  const probing = { patienceMs: 0, settleMs: undefined };
  return {
    ...(source.kind === 'feed' ? source : { name: source.name, literals: source.literals }),
    isConfigured: true,
    connections,
    patienceMs: PATIENCE_MS,
    open: ({ isProbe, ...options }) => openSource(state, source, { ...(isProbe ? probing : following), ...options }),
  };
}

interface SourcesListener {
  /** These subscriptions have new log entries. */
  onEntries(subscriptions: number[]): void;
  /** These subscriptions have a whole replica, perhaps for the first time. */
  onLoaded(subscriptions: number[]): void;
}

/**
 * Owns the engine's `SourceScheduler` for each configured source, and the cron tasks that make them poll. It runs on
 * the writer thread, where the `Writer` starts and stops it.
 */
export class ScheduledSources {
  readonly #context: WriterContext;
  readonly #schedulers = new Map<string, SourceScheduler>();
  readonly #tasks: ScheduledTask[] = [];

  constructor(context: WriterContext, listener: SourcesListener) {
    const { state, settings, signal, log, isolatedCohort } = context;
    this.#context = context;
    for (const [name, source] of settings.sources) {
      const scheduler = new SourceScheduler({
        ...listener,
        state,
        signal,
        log,
        source: engineSourceOf(context, source),
        limits: settings.limits,
        usesFeedInterval: source.kind === 'feed' && source.isPollDefault,
        isSharingWriter: () => [...this.#schedulers.values()].reduce((sum, one) => sum + one.evaluatedCohorts, 0) > 1,
        onTransaction: ({ id, status }) => Atomics.store(isolatedCohort, 0, status === 'shared' ? 0 : id),
      });
      this.#schedulers.set(name, scheduler);
    }
  }

  /** The name must be one of the configuration's. */
  get(source: string): SourceScheduler {
    return this.#schedulers.get(source) as SourceScheduler;
  }

  async start(): Promise<void> {
    for (const { name, kind, poll } of this.#context.settings.sources.values()) {
      const scheduler = this.get(name);
      const task = onSchedule(poll, () => scheduler.poll());
      this.#tasks.push(task);
      const [next, second] = task.getNextRuns(2);
      // A polled source wakes its scheduler itself when it has a changeset.
      await scheduler.start({ isPolledEachSecond: kind === 'feed' && Number(second) - Number(next) <= 1000 });
    }
  }

  /** Call it after a change to the subscriptions of any source. */
  async review(): Promise<void> {
    for (const scheduler of this.#schedulers.values()) await scheduler.review();
  }

  report(): ReadonlyMap<string, SourceReport> {
    return new Map([...this.#schedulers].map(([name, { report }]) => [name, report]));
  }

  async stop(): Promise<void> {
    for (const task of this.#tasks) await task.destroy();
    await Promise.all([...this.#schedulers.values()].map((scheduler) => scheduler.stop()));
  }
}
