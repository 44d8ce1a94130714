import { backOffMs, messageOf, sleep, SluiceError } from '@sluice/base';
import { isTransient, retryAfterOf } from '@sluice/http';
import type { State, Tables } from '@sluice/store';
import { addressOf, locationOf } from './address.ts';
import { goalEntryOf, isBehind, type DeliveryAttempt, type Target } from './target.ts';
import type { TargetPool } from './target-pool.ts';

const FIRST_DELAY_MS = 100;
const TICK_MS = 100;
/** After so many failed rounds, one counts as progress only where it gets further than they did. */
const FRESH_STARTS = 3;
const NOTICEABLE_DELAY_MS = 500;
const MAX_DELAY_MS = 30_000;
/** While somebody waits for the end, the target is tried more often. */
const MAX_DELAY_WHEN_AWAITED_MS = 2000;

export interface DeliveryContext {
  readonly state: State;
  readonly pool: TargetPool;
  readonly signal: AbortSignal;
  record(work: (tables: Tables) => void): Promise<void>;
  warn(message: string): void;
}

export type AfterDelivery<Result> = (attempt: DeliveryAttempt, target: Target) => Promise<Result>;

/** Runs the rounds of one target, one after the other, and tries again after a failure for as long as it lives. */
export class DeliveryLoop {
  readonly #target: number;
  readonly #context: DeliveryContext;
  #due: 'nothing' | 'delivery' | 'inspection' = 'nothing';
  #running: Promise<void> | undefined;
  #location = 'The target';
  #error: unknown;
  #hasWarned = false;
  /** Since the last success: the rounds that failed, and the most triples that one of them delivered. */
  #failures = 0;
  #furthest = 0;
  #idleMs = 0;
  #onFailure: ((error: unknown) => void) | undefined;
  #pause: AbortController | undefined;
  #lastRound: Promise<unknown> = Promise.resolve();

  constructor(target: number, context: DeliveryContext) {
    this.#target = target;
    this.#context = context;
  }

