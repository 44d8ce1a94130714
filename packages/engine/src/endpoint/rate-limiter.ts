// The limits that a public endpoint sets for one client. Wikidata's allows 60 s of query time and 30 errors a minute,
// answers 429 beyond that, and bans a client for a day that goes on asking.
import { sleep, unlessAborted } from '@sluice/base';
import { HttpError } from '@sluice/http';

/** After each query, a rest of this share of the time that it took: 48 s of queries a minute at most. */
export const PAUSE_RATIO = 0.25;
/** So many errors at once, and then one in each of these periods: 30 in any minute. */
const ERROR_BURST = 10;
const ERROR_PERIOD_MS = 3000;

export interface Clock {
  now(): number;
  sleep(delayMs: number, signal?: AbortSignal): Promise<void>;
}

export const REAL_CLOCK: Clock = { now: () => performance.now(), sleep };

/** Lets the queries of all cohorts go to one endpoint one at a time, and no sooner than it allows. */
export class RateLimiter {
  readonly #clock: Clock;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #readyAt = 0;
  /** When the errors so far will all be forgiven. */
  #errorsExpireAt = 0;
  #block: { readonly until: number; readonly error: HttpError } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The endpoint has asked to be left alone. Nothing is sent to it for so long, by anyone. */
  blockFor(delayMs: number, error: HttpError): void {
    this.#block = { until: this.#clock.now() + delayMs, error };
  }

  /** Runs one request in its turn. If the endpoint has asked for more than `patienceMs`, its error is thrown again. */
  run<Result>(request: () => Promise<Result>, patienceMs: number, signal: AbortSignal | undefined): Promise<Result> {
    const result = this.#lastTurn.then(async () => {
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
    this.#lastTurn = result.catch(() => undefined);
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
