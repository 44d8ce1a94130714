import { HttpError, parseHttpUrl, withoutSecrets } from '@sluice/http';
import { type Changeset, type Edit, type Place, type Shape, SluiceError, termsOf, type Triple } from '@sluice/rdf';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import { Downloader } from '../files/downloader.ts';
import { reportLoss, scopeWithin, withoutRepeats } from '../lifetime.ts';
import { formatTime, timeOfPosition } from '../times.ts';
import { messagesOf } from './connection.ts';
import { Cursor, isFirstEver } from './cursor.ts';
import { changeNameOf, faultOf, type Mutation, parseEvent, timeOf } from './events.ts';
import { editsOf, SITELINKS } from './ownership.ts';

const QUIET_MS = 2000;
/** Well above the lag at which Wikidata makes its editors wait for the query service. */
const QUERY_SERVICE_LAG_MS = 15 * 60_000;
const MIN_QUIET_MS = 200;
/** EventStreams takes 0 for "now". */
const BEGINNING = 1;
/** The largest entities have about 20 MB of Turtle. */
const MAX_PIECES = 1000;
const START_AGAIN = 'Start again from a newer dump, with a new --state folder';

type Event = Partial<Mutation> | undefined;

/** Rules out most triples, and errs only by letting some through. */
function byPredicate(wanted: readonly Shape[] | undefined): (triple: Triple) => boolean {
  const predicates = new Set(wanted?.map(([, predicate]) => predicate));
  return !wanted || predicates.has(undefined) ? () => true : (triple) => predicates.has(termsOf(triple)[1]);
}

export const beforeQueryService = (): Place => ({ position: formatTime(Date.now() - QUERY_SERVICE_LAG_MS) });

class UpdateStream implements Feed {
  readonly identity: string;
  readonly attribution = SITELINKS;
  readonly #url: URL;
  /** For messages. */
  readonly #location: string;
  readonly #since: string | null;
  readonly #options: FeedOptions;
  readonly #quietMs: number;
  readonly #downloader: Downloader;
  readonly #lifetime: ReturnType<typeof scopeWithin>;

  constructor(options: FeedOptions) {
    this.#url = parseHttpUrl(options.location);
    this.#since = this.#url.searchParams.get('since');
    if (this.#since !== null) this.#url.searchParams.delete('since');
    this.#url.hash = '';
    this.#location = withoutSecrets(this.#url.href);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#quietMs = Math.max(options.settleMs ?? QUIET_MS, MIN_QUIET_MS);
    this.#downloader = new Downloader(options);
    this.#lifetime = scopeWithin(options.signal);
    this.identity = `wikidata ${this.#location}`;
  }

  async *changesets({ after, until, wanted, initial }: FeedRequest): AsyncGenerator<Changeset> {
    const startedAt = Date.now();
    const isWanted = byPredicate(wanted);
    const last = until === undefined ? Infinity : this.#timeOf(until);
    let reached = after ? this.#timeOf(after.position) : this.#beginning() - 1;
    const cursor =
      after?.bookmark === undefined ? new Cursor({ since: Math.max(reached, BEGINNING) }) : Cursor.of(after.bookmark);
    let isBeforeStart = after?.bookmark === undefined;
    if (isBeforeStart && reached >= BEGINNING) await this.#checkReach(reached);
    else if (isBeforeStart && initial?.length) {
      const risk = `Changes between the initial data and the oldest event of ${this.#location} would go unnoticed.`;
      this.#options.warn(`${risk} Give --after, with a time before the dump was begun.`);
    }

    for await (const pieces of this.#changes(cursor, formatTime(reached), isBeforeStart)) {
      const time = timeOf(pieces[0]) as number;
      if (isBeforeStart && time <= reached && reached >= BEGINNING) continue;
      isBeforeStart = false;
      if (time > last) return;
      reached = Math.max(reached, time);
      yield { position: formatTime(reached), bookmark: cursor.bookmark, edits: this.#editsOf(pieces, isWanted) };
      // A live stream never falls silent.
      if (until === undefined && time >= startedAt && Date.now() - startedAt >= this.#quietMs) return;
    }
  }

  compare(a: string, b: string): number {
    return this.#timeOf(a) - this.#timeOf(b);
  }

  recent(): Promise<Place> {
    return Promise.resolve(beforeQueryService());
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#downloader.client.close();
  }

  /** The pieces of each whole change. While one is yielded, the cursor stands right after it. */
  async *#changes(cursor: Cursor, position: string, mayBeginMidway: boolean): AsyncGenerator<Mutation[]> {
    let pieces: Mutation[] = [];
    for await (const event of this.#events(cursor, position)) {
      if (event?.meta?.domain === 'canary') continue;
      const fault = faultOf(event);
      if (fault) {
        this.#reportDamage(`An event ${fault}.`);
        continue;
      }
      const piece = event as Mutation;
      const [first] = pieces;
      const isSameChange = first !== undefined && changeNameOf(first) === changeNameOf(piece);
      // A producer that was restarted sends a change again from its first piece.
      if (piece.sequence === 0 && isSameChange) pieces = [];
      else if (piece.sequence !== pieces.length || (first && !isSameChange)) {
        if (first || !mayBeginMidway) this.#reportDamage(`A piece of ${changeNameOf(first ?? piece)} is missing.`);
        pieces = [];
        if (piece.sequence !== 0) continue;
      }
      mayBeginMidway = false;
      if (pieces.push(piece) >= piece.sequence_length) yield pieces.splice(0);
      else if (pieces.length >= MAX_PIECES) {
        this.#reportDamage(`There are more than ${MAX_PIECES} pieces of ${changeNameOf(piece)}.`);
        pieces = [];
      }
    }
    if (pieces[0]) this.#options.warn(`Only a part of ${changeNameOf(pieces[0])} has come. It waits for the rest.`);
  }

  /** The events after the cursor, over as many connections as it takes. */
  async *#events(cursor: Cursor, position: string): AsyncGenerator<Event> {
    for (;;) {
      // Patience is for connections that bring nothing new.
      const { events, first } = await this.#downloader.patiently(async () => {
        const fresh = this.#connection(cursor, position);
        return { events: fresh, first: await fresh.next() };
      }, this.#lifetime.signal);
      if (first.done) return;
      try {
        yield first.value;
        if ((yield* events) === 'quiet') return;
      } catch (error) {
        if (!(error instanceof HttpError && error.transient)) throw error;
      } finally {
        await events.return('closed');
      }
    }
  }

