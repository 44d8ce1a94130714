import { abortScope, backOffMs, sleep, withTimeout } from '@sluice/base';
import { HttpError, isTransient } from '@sluice/http';
import type { EventSourceMessage } from 'eventsource-parser';
import { Downloader, PATIENCE_MS } from '../files/downloader.ts';
import { formatTime } from '../times.ts';
import { connect, type Connection } from './connection.ts';
import { BEGINNING, type StreamCursor } from './cursor.ts';
import { type Mutation, parseEvent, timeOf } from './events.ts';
import { checkOldest, reportGap, seekMsFor, unconfirmedReach, wasEmpty } from './reach.ts';
import type { StreamSettings } from './settings.ts';

/** The pause before a new connection, when the last ones brought nothing new. */
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 5000;
/**
 * The time-out for a silent connection doubles up to this, while new connections show that the stream is merely quiet.
 */
const LONGEST_DEAD_MS = 300_000;

/**
 * How sure it is that the stream has no more events for now. It is `uncertain` if the only sign is a silence far from the
 * present.
 */
type EndCertainty = 'certain' | 'uncertain';

/** What one connection has brought. */
interface ConnectionState {
  hasEvents: boolean;
  /** The connection has brought events that had not been read before. */
  hasNewEvents: boolean;
  /**
   * Set once the connection has reached the stream's end. From then on it brings each event as it happens, whatever its
   * time.
   */
  end?: EndCertainty;
}

export interface ListenerStart {
  readonly cursor: StreamCursor;
  /** The time of the position to go on from. */
  readonly time: number;
  /** The cursor has had no event, and the stream has yet to show that it reaches back to `time`. */
  readonly needsReachCheck: boolean;
}

export interface ListenerCallbacks {
  /** Called for each new event except Wikimedia's test events (canaries), while the cursor is right after it. */
  onEvent(event: Partial<Mutation> | undefined, size: number): void;
  /** Called after a batch of events, and when any public property of the listener has changed. */
  onChange(): void;
  /** Back-pressure: nothing more is read until the promise resolves. Undefined while the buffer has room. */
  waitForRoom(): Promise<void> | undefined;
}

/**
 * Reads the events after a cursor, over one connection at a time, reconnects, and decides when the stream's end has
 * been reached. A `ChangeBuffer` owns it, and only the listener moves the cursor.
 *
 * The server never says that it has no more. Near the present, a short silence is taken for the end. Further back it
 * may be a stall, so the listener reconnects, and the end is reached only if the new connection brings nothing new.
 */
export class StreamListener {
  /** Why the stream cannot be reached, once that has lasted longer than the settings' patience. */
  outage: HttpError | undefined;
  /** A warning for a reader that reaches the end, if that end is uncertain. */
  endWarning: string | undefined;
  /** The last event was recent, or the end has been reached since. */
  isLive = false;
  readonly #settings: StreamSettings;
  readonly #callbacks: ListenerCallbacks;
  readonly #downloader: Downloader;
  readonly #cursor: StreamCursor;
  #needsReachCheck: boolean;
  #connection: ConnectionState | undefined;
  #end: EndCertainty | undefined;
  /** The time of the last event, by the server's clock. A canary does not count: its topic may be far ahead of the others. */
  #time: number;
  #clockOffsetMs = 0;
  #currentAt: number;
  /** How many connections in a row have ended without new events. */
  #emptyConnections = 0;
  /** The longest that the server has taken to its first event, and whether it has yet found the cursor's position. */
  #seekMs = 0;
  #hasFoundPosition = false;
  #failing: { since: number; warning?: string } | undefined;

  constructor(
    settings: StreamSettings,
    { cursor, time, needsReachCheck }: ListenerStart,
    callbacks: ListenerCallbacks,
  ) {
    this.#settings = settings;
    this.#callbacks = callbacks;
    this.#cursor = cursor;
    this.#time = time;
    this.#currentAt = time >= BEGINNING ? time : Date.now();
    this.#needsReachCheck = needsReachCheck;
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
    return this.#connection?.end === 'certain' ? Date.now() : Math.min(this.#currentAt, Date.now());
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
        await this.#downloader.withRetries(() => this.#tryConnection(signal), signal);
        const pauseMs = this.#emptyConnections && backOffMs(this.#emptyConnections, FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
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
  get #awaitsLastEvent(): boolean {
    return this.#cursor.missedLastEvent === 'nothing' && this.#cursor.isOnEventStreams && !this.#settings.skipMissing;
  }

