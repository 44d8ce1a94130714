import { abortScope, backOffMs, sleep, withTimeout } from '@sluice/base';
import { HttpError, isTransient } from '@sluice/http';
import type { EventSourceMessage } from 'eventsource-parser';
import { Downloader, PATIENCE_MS } from '../files/downloader.ts';
import { formatTime } from '../times.ts';
import { connect, type Connection } from './connection.ts';
import { BEGINNING, type Cursor } from './cursor.ts';
import { type Mutation, parseEvent, timeOf } from './events.ts';
import { checkOldest, notShown, reportGap, seekMsFor, wasEmpty } from './reach.ts';
import type { StreamSettings } from './settings.ts';

/** The pause before a new connection, when the last ones brought nothing new. */
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 5000;
/**
 * The time-out for a silent connection doubles up to this, while new connections show that the stream is merely quiet.
 */
const LONGEST_DEAD_MS = 300_000;

/**
 * How sure it is that the stream has no more events for now. It is `doubted` if the only sign is a silence far from the
 * present.
 */
type End = 'certain' | 'doubted';

/** What one connection has brought. */
interface Attempt {
  hasEvents: boolean;
  /** The connection has brought events that had not been read before. */
  hasNews: boolean;
  /**
   * Set once the connection has reached the stream's end. From then on it brings each event as it happens, whatever its
   * time.
   */
  end?: End;
}

export interface Start {
  readonly cursor: Cursor;
  /** The time of the position to go on from. */
  readonly time: number;
  /** The cursor has had no event, and the stream has yet to show that it reaches back to `time`. */
  readonly isUnproven: boolean;
}

export interface Receiver {
  /** Called for each new event except Wikimedia's test events (canaries), while the cursor is right after it. */
  onEvent(event: Partial<Mutation> | undefined, size: number): void;
  /** Called after a batch of events, and when any public property of the listener has changed. */
  onChange(): void;
  /** Back-pressure: nothing more is read until the promise resolves. Undefined while the buffer has room. */
  room(): Promise<void> | undefined;
}

/**
 * Reads the events after a cursor, over one connection at a time, reconnects, and decides when the stream's end has
 * been reached. A `ChangeBuffer` owns it, and only the listener moves the cursor.
 *
 * The server never says that it has no more. Near the present, a short silence is taken for the end. Further back it
 * may be a stall, so the listener reconnects, and the end is reached only if the new connection brings nothing new.
 */
export class Listener {
  /** Why the stream cannot be reached, once that has lasted longer than the settings' patience. */
  outage: HttpError | undefined;
  /** A warning for a reader that reaches the end, if that end is uncertain. */
  doubt: string | undefined;
  /** The last event was recent, or the end has been reached since. */
  isLive = false;
  readonly #settings: StreamSettings;
  readonly #receiver: Receiver;
  readonly #downloader: Downloader;
  readonly #cursor: Cursor;
  #isUnproven: boolean;
  #attempt: Attempt | undefined;
  #end: End | undefined;
  /** The time of the last event, by the server's clock. A canary does not count: its topic may be far ahead of the others. */
  #time: number;
  #clockOffsetMs = 0;
  #currentAt: number;
  /** How many connections in a row have ended without new events. */
  #fruitless = 0;
  /** The longest that the server has taken to its first event, and whether it has yet found the cursor's position. */
  #seekMs = 0;
  #hasFoundPlace = false;
  #failing: { since: number; warning?: string } | undefined;

