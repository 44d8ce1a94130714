// The limits that a public endpoint sets for one client. Wikidata's allows 60 s of query time and 30 errors a minute,
// answers 429 beyond that, and bans a client for a day that goes on asking.
import { sleep, unlessAborted } from '@sluice/base';
import { HttpError } from '@sluice/http';
import { Mutex } from 'async-mutex';

/** After each query comes a pause of this fraction of its duration, which allows at most 48 s of queries a minute. */
export const PAUSE_RATIO = 0.25;
/** A burst of this many errors is allowed, and then one in each period: at most 30 in any minute. */
const ERROR_BURST = 10;
const ERROR_PERIOD_MS = 3000;

export interface Clock {
  now(): number;
  sleep(delayMs: number, signal?: AbortSignal): Promise<void>;
}

export const REAL_CLOCK: Clock = { now: () => performance.now(), sleep };

/**
 * Runs the requests to one endpoint one at a time, each no sooner than the endpoint's limits on time and errors allow.
 */
export class RateLimiter {
  readonly #clock: Clock;
  readonly #lock = new Mutex();
  #readyAt = 0;
  /** When the errors so far will all have stopped counting. */
  #errorsExpireAt = 0;
  #block: { readonly until: number; readonly error: HttpError } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Sends nothing for `delayMs`, as the endpoint has asked with `error`. */
  blockFor(delayMs: number, error: HttpError): void {
    this.#block = { until: this.#clock.now() + delayMs, error };
  }

  /**
   * Runs a request after those before it. If the endpoint is blocked for longer than `patienceMs`, its error is thrown
   * again.
   */
  run<Result>(request: () => Promise<Result>, patienceMs: number, signal: AbortSignal | undefined): Promise<Result> {
    const result = this.#lock.runExclusive(async () => {
      await this.#wait(patienceMs, signal);
      const started = this.#clock.now();
      try {
        return await request();
      } catch (error) {
        if (error instanceof HttpError && error.mayHaveBeenReceived) {
          this.#errorsExpireAt = Math.max(this.#errorsExpireAt, this.#clock.now()) + ERROR_PERIOD_MS;
        }
        throw error;
      } finally {
        const now = this.#clock.now();
        this.#readyAt = now + PAUSE_RATIO * (now - started);
      }
    });

    return unlessAborted(result, signal);
  }

  async #wait(patienceMs: number, signal: AbortSignal | undefined): Promise<void> {
    signal?.throwIfAborted();
    const now = this.#clock.now();
    const { until = 0, error } = this.#block ?? {};
    if (error && until - now > patienceMs) {
      throw new HttpError(error.code, error.message, { transient: true, retryAfterMs: until - now });
    }
    const readyAt = Math.max(until, this.#readyAt, this.#errorsExpireAt - (ERROR_BURST - 1) * ERROR_PERIOD_MS);
    if (readyAt - now >= 1) await this.#clock.sleep(readyAt - now, signal);
  }
}
