import { messageOf, RetryingTask } from '@sluice/base';
import { applyRetention } from '@sluice/observatory';
import {
  DocumentFetcher,
  PollableDocuments,
  type Pollable,
  Poller,
  type PollerReport,
  Scheduler,
} from '@sluice/polling';
import type { ScheduledTask } from 'node-cron';
import { documentList } from '../configuration/document-list.ts';
import { readText } from '../configuration/settings.ts';
import type { PolledSource } from '../configuration/sources.ts';
import type { WriterContext } from './context.ts';
import type { QueryRegistry } from './polled-queries.ts';
import { onSchedule } from './schedule.ts';

const MAX_DELAY_MS = 60_000;
const RUNS_COMPARED = 4;

export interface PolledReport extends PollerReport {
  /** In milliseconds since 1970. */
  readonly nextRound: number | undefined;
}

/** By the name of the source. */
export type PollingReport = ReadonlyMap<string, PolledReport>;

export interface PollingObserver {
  /** The source has a new changeset. */
  onChangeset(source: string): void;
}

/**
 * Estimates when a schedule was last due. For an uneven schedule it errs on the late side, so that a restart skips no
 * round.
 */
function periodStart(task: ScheduledTask): number | undefined {
  const [next, ...later] = task.getNextRuns(RUNS_COMPARED).map(Number);
  if (next === undefined) return undefined;
  return next - Math.min(...later.map((time, index) => time - (later[index - 1] ?? next)));
}

/**
 * Runs the rounds of one polled source, one at a time, on the writer thread. The first starts at once, and resumes a
 * round that a restart interrupted. The others follow the source's cron schedule.
 */
class RoundRunner {
  readonly #context: WriterContext;
  readonly #source: PolledSource;
  readonly #poller: Poller;
  readonly #rounds: RetryingTask;
  readonly #task: ScheduledTask;
  #fetcher: DocumentFetcher | undefined;
  /** False if the task was woken only because the list of queries has changed. */
  #isRoundDue = false;
  /** A round that began after this time is resumed instead of starting a new one. Set only at start-up. */
  #since: number | undefined;
  #nextRound: number | undefined;
  #error: string | undefined;

  constructor(context: WriterContext, source: PolledSource, queries: QueryRegistry, observer: PollingObserver) {
    const { state, signal, settings } = context;
    const { name, kind, budget, strategy } = source;
    this.#context = context;
    this.#source = source;
    this.#poller = new Poller({
      state,
      signal,
      budget,
      source: name,
      retentionMs: settings.retention,
      pollable: this.#pollableOf(queries),
      scheduler: new Scheduler(kind, strategy),
      warn: (message) => this.#warn(message),
      onChangeset: () => observer.onChangeset(name),
    });
    // A failed round has spent some of its budget, so it is not retried before the next is due.
    this.#rounds = new RetryingTask({
      run: () => this.#work(),
      onFailure: (error) => this.#fail(error),
      retries: 0,
      signal,
    });
    this.#task = onSchedule(source.poll, () => this.#beginRound());
    this.#beginRound(periodStart(this.#task));
  }

  report(): PolledReport {
    const report = this.#poller.report();
    return { ...report, error: this.#error ?? report.error, nextRound: this.#nextRound };
  }

  async stop(): Promise<void> {
    await this.#task.destroy();
    await this.#rounds.idle();
    await this.#fetcher?.close();
  }

  #pollableOf(queries: QueryRegistry): Pollable {
    const source = this.#source;
    if (source.kind === 'queries') return queries.pollable(source.name, () => this.#rounds.wake());
    const { state, settings } = this.#context;
    const { name, hostDelay: hostDelayMs, timeout: timeoutMs, maxSize: maxBytes, credentials, missingRounds } = source;
    this.#fetcher = new DocumentFetcher({ hostDelayMs, timeoutMs, maxBytes, credentials });
    return new PollableDocuments({
      state,
      missingRounds,
      source: name,
      observatory: settings.observatory,
      fetcher: this.#fetcher,
      urls: documentList(source, readText),
      warn: (message) => this.#warn(message),
    });
  }

  #beginRound(since?: number): void {
    this.#since = since;
    this.#isRoundDue = true;
    this.#nextRound = this.#task.getNextRun()?.getTime();
    this.#rounds.wake();
  }

  async #work(): Promise<boolean> {
    const { state, settings } = this.#context;
    const isRound = this.#isRoundDue;
    this.#isRoundDue = false;
    await (isRound ? this.#poller.round(this.#since) : this.#poller.refreshNewItems());
    if (this.#fetcher) await state.write((tables) => applyRetention(tables, settings.observatory, Date.now()));
    this.#error = undefined;
    return false;
  }

  #fail(error: unknown): number {
    const message = messageOf(error);
    if (message !== this.#error) this.#context.log('error', { source: this.#source.name }, message);
    this.#error = message;
    return MAX_DELAY_MS;
  }

  #warn(message: string): void {
    this.#context.log('warn', { source: this.#source.name }, message);
  }
}

/** Owns a `RoundRunner` for each source of polled documents or queries. The `Writer` starts and stops it. */
export class PolledSources {
  readonly #context: WriterContext;
  readonly #queries: QueryRegistry;
  readonly #observer: PollingObserver;
  readonly #runners = new Map<string, RoundRunner>();

  constructor(context: WriterContext, queries: QueryRegistry, observer: PollingObserver) {
    this.#context = context;
    this.#queries = queries;
    this.#observer = observer;
  }

  async start(): Promise<void> {
    const { state, settings, log, signal } = this.#context;
    const sources = [...settings.sources.values()].filter((source) => source.kind !== 'feed');
    for (const source of await state.write(({ polling }) => polling.keepOnly(sources.map(({ name }) => name)))) {
      log('warn', { source }, 'Its copies are removed, since the configuration no longer polls it.');
    }
    for (const source of signal.aborted ? [] : sources) {
      this.#runners.set(source.name, new RoundRunner(this.#context, source, this.#queries, this.#observer));
    }
  }

  report(): PollingReport {
    return new Map([...this.#runners].map(([name, runner]) => [name, runner.report()]));
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#runners.values()].map((runner) => runner.stop()));
  }
}