  async #tryConnection(outer: AbortSignal): Promise<void> {
    const began = performance.now();
    const { signal, end } = abortScope(outer);
    const state: ConnectionState = { hasEvents: false, hasNewEvents: false };
    this.#connection = state;
    try {
      await this.#listen(state, signal);
    } catch (error) {
      if (!isTransient(error)) throw error;
      // Connections that have worked are cut routinely.
      if (!state.hasNewEvents && !state.end) {
        this.#noteFailure(error, began);
        throw error;
      }
    } finally {
      this.#currentAt = this.currentAt;
      this.#connection = undefined;
      end();
    }
    this.#emptyConnections = state.hasNewEvents ? 0 : this.#emptyConnections + 1;
  }

  /** Returns when a new connection is needed. */
  async #listen(state: ConnectionState, signal: AbortSignal): Promise<void> {
    const { url, waits } = this.#settings;
    const connection = await connect(this.#downloader.client, url, {
      since: this.#needsReachCheck ? BEGINNING : this.#cursor.since,
      lastEventId: this.#cursor.beginConnection(),
      timeoutMs: backOffMs(this.#emptyConnections + 1, waits.deadMs, LONGEST_DEAD_MS) + 2 * this.#seekMs,
      signal,
    });
    this.#clockOffsetMs = connection.clockOffsetMs;
    for (;;) {
      const arrival = connection.arrivals.next();
      let next = await withTimeout(arrival, this.#silenceMs(state));
      if (!next) {
        if (this.#awaitsLastEvent) throw this.#stalled();
        if (state.hasNewEvents && !state.end && !this.#isNearPresent) return;
        // An end that an earlier connection reached too is certain.
        const end = state.end ?? (this.#end ? 'certain' : 'uncertain');
        this.#reachEnd(state, this.#isNearPresent ? 'certain' : end);
        // Heartbeats would keep a stalled connection open for ever.
        next = await (state.end === 'uncertain' ? withTimeout(arrival, waits.deadMs) : arrival);
        if (!next) return;
      }
      if (next.done) return this.#onClosed(state);
      for (const message of next.value) {
        if (!state.hasEvents && !this.#onFirstEvent(message, state, connection)) return;
        this.#onMessage(message, state);
      }
      this.#callbacks.onChange();
      const room = this.#callbacks.waitForRoom();
      if (!room) continue;
      // Events queue up at the server from now on.
      state.end = undefined;
      await room;
    }
  }

  #silenceMs({ hasEvents, hasNewEvents, end }: ConnectionState): number {
    const { quietMs, waits } = this.#settings;
    if (this.#awaitsLastEvent) return waits.owedMs + 2 * this.#seekMs;
    if (hasEvents && (end || this.#isNearPresent)) return quietMs;
    if (hasEvents) return Math.max(quietMs, hasNewEvents ? waits.stallMs : waits.repeatMs);
    return Math.max(quietMs, 2 * this.#seekMs, this.#hasFoundPosition ? waits.repeatMs : seekMsFor(this.#ageMs, waits));
  }

  /** Returns false if the connection was opened only to see the stream's oldest event, and another is needed. */
  #onFirstEvent(message: EventSourceMessage, state: ConnectionState, connection: Connection): boolean {
    state.hasEvents = true;
    const tookMs = Date.now() + connection.clockOffsetMs - connection.openedAt;
    if (!state.end) this.#seekMs = Math.max(this.#seekMs, tookMs);
    const isOldest = this.#needsReachCheck && !wasEmpty(message, connection);
    this.#needsReachCheck = false;
    if (!isOldest) {
      this.#hasFoundPosition = true;
      return true;
    }
    checkOldest(this.#settings, message, this.#time);
    state.hasNewEvents = true;
    this.#end = undefined;
    return false;
  }

  #onMessage({ id, data }: EventSourceMessage, state: ConnectionState): void {
    const event = parseEvent(data);
    const order = this.#cursor.advance(id, event);
    if (order === 'old') return;
    const time = timeOf(event);
    if (order === 'after a gap') reportGap(this.#settings, formatTime(this.#time), time);
    state.hasNewEvents = true;
    this.#clearFailure();
    if (event?.meta?.domain === 'canary') return;
    this.#time = time ?? this.#time;
    this.#currentAt = this.localTimeOf(this.#time);
    this.#end = undefined;
    this.isLive = state.end !== undefined || this.#isNearPresent;
    this.#callbacks.onEvent(event, data.length);
  }

  /**
   * Handles a connection that the server closed without new events. That means the end if the server has shown that it
   * found the position, or if it happens twice.
   */
  #onClosed(state: ConnectionState): void {
    if (state.hasNewEvents) return;
    if (this.#awaitsLastEvent) throw this.#stalled();
    const isEnd = state.hasEvents || this.#emptyConnections > 0 || this.isAtEnd || this.#isNearPresent;
    if (!isEnd) return;
    if (this.#needsReachCheck) this.#needsReachCheck = false;
    else this.#reachEnd(state, this.#cursor.missedLastEvent ? 'uncertain' : 'certain');
  }

  #reachEnd(state: ConnectionState, end: EndCertainty): void {
    const settings = this.#settings;
    const position = formatTime(this.#time);
    const { missedLastEvent } = this.#cursor;
    if (missedLastEvent === 'later events')
      reportGap(settings, `the event that was read last, at or after ${position}`);
    if (missedLastEvent) this.endWarning = unconfirmedReach(settings, position);
    else if (end === 'certain') this.endWarning = undefined;
    else {
      const silence = this.#time >= BEGINNING ? `has sent nothing after ${position}` : 'has sent nothing';
      this.endWarning ??= `${settings.location} ${silence}, which is taken for its end. If it has later events, the replica is behind.`;
    }
    this.#end = end;
    state.end = end;
    this.#clearFailure();
    this.isLive = true;
    this.#callbacks.onChange();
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
    this.#callbacks.onChange();
  }

  /** Warns once for each outage. */
  #warnOfFailure(message: string): void {
    if (this.#failing?.warning === message) return;
    if (this.#failing) this.#failing.warning = message;
    this.#settings.warnAgain(message);
  }
}
