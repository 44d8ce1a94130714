import { abortScope, type AbortScope, SluiceError, UsageError, withoutRepeats } from '@sluice/base';
import { parseHttpUrl, withoutSecrets } from '@sluice/http';
import { type Changeset, type Edit, type FeedCursor, type Shape, termsOf, type Triple } from '@sluice/rdf';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import { formatTime, timeOfPosition } from '../times.ts';
import { BEGINNING, StreamCursor } from './cursor.ts';
import { EntityBaseResolver } from './entity-bases.ts';
import { changeNameOf, type Mutation } from './events.ts';
import { SharedStreams } from './open-streams.ts';
import { type ChangeContext, editsOf, SITELINKS } from './ownership.ts';
import { checkOldest, fetchOldest, warnIfBegunLate } from './reach.ts';
import { StreamReader } from './reader.ts';
import { reportDamage, type StreamSettings } from './settings.ts';

export interface WikidataOptions extends FeedOptions {
  /** Followed feeds that are given the same object share a connection, while their cursors are near each other. */
  streams?: SharedStreams;
}

const QUIET_MS = 2000;
/** Well above the lag at which Wikidata makes its editors wait for the query service. */
const QUERY_SERVICE_LAG_MS = 15 * 60_000;
const MIN_QUIET_MS = 200;
/** Wikidata has some 20 changes a second, and each commit may cost queries to an endpoint. */
export const BATCH_MS = 1000;
/** How long the result of `checkReach` is trusted, so that reading need not check again. */
const REACH_CHECK_TTL_MS = 60_000;

/** A quick filter by predicate. It drops most unwanted triples, and never a wanted one. */
function byPredicate(wanted: readonly Shape[] | undefined): (triple: Triple) => boolean {
  const predicates = new Set(wanted?.map(([, predicate]) => predicate));
  return !wanted || predicates.has(undefined) ? () => true : (triple) => predicates.has(termsOf(triple)[1]);
}

/** A cursor early enough that Wikidata's query service has every change before it. */
export const beforeQueryService = (): FeedCursor => ({ position: formatTime(Date.now() - QUERY_SERVICE_LAG_MS) });

/**
 * The feed of a Wikibase's RDF update stream, such as Wikidata's, which comes as server-sent events. Each change to an
 * entity is one changeset, and positions are times. It takes the changes from a `StreamReader`, and turns them into
 * edits with each entity as the holder of its triples.
 */
class WikibaseStreamFeed implements Feed {
  readonly identity: string;
  readonly attribution = SITELINKS;
  readonly isWikibase = true;
  readonly batchMs: number | undefined;
  /** For messages. */
  readonly #location: string;
  readonly #since: string | null;
  readonly #settings: StreamSettings;
  readonly #reader: StreamReader;
  readonly #bases: EntityBaseResolver;
  readonly #lifetime: AbortScope;
  /** The start time that `checkReach` last accepted, and when it did. */
  #checked: { time: number; at: number } | undefined;

  constructor(options: WikidataOptions) {
    const { credentials, skipMissing, patienceMs, isFollowed, warn, streams = new SharedStreams() } = options;
    const url = parseHttpUrl(options.location);
    this.#since = url.searchParams.get('since');
    if (this.#since !== null) url.searchParams.delete('since');
    url.hash = '';
    this.#location = withoutSecrets(url.href);
    this.#settings = {
      url,
      location: this.#location,
      credentials,
      skipMissing,
      patienceMs,
      isFollowed,
      quietMs: Math.max(options.settleMs ?? QUIET_MS, MIN_QUIET_MS),
      waits: streams.waits,
      warn: withoutRepeats(warn),
      warnAgain: warn,
    };
    this.#reader = new StreamReader(this.#settings, streams, options.onNewChanges);
    this.#bases = new EntityBaseResolver(this.#location, this.#settings.warn);
    this.#lifetime = abortScope(options.signal);
    this.identity = `wikidata ${this.#location}`;
    this.batchMs = isFollowed ? BATCH_MS : undefined;
  }

  get hasOwnStart(): boolean {
    return this.#since !== null;
  }

  get currentAt(): number | undefined {
    return this.#reader.currentAt;
  }

  async *changesets({ after, until, wanted, initial, wikibase }: FeedRequest): AsyncGenerator<Changeset> {
    const context = { stream: this.#location, isWanted: byPredicate(wanted), bases: this.#bases, wikibase };
    let reached = this.#startOf(after);
    if (after?.bookmark === undefined && reached < BEGINNING && initial?.length) {
      const risk = `Changes between the initial data and the oldest event of ${this.#location} would go unnoticed.`;
      this.#settings.warn(`${risk} Give --after, with a time before the dump was begun.`);
    }
    const isChecked = this.#checked?.time === reached && Date.now() - this.#checked.at < REACH_CHECK_TTL_MS;
    const range = {
      bookmark: after?.bookmark ?? new StreamCursor({ since: Math.max(reached, BEGINNING) }).bookmark,
      time: reached,
      needsReachCheck: reached >= BEGINNING && !isChecked,
      until: until === undefined ? Infinity : this.#timeOf(until),
    };
    for await (const { pieces, time, bookmark } of this.#reader.changes(range, this.#lifetime.signal)) {
      reached = Math.max(reached, time);
      yield { position: formatTime(reached), bookmark, edits: this.#editsOf(pieces, context) };
    }
  }

  compare(a: string, b: string): number {
    return this.#timeOf(a) - this.#timeOf(b);
  }

  recent(): Promise<FeedCursor> {
    return Promise.resolve(beforeQueryService());
  }

  async checkReach(after: FeedCursor | undefined): Promise<{ oldest?: number }> {
    const time = this.#startOf(after);
    // A bookmark is checked by its own event, which can be done only while reading.
    if (time < BEGINNING || after?.bookmark !== undefined) return {};
    const message = await fetchOldest(this.#settings, time, this.#lifetime.signal);
    if (!message) return {};
    const oldest = checkOldest(this.#settings, message, time);
    warnIfBegunLate(this.#settings, message, time);
    this.#checked = { time, at: Date.now() };
    return { oldest };
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#reader.close();
  }

  /** The time after which changes are due. */
  #startOf(after: FeedCursor | undefined): number {
    return after ? this.#timeOf(after.position) : this.#beginning() - 1;
  }

  #editsOf(pieces: readonly Mutation[], context: ChangeContext): Edit[] {
    try {
      return editsOf(pieces, context);
    } catch (error) {
      if (!(error instanceof SluiceError) || error instanceof UsageError) throw error;
      const detail = /, (line \d+: .*)\. Mend it/s.exec(error.message)?.[1] ?? error.message;
      reportDamage(this.#settings, `The Turtle in ${changeNameOf(pieces[0] as Mutation)} cannot be read (${detail}).`);
      return [];
    }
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

export const openWikidata = async (options: WikidataOptions): Promise<Feed> => new WikibaseStreamFeed(options);
