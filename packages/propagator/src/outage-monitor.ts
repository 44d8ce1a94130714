import { messageOf, SluiceError } from '@sluice/base';
import { isTransient } from '@sluice/http';

const TICK_MS = 100;
/** After this many failed attempts, an attempt counts as progress only once it gets further than all of them did. */
const FAILURES_BEFORE_STRICT_PROGRESS = 3;

/**
 * Tracks one target's failures since its last successful attempt. It warns the user once for each outage, and decides
 * when a caller that waits for the target has waited too long. Each `DeliveryLoop` has one.
 */
export class OutageMonitor {
  /** The target's name in messages. It is set when an attempt has read the target's address. */
  location = 'The target';
  /** The number of attempts that have failed in a row. */
  failures = 0;
  readonly #warn: (message: string) => void;
  #lastError: unknown;
  #hasWarned = false;
  /** The most triples that one attempt of this outage has delivered. */
  #mostDelivered = 0;
  #msWithoutProgress = 0;

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  onSuccess(): void {
    this.failures = 0;
    this.#lastError = undefined;
    this.#hasWarned = false;
    this.#mostDelivered = 0;
  }

  /** Records the failure of a request or of a whole attempt. */
  onError(error: unknown, { shouldWarn }: { shouldWarn: boolean }): void {
    this.#lastError = error;
    if (!shouldWarn || this.#hasWarned) return;
    this.#hasWarned = true;
    // A permanent error ends a replay, so the warning promises no retry for it.
    const outlook = isTransient(error) ? ', and will be tried again' : '';
    this.#warn(`Delivery to ${this.location} failed${outlook}. ${messageOf(error)}`);
  }

  /** `delivered` is the number of triples that the current attempt has delivered so far. */
  onProgress(delivered: number): void {
    if (delivered > this.#mostDelivered || this.failures <= FAILURES_BEFORE_STRICT_PROGRESS)
      this.#msWithoutProgress = 0;
    this.#mostDelivered = Math.max(this.#mostDelivered, delivered);
  }

  /** Calls `giveUp` when the target has made no progress for `patienceMs`. Returns a function that stops the timer. */
  startTimer(patienceMs: number, giveUp: (error: SluiceError) => void): () => void {
    this.#msWithoutProgress = 0;
    // Counting ticks leaves out the time in which this process was too busy to send the target anything.
    const timer = setInterval(() => {
      this.#msWithoutProgress += TICK_MS;
      if (this.#msWithoutProgress < patienceMs) return;
      const cause = this.#lastError;
      const reason = cause === undefined ? 'It does not answer.' : messageOf(cause);
      giveUp(
        new SluiceError('target-down', `Gave up on ${this.location} after ${patienceMs / 1000} s. ${reason}`, {
          cause,
        }),
      );
    }, TICK_MS);
    return () => clearInterval(timer);
  }
}
