import { sleep, SluiceError, unlessAborted } from '@sluice/base';
import { type Download, HttpError, statusError } from '@sluice/http';
import { Mutex } from 'async-mutex';

const MAX_CRAWL_DELAY_MS = 30_000;
const MAX_RETRY_AFTER_MS = 24 * 3_600_000;
/** Used for a 429 without `Retry-After`. */
const DEFAULT_RETRY_AFTER_MS = 30_000;
/** After this many unanswered requests in a row, a host is postponed for as long as those requests took. */
const MAX_UNANSWERED = 5;
const UNANSWERED_CODES = ['http-timeout', 'http-unreachable'];
const MIN_HOSTS_BEFORE_EVICTION = 1000;

/** Thrown instead of making a request, while a host is postponed. */
export class PostponedError extends SluiceError {
  readonly until: number;

  constructor(host: string, until: number) {
    super('postponed', `${host} is left alone until ${new Date(until).toISOString()}.`);
    this.until = until;
  }
}

/**
 * The requests to one host. They run one at a time, with a delay between the end of one and the start of the next.
 * After `Retry-After` or repeated time-outs the host is postponed, and requests fail at once with `PostponedError`.
 */
export class HostQueue {
  readonly #name: string;
  readonly #configuredDelayMs: number;
  readonly #onPostponed: (until: number) => void;
  readonly #mutex = new Mutex();
  #crawlDelayMs = 0;
  /** When the last request ended, by `performance.now()`, so that a change of the system clock has no effect. */
  #lastEnd = -Infinity;
  #postponedUntil = 0;
  #unanswered = { count: 0, ms: 0 };

  constructor(name: string, delayMs: number, onPostponed: (until: number) => void) {
    this.#onPostponed = onPostponed;
    this.#name = name;
    this.#configuredDelayMs = delayMs;
  }

  get postponedUntil(): number | undefined {
    return this.#postponedUntil > Date.now() ? this.#postponedUntil : undefined;
  }

  /** True if the queue holds nothing that affects a later request, so that it can be evicted. */
  get isIdle(): boolean {
    return !this.#mutex.isLocked() && this.#remainingDelayMs <= 0 && this.postponedUntil === undefined;
  }

  get #remainingDelayMs(): number {
    return this.#lastEnd + Math.max(this.#configuredDelayMs, this.#crawlDelayMs) - performance.now();
  }

  setCrawlDelay(delayMs: number): void {
    this.#crawlDelayMs = Math.min(delayMs, MAX_CRAWL_DELAY_MS);
  }

  postponeUntil(time: number): void {
    this.#postponedUntil = Math.max(this.#postponedUntil, time);
  }

  enqueue(request: () => Promise<Download>, signal: AbortSignal): Promise<Download> {
    const response = this.#mutex.runExclusive(() => this.#send(request, signal));
    return unlessAborted(response, signal);
  }

  async #send(request: () => Promise<Download>, signal: AbortSignal): Promise<Download> {
    signal.throwIfAborted();
    if (this.postponedUntil !== undefined) throw new PostponedError(this.#name, this.postponedUntil);
    // A timer may fire a little early, and robots.txt may have raised the delay meanwhile.
    while (this.#remainingDelayMs > 0) await sleep(Math.ceil(this.#remainingDelayMs), signal);
    const started = performance.now();
    try {
      const response = await request();
      this.#unanswered = { count: 0, ms: 0 };
      if (response.status === 429 || response.status >= 500) {
        this.#postpone(statusError(response).retryAfterMs ?? (response.status === 429 ? DEFAULT_RETRY_AFTER_MS : 0));
      }
      return response;
    } catch (error) {
      if (error instanceof HttpError && UNANSWERED_CODES.includes(error.code))
        this.#countUnanswered(performance.now() - started);
      throw error;
    } finally {
      this.#lastEnd = performance.now();
    }
  }

  #countUnanswered(ms: number): void {
    this.#unanswered = { count: this.#unanswered.count + 1, ms: this.#unanswered.ms + ms };
    if (this.#unanswered.count < MAX_UNANSWERED) return;
    this.#postpone(this.#unanswered.ms);
    this.#unanswered = { count: 0, ms: 0 };
  }

  #postpone(ms: number): void {
    if (ms <= 0) return;
    this.postponeUntil(Date.now() + Math.ceil(Math.min(ms, MAX_RETRY_AFTER_MS)));
    this.#onPostponed(this.#postponedUntil);
  }
}

/**
 * The queue of each host, created on demand. A host is a name with its port, unless that is the default one, so `http:`
 * and `https:` share a queue.
 */
export class HostQueues {
  readonly #hosts = new Map<string, HostQueue>();
  readonly #delayMs: number;
  readonly #newPostponements = new Map<string, number>();
  #evictAt = MIN_HOSTS_BEFORE_EVICTION;

  constructor(delayMs: number) {
    this.#delayMs = delayMs;
  }

  /** Do not keep the result across an `await`: an idle queue may be evicted. */
  of({ host: name }: Pick<URL, 'host'>): HostQueue {
    let host = this.#hosts.get(name);
    if (!host) {
      if (this.#hosts.size >= this.#evictAt) this.#evictIdle();
      host = new HostQueue(name, this.#delayMs, (until) => this.#newPostponements.set(name, until));
      this.#hosts.set(name, host);
    }
    return host;
  }

  postponedUntil(url: URL): number | undefined {
    return this.#hosts.get(url.host)?.postponedUntil;
  }

  /** The hosts that were postponed since the last call. */
  takePostponements(): { host: string; until: number }[] {
    const taken = Array.from(this.#newPostponements, ([host, until]) => ({ host, until }));
    this.#newPostponements.clear();
    return taken;
  }

  /** Bounds the map, since redirects can lead to any number of hosts. */
  #evictIdle(): void {
    for (const [name, host] of this.#hosts) if (host.isIdle) this.#hosts.delete(name);
    this.#evictAt = MIN_HOSTS_BEFORE_EVICTION + 2 * this.#hosts.size;
  }
}