  async *#connection(cursor: Cursor, position: string): AsyncGenerator<Event, 'closed' | 'quiet'> {
    const messages = this.#messages(cursor.since, cursor.rewind());
    try {
      for (;;) {
        const next = await messages.next();
        if (next.done) {
          if (cursor.doubt === 'later events') this.#reportGap(`the event that was read last, at or after ${position}`);
          if (cursor.doubt) this.#options.warn(`${this.#location} has not shown that it reaches back to ${position}.`);
          return next.value;
        }
        const event = parseEvent(next.value.data);
        const standing = cursor.take(next.value.id, event);
        if (standing === 'beyond') this.#reportGap(position, timeOf(event));
        if (standing !== 'old') yield event;
      }
    } finally {
      await messages.return('closed');
    }
  }

  #messages(since: number, lastEventId?: string): ReturnType<typeof messagesOf> {
    const url = new URL(this.#url);
    if (lastEventId === undefined) url.searchParams.set('since', formatTime(since));
    const { signal } = this.#lifetime;
    return messagesOf(this.#downloader.client, { url: url.href, lastEventId, quietMs: this.#quietMs, signal });
  }

  /** Asked for a time that it has forgotten, the server begins with its oldest event, and says nothing. */
  async #checkReach(time: number): Promise<void> {
    const oldest = await this.#downloader.patiently(async () => {
      for await (const message of this.#messages(BEGINNING)) return message;
      return undefined;
    }, this.#lifetime.signal);
    const event = oldest && parseEvent(oldest.data);
    const begins = timeOf(event) ?? time;
    if (begins > time && !isFirstEver(oldest?.id, event)) this.#reportGap(formatTime(time), begins);
  }

  #editsOf(pieces: readonly Mutation[], isWanted: (triple: Triple) => boolean): Edit[] {
    try {
      return editsOf(pieces, this.#location, isWanted);
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      const detail = /, (line \d+: .*)\. Mend it/s.exec(error.message)?.[1] ?? error.message;
      this.#reportDamage(`The Turtle in ${changeNameOf(pieces[0] as Mutation)} cannot be read (${detail}).`);
      return [];
    }
  }

  #reportGap(position: string, begins?: number): void {
    const next = begins === undefined ? '' : `: it goes on at ${formatTime(begins)}`;
    reportLoss(
      this.#options,
      'position-lost',
      `${this.#location} no longer reaches back to ${position}${next}.`,
      START_AGAIN,
    );
  }

  #reportDamage(problem: string): void {
    reportLoss(this.#options, 'event-damaged', `${this.#location} is damaged. ${problem}`, 'Tell its publisher');
  }

  /** The address may have a `since` of its own, as a time or in milliseconds. */
  #beginning(): number {
    if (this.#since === null) return BEGINNING;
    return /^\d{1,15}$/.test(this.#since) ? Number(this.#since) : this.#timeOf(this.#since);
  }

  #timeOf(position: string): number {
    return timeOfPosition(position, this.#location);
  }
}

export const openWikidata = async (options: FeedOptions): Promise<Feed> => new UpdateStream(options);