  constructor(settings: StreamSettings, { cursor, time, isUnproven }: Start, receiver: Receiver) {
    this.#settings = settings;
    this.#receiver = receiver;
    this.#cursor = cursor;
    this.#time = time;
    this.#currentAt = time >= BEGINNING ? time : Date.now();
    this.#isUnproven = isUnproven;
    this.#downloader = new Downloader({
      credentials: settings.credentials,
      patienceMs: settings.isFollowed ? Infinity : settings.patienceMs,
      warn: (message) => this.#warnOfFailure(message),
    });
  }

  get isAtEnd(): boolean {
    return this.#end !== undefined;
  }

  /** When the listener was last known to be up to date, by this machine's clock. */
  get currentAt(): number {
    return this.#attempt?.end === 'certain' ? Date.now() : Math.min(this.#currentAt, Date.now());
  }

  /** Converts a time from the server's clock to this machine's. */
  localTimeOf(time: number): number {
    return time - this.#clockOffsetMs;
  }

  /** Ends only by failing. A followed stream that cannot be reached is tried for ever. */
  async run(signal: AbortSignal): Promise<never> {
    try {
      for (;;) {
        const began = performance.now();
        await this.#downloader.patiently(() => this.#tryConnection(signal), signal);
        const pauseMs = this.#fruitless && backOffMs(this.#fruitless, FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
        const leftMs = began + pauseMs - performance.now();
        if (leftMs > 0) await sleep(leftMs, signal);
      }
    } finally {
      await this.#downloader.client.close();
    }
  }

  get #ageMs(): number {
    return Date.now() - this.localTimeOf(this.#time);
  }

  get #isNearPresent(): boolean {
    return this.#ageMs < this.#settings.waits.presentMs;
  }

  /** The server has the event that was read last, and has not sent it again on this connection. */
  get #isOwed(): boolean {
    return this.#cursor.doubt === 'nothing' && this.#cursor.isOnEventStreams && !this.#settings.skipMissing;
  }

  async #tryConnection(outer: AbortSignal): Promise<void> {
    const began = performance.now();
    const { signal, end } = abortScope(outer);
    const attempt: Attempt = { hasEvents: false, hasNews: false };
    this.#attempt = attempt;
    try {
      await this.#listen(attempt, signal);
    } catch (error) {
      if (!isTransient(error)) throw error;
      // Connections that have worked are cut routinely.
      if (!attempt.hasNews && !attempt.end) {
        this.#noteFailure(error, began);
        throw error;
      }
    } finally {
      this.#currentAt = this.currentAt;
      this.#attempt = undefined;
      end();
    }
    this.#fruitless = attempt.hasNews ? 0 : this.#fruitless + 1;
  }

  /** Returns when a new connection is needed. */
  async #listen(attempt: Attempt, signal: AbortSignal): Promise<void> {
    const { url, waits } = this.#settings;
    const connection = await connect(this.#downloader.client, url, {
      since: this.#isUnproven ? BEGINNING : this.#cursor.since,
      lastEventId: this.#cursor.rewind(),
      timeoutMs: backOffMs(this.#fruitless + 1, waits.deadMs, LONGEST_DEAD_MS) + 2 * this.#seekMs,
      signal,
    });
    this.#clockOffsetMs = connection.clockOffsetMs;
    for (;;) {
      const arrival = connection.arrivals.next();
      let next = await withTimeout(arrival, this.#silenceMs(attempt));
      if (!next) {
        if (this.#isOwed) throw this.#stalled();
        if (attempt.hasNews && !attempt.end && !this.#isNearPresent) return;
        // An end that an earlier connection reached too is certain.
        const end = attempt.end ?? (this.#end ? 'certain' : 'doubted');
        this.#reachEnd(attempt, this.#isNearPresent ? 'certain' : end);
        // Heartbeats would keep a stalled connection open for ever.
        next = await (attempt.end === 'doubted' ? withTimeout(arrival, waits.deadMs) : arrival);
        if (!next) return;
      }
      if (next.done) return this.#onClosed(attempt);
      for (const message of next.value) {
        if (!attempt.hasEvents && !this.#onFirstEvent(message, attempt, connection)) return;
        this.#take(message, attempt);
      }
      this.#receiver.onChange();
      const room = this.#receiver.room();
      if (!room) continue;
      // Events queue up at the server from now on.
      attempt.end = undefined;
      await room;
    }
  }

  #silenceMs({ hasEvents, hasNews, end }: Attempt): number {
    const { quietMs, waits } = this.#settings;
    if (this.#isOwed) return waits.owedMs + 2 * this.#seekMs;
    if (hasEvents && (end || this.#isNearPresent)) return quietMs;
    if (hasEvents) return Math.max(quietMs, hasNews ? waits.stallMs : waits.repeatMs);
    return Math.max(quietMs, 2 * this.#seekMs, this.#hasFoundPlace ? waits.repeatMs : seekMsFor(this.#ageMs, waits));
  }

  /** Returns false if the connection was opened only to see the stream's oldest event, and another is needed. */
  #onFirstEvent(message: EventSourceMessage, attempt: Attempt, connection: Connection): boolean {
    attempt.hasEvents = true;
    const tookMs = Date.now() + connection.clockOffsetMs - connection.openedAt;
    if (!attempt.end) this.#seekMs = Math.max(this.#seekMs, tookMs);
    const isOldest = this.#isUnproven && !wasEmpty(message, connection);
    this.#isUnproven = false;
    if (!isOldest) {
      this.#hasFoundPlace = true;
      return true;
    }
    checkOldest(this.#settings, message, this.#time);
    attempt.hasNews = true;
    this.#end = undefined;
    return false;
  }

  #take({ id, data }: EventSourceMessage, attempt: Attempt): void {
    const event = parseEvent(data);
    const standing = this.#cursor.take(id, event);
    if (standing === 'old') return;
    const time = timeOf(event);
    if (standing === 'beyond') reportGap(this.#settings, formatTime(this.#time), time);
    attempt.hasNews = true;
    this.#clearFailure();
    if (event?.meta?.domain === 'canary') return;
    this.#time = time ?? this.#time;
    this.#currentAt = this.localTimeOf(this.#time);
    this.#end = undefined;
    this.isLive = attempt.end !== undefined || this.#isNearPresent;
    this.#receiver.onEvent(event, data.length);
  }

  /**
   * Handles a connection that the server closed without new events. That means the end if the server has shown that it
   * found the position, or if it happens twice.
   */
  #onClosed(attempt: Attempt): void {
    if (attempt.hasNews) return;
    if (this.#isOwed) throw this.#stalled();
    const isBelieved = attempt.hasEvents || this.#fruitless > 0 || this.isAtEnd || this.#isNearPresent;
    if (!isBelieved) return;
    if (this.#isUnproven) this.#isUnproven = false;
    else this.#reachEnd(attempt, this.#cursor.doubt ? 'doubted' : 'certain');
  }

  #reachEnd(attempt: Attempt, end: End): void {
    const settings = this.#settings;
    const position = formatTime(this.#time);
    const { doubt } = this.#cursor;
    if (doubt === 'later events') reportGap(settings, `the event that was read last, at or after ${position}`);
    if (doubt) this.doubt = notShown(settings, position);
    else if (end === 'certain') this.doubt = undefined;
    else {
      const silence = this.#time >= BEGINNING ? `has sent nothing after ${position}` : 'has sent nothing';
      this.doubt ??= `${settings.location} ${silence}, which is taken for its end. If it has later events, the replica is behind.`;
    }
    this.#end = end;
    attempt.end = end;
    this.#clearFailure();
    this.isLive = true;
    this.#receiver.onChange();
  }

  #stalled(): HttpError {
    const problem = `${this.#settings.location} does not send the event of ${formatTime(this.#time)} again, which was read last`;
    const advice = 'If it has dropped that event and has had none since, --skip-missing passes that.';
    return new HttpError('stream-stalled', `${problem}, so its end is unknown. ${advice}`, { transient: true });
  }

  #clearFailure(): void {
    this.#failing = undefined;
    this.outage = undefined;
  }

  #noteFailure(error: HttpError, began: number): void {
    const { isFollowed, patienceMs = PATIENCE_MS } = this.#settings;
    this.#failing ??= { since: began };
    const { since } = this.#failing;
    if (!isFollowed || performance.now() + (error.retryAfterMs ?? 0) - since < patienceMs) return;
    this.outage = error;
    this.#receiver.onChange();
  }

  /** Warns once for each outage. */
  #warnOfFailure(message: string): void {
    if (this.#failing?.warning === message) return;
    if (this.#failing) this.#failing.warning = message;
    this.#settings.warnAgain(message);
  }
}
