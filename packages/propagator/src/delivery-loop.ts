import { backOffMs, messageOf, sleep, SluiceError } from '@sluice/base';
import { isTransient, retryAfterOf } from '@sluice/http';
import { Mutex } from 'async-mutex';
import { type AfterDelivery, type DeliveryContext, runAttempt } from './delivery-attempt.ts';
import { OutageMonitor } from './outage-monitor.ts';

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 30_000;
/** While `finish` waits, the target is retried more often. */
const MAX_DELAY_WHEN_AWAITED_MS = 2000;

/**
 * Schedules the delivery attempts of one target. `Propagator` has one loop for each target, and wakes it after commits.
 * Attempts never overlap. A failed attempt is retried with back-off until one succeeds or the propagator is closed.
 */
export class DeliveryLoop {
  readonly #target: number;
  readonly #context: DeliveryContext;
  readonly #monitor: OutageMonitor;
  readonly #attemptLock = new Mutex();
  /** What the next attempt is for. An inspection also delivers. */
  #due: 'nothing' | 'delivery' | 'inspection' = 'nothing';
  #running: Promise<void> | undefined;
  /** Set while `finish` waits. It makes `finish` throw. */
  #rejectFinish: ((error: unknown) => void) | undefined;
  /** Aborting it ends the current back-off early. */
  #backOffController: AbortController | undefined;

  constructor(target: number, context: DeliveryContext) {
    this.#target = target;
    this.#context = context;
    this.#monitor = new OutageMonitor(context.warn);
  }

  /** Asks for an attempt. Resolves when the loop has nothing left to do. */
  wake(due: 'delivery' | 'inspection'): Promise<void> {
    if (this.#due !== 'inspection') this.#due = due;
    this.#running ??= this.#run();
    return this.#running;
  }

  async idle(): Promise<void> {
    await Promise.all([this.#running, this.#attemptLock.waitForUnlock()]);
  }

  /** Brings the target up to date, and runs `work` before any other attempt can start. A failure is not retried. */
  async whenDelivered<Result>(work: AfterDelivery<Result>): Promise<Result> {
    const outcome = await this.#attempt(true, work);
    if (outcome) return outcome.result as Result;
    throw new SluiceError('no-target', 'Nothing is being delivered to the target.');
  }

  /**
   * Resolves once an attempt that began after this call has succeeded. Throws at a permanent error, or when the target
   * has made no progress for `patienceMs`.
   */
  async finish(patienceMs: number): Promise<void> {
    let stopTimer: (() => void) | undefined;
    const failure = new Promise<never>((_, reject) => {
      this.#rejectFinish = reject;
      stopTimer = this.#monitor.startTimer(patienceMs, reject);
    });
    this.#backOffController?.abort();
    try {
      await Promise.race([this.wake('inspection'), failure]);
      this.#context.signal.throwIfAborted();
    } finally {
      stopTimer?.();
      this.#rejectFinish = undefined;
    }
  }

  async #run(): Promise<void> {
    const { signal } = this.#context;
    // `wake` must assign `#running` before this loop can end and clear it.
    await Promise.resolve();
    while (this.#due !== 'nothing' && !signal.aborted) {
      const isInspection = this.#due === 'inspection';
      this.#due = 'nothing';
      try {
        await this.#attempt(isInspection);
        this.#monitor.onSuccess();
      } catch (error) {
        if (!signal.aborted) await this.#handleFailure(error);
      }
    }
    this.#running = undefined;
  }

  #attempt<Result>(isInspection: boolean, afterDelivery?: AfterDelivery<Result>) {
    const options = { target: this.#target, isInspection, monitor: this.#monitor, afterDelivery };
    return this.#attemptLock.runExclusive(() => runAttempt(this.#context, options));
  }

  async #handleFailure(error: unknown): Promise<void> {
    // If `finish` was called during the failed attempt, it gets an attempt of its own at once.
    const isRetriedAtOnce = this.#due === 'inspection';
    this.#due = 'inspection';
    this.#monitor.failures++;
    // `finish` throws a permanent error itself, which then needs no warning.
    this.#monitor.onError(error, { shouldWarn: isTransient(error) || !this.#rejectFinish });
    // If this write fails, the state itself has failed, and its owner reports that.
    await this.#context
      .record(({ deliveries }) => deliveries.setError(this.#target, messageOf(error)))
      .catch(() => undefined);
    if (isRetriedAtOnce) return;
    if (!isTransient(error)) this.#rejectFinish?.(error);
    await this.#backOff(error);
  }

  /** `finish` can cut the loop's own delay short, but not one that the server has asked for with `Retry-After`. */
  async #backOff(error: unknown): Promise<void> {
    const { signal } = this.#context;
    const maxDelayMs = this.#rejectFinish ? MAX_DELAY_WHEN_AWAITED_MS : MAX_DELAY_MS;
    const delayMs = isTransient(error) ? backOffMs(this.#monitor.failures, FIRST_DELAY_MS, maxDelayMs) : MAX_DELAY_MS;
    const retryAfterMs = retryAfterOf(error);
    this.#backOffController = new AbortController();
    const interruptible = AbortSignal.any([signal, this.#backOffController.signal]);
    await sleep(retryAfterMs, signal).catch(() => undefined);
    await sleep(Math.max(0, delayMs - retryAfterMs), interruptible).catch(() => undefined);
  }
}
