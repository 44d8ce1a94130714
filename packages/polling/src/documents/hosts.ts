import { sleep, SluiceError, unlessAborted } from '@sluice/base';
import { type Download, HttpError, statusError } from '@sluice/http';

const LONGEST_CRAWL_DELAY_MS = 30_000;
const LONGEST_RETRY_AFTER_MS = 24 * 3_600_000;
/** For a 429 that does not say how long. */
const USUAL_RETRY_AFTER_MS = 30_000;
/** A host that leaves so many requests in a row unanswered is left alone for as long as they took. */
const MAX_SILENCES = 5;
const SILENT = ['http-timeout', 'http-unreachable'];
const FIRST_SWEEP = 1000;

/** No request was made. */
export class Postponed extends SluiceError {
  readonly until: number;

  constructor(host: string, until: number) {
    super('postponed', `${host} is left alone until ${new Date(until).toISOString()}.`);
    this.until = until;
  }
}

/** Takes one request at a time, and rests from the end of each to the start of the next. */
export class Host {
  readonly #name: string;
  readonly #ownDelayMs: number;
  readonly #onPostponed: (until: number) => void;
  #crawlDelayMs = 0;
  #queue: Promise<unknown> = Promise.resolve();
  #waiting = 0;
  /** By `performance.now()`, which no change of the clock moves. */
  #lastEnd = -Infinity;
  #quietUntil = 0;
  #silences = { count: 0, ms: 0 };

  constructor(name: string, delayMs: number, onPostponed: (until: number) => void) {
    this.#onPostponed = onPostponed;
    this.#name = name;
    this.#ownDelayMs = delayMs;
  }

  get postponedUntil(): number | undefined {
    return this.#quietUntil > Date.now() ? this.#quietUntil : undefined;
  }

  /** Whether forgetting it would make no difference. */
  get isAtRest(): boolean {
    return this.#waiting === 0 && this.#restMs <= 0 && this.postponedUntil === undefined;
  }

  get #restMs(): number {
    return this.#lastEnd + Math.max(this.#ownDelayMs, this.#crawlDelayMs) - performance.now();
  }

  heedCrawlDelay(delayMs: number): void {
    this.#crawlDelayMs = Math.min(delayMs, LONGEST_CRAWL_DELAY_MS);
  }

  leaveAloneUntil(time: number): void {
    this.#quietUntil = Math.max(this.#quietUntil, time);
  }

  inTurn(request: () => Promise<Download>, signal: AbortSignal): Promise<Download> {
    this.#waiting++;
    const turn = this.#queue.then(() => this.#take(request, signal)).finally(() => this.#waiting--);
    this.#queue = turn.then(ignore, ignore);
    return unlessAborted(turn, signal);
  }

  async #take(request: () => Promise<Download>, signal: AbortSignal): Promise<Download> {
    signal.throwIfAborted();
    if (this.postponedUntil !== undefined) throw new Postponed(this.#name, this.postponedUntil);
    // A timer may fire a little early, and robots.txt may have raised the delay meanwhile.
    while (this.#restMs > 0) await sleep(Math.ceil(this.#restMs), signal);
    const started = performance.now();
    try {
      const answer = await request();
      this.#silences = { count: 0, ms: 0 };
      if (answer.status === 429 || answer.status >= 500) {
        this.#postpone(statusError(answer).retryAfterMs ?? (answer.status === 429 ? USUAL_RETRY_AFTER_MS : 0));
      }
      return answer;
    } catch (error) {
      if (error instanceof HttpError && SILENT.includes(error.code)) this.#noteSilence(performance.now() - started);
      throw error;
    } finally {
      this.#lastEnd = performance.now();
    }
  }

  #noteSilence(ms: number): void {
    this.#silences = { count: this.#silences.count + 1, ms: this.#silences.ms + ms };
    if (this.#silences.count < MAX_SILENCES) return;
    this.#postpone(this.#silences.ms);
    this.#silences = { count: 0, ms: 0 };
  }

  #postpone(ms: number): void {
    if (ms <= 0) return;
    this.leaveAloneUntil(Date.now() + Math.ceil(Math.min(ms, LONGEST_RETRY_AFTER_MS)));
    this.#onPostponed(this.#quietUntil);
  }
}

const ignore = (): void => undefined;

/** A host is a name with its port, if that is not the usual one. So `http:` and `https:` share one. */
export class Hosts {
  readonly #hosts = new Map<string, Host>();
  readonly #delayMs: number;
  readonly #untaken = new Map<string, number>();
  #sweepAt = FIRST_SWEEP;

  constructor(delayMs: number) {
    this.#delayMs = delayMs;
  }

  /** Do not keep the result across an `await`: a host at rest may be forgotten. */
  of({ host: name }: Pick<URL, 'host'>): Host {
    let host = this.#hosts.get(name);
    if (!host) {
      if (this.#hosts.size >= this.#sweepAt) this.#sweep();
      host = new Host(name, this.#delayMs, (until) => this.#untaken.set(name, until));
      this.#hosts.set(name, host);
    }
    return host;
  }

  postponedUntil(url: URL): number | undefined {
    return this.#hosts.get(url.host)?.postponedUntil;
  }

  /** The hosts that were put off since the last call. */
  takePostponements(): { host: string; until: number }[] {
    const taken = Array.from(this.#untaken, ([host, until]) => ({ host, until }));
    this.#untaken.clear();
    return taken;
  }

  /** Redirects can name any number of hosts. */
  #sweep(): void {
    for (const [name, host] of this.#hosts) if (host.isAtRest) this.#hosts.delete(name);
    this.#sweepAt = FIRST_SWEEP + 2 * this.#hosts.size;
  }
}