  wake(due: 'delivery' | 'inspection'): Promise<void> {
    if (this.#due !== 'inspection') this.#due = due;
    return (this.#running ??= this.#run());
  }

  async idle(): Promise<void> {
    await Promise.all([this.#running, this.#lastRound]);
  }

  /** Runs `work` between two rounds, on a snapshot that the target has just been brought to. It is tried once. */
  async whenDelivered<Result>(work: AfterDelivery<Result>): Promise<Result> {
    let outcome: { result: Result } | undefined;
    await this.#inOrder(true, async (attempt, target) => void (outcome = { result: await work(attempt, target) }));
    if (outcome) return outcome.result;
    throw new SluiceError('no-target', 'Nothing is being delivered to the target.');
  }

  /** Resolves once a round that began after this call has succeeded. */
  async finish(patienceMs: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    this.#idleMs = 0;
    const givingUp = new Promise<never>((_, reject) => {
      this.#onFailure = (error) => isTransient(error) || reject(error);
      // Counting ticks leaves out the time in which this process was too busy to ask the target anything.
      timer = setInterval(() => (this.#idleMs += TICK_MS) < patienceMs || reject(this.#outage(patienceMs)), TICK_MS);
    });
    this.#pause?.abort();
    try {
      await Promise.race([this.wake('inspection'), givingUp]);
      this.#context.signal.throwIfAborted();
    } finally {
      clearInterval(timer);
      this.#onFailure = undefined;
    }
  }

  async #run(): Promise<void> {
    const { signal } = this.#context;
    // Lets `wake` note that this runs, before it can end.
    await Promise.resolve();
    while (this.#due !== 'nothing' && !signal.aborted) {
      const isInspection = this.#due === 'inspection';
      this.#due = 'nothing';
      try {
        await this.#inOrder(isInspection);
        this.#error = undefined;
        this.#hasWarned = false;
        this.#failures = this.#furthest = 0;
      } catch (error) {
        if (signal.aborted) break;
        // What `finish` reports must come from an attempt of its own.
        const isOvertaken = (this.#due as string) === 'inspection';
        this.#due = 'inspection';
        this.#failures++;
        await this.#report(error);
        if (isOvertaken) continue;
        this.#onFailure?.(error);
        await this.#backOff(error);
      }
    }
    this.#running = undefined;
  }

  async #backOff(error: unknown): Promise<void> {
    const { signal } = this.#context;
    const most = this.#onFailure && isTransient(error) ? MAX_DELAY_WHEN_AWAITED_MS : MAX_DELAY_MS;
    const own = isTransient(error) ? backOffMs(this.#failures, FIRST_DELAY_MS, most) : most;
    this.#pause = new AbortController();
    const asked = retryAfterOf(error);
    await sleep(asked, signal).catch(() => undefined);
    await sleep(Math.max(0, own - asked), AbortSignal.any([signal, this.#pause.signal])).catch(() => undefined);
  }

  #inOrder(isInspection: boolean, afterDelivery?: AfterDelivery<void>): Promise<void> {
    const attempt = this.#lastRound.then(() => this.#attempt(isInspection, afterDelivery));
    this.#lastRound = attempt.catch(() => undefined);
    return attempt;
  }

  async #attempt(isInspection: boolean, afterDelivery?: AfterDelivery<void>): Promise<void> {
    const { state, pool, record, warn, signal } = this.#context;
    const target = this.#target;
    const known = await state.read(({ deliveries }) => deliveries.target(target));
    if (!known) return pool.forget(target);
    this.#location = locationOf(addressOf(known));

    await pool.withServerSlot(known, () =>
      state.read(async (tables) => {
        signal.throwIfAborted();
        const deliveries = tables.deliveries.to(target);
        const active = deliveries.filter(({ paused }) => !paused);
        const hasNews = deliveries.some(isBehind);
        if (active.length === 0 || !(hasNews || isInspection)) return;
        let [count, hasBegun] = [0, false];
        const attempt: DeliveryAttempt = {
          tables,
          deliveries,
          target,
          isInspection,
          record,
          warn,
          begin: (from) => {
            hasBegun = true;
            return record((written) => {
              for (const one of from)
                written.deliveries.setProgress(target, one.subscription, one.delivered, one.newest);
            });
          },
          onRetry: (error, delayMs) => this.#note(error, delayMs >= NOTICEABLE_DELAY_MS),
          onProgress: (triples) => {
            signal.throwIfAborted();
            count += triples;
            if (triples > 0 && (count > this.#furthest || this.#failures <= FRESH_STARTS)) this.#idleMs = 0;
            this.#furthest = Math.max(this.#furthest, count);
          },
        };
        const opened = pool.open(known);
        await opened.deliver(attempt);
        if (hasNews || hasBegun || known.error !== null) {
          await record((written) => {
            for (const one of active) written.deliveries.setProgress(target, one.subscription, one.newest, one.newest);
            written.deliveries.setError(target, null);
          });
        }
        await afterDelivery?.(
          { ...attempt, deliveries: deliveries.map((one) => ({ ...one, delivered: goalEntryOf(one) })) },
          opened,
        );
      }),
    );
  }

  /** Warns once for each outage. */
  #note(error: unknown, isWorthAWarning: boolean): void {
    this.#error = error;
    if (!isWorthAWarning || this.#hasWarned) return;
    this.#hasWarned = true;
    // A lasting error ends a replay, so nothing is promised for it.
    const outlook = isTransient(error) ? ', and will be tried again' : '';
    this.#context.warn(`Delivery to ${this.#location} failed${outlook}. ${messageOf(error)}`);
  }

  async #report(error: unknown): Promise<void> {
    this.#note(error, isTransient(error) || !this.#onFailure);
    // If the state itself is what failed, that is being reported already.
    await this.#context
      .record(({ deliveries }) => deliveries.setError(this.#target, messageOf(error)))
      .catch(() => undefined);
  }

  #outage(patienceMs: number): SluiceError {
    const cause = this.#error === undefined ? 'It does not answer.' : messageOf(this.#error);
    return new SluiceError('target-down', `Gave up on ${this.#location} after ${patienceMs / 1000} s. ${cause}`, {
      cause: this.#error,
    });
  }
}
