import { abortScope, codeOf, SluiceError, UsageError, withoutRepeats } from '@sluice/base';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { type Attribution, type Feed, type FeedOptions, type FeedRequest, RECENT_CHANGESETS } from '../feed.ts';
import { historyChanged } from '../files/applied-files.ts';
import { PATIENCE_MS } from '../files/downloader.ts';
import { opened, reportLoss } from '../lifetime.ts';
import { isKafkaAddress, parseKafkaAddress } from '@sluice/kafka/address';
import { transientError } from '@sluice/kafka';
import { type Header, isFormat1, type Standing, standingAfter } from './messages.ts';
import { badPosition, contradict, type Original, originalOf } from './originals.ts';
import { Snapshot } from './snapshot.ts';
import { Topic } from './topic.ts';

/** How many changesets a reader has had of which topic, the offset after them, and any digests of the original. */
const BOOKMARK = /^kafka (\S+) (\d+) (\d+)(?:\n(.*))?$/s;

/** Where one call for changesets begins. */
interface Beginning {
  readonly offset: number;
  /** How many changesets come before the first that is due, if that is known. */
  readonly count?: number;
  isDue(position: string): boolean;
}

/** A topic that `sluice publish` fills. It joins no consumer group: the reader's place is committed with its replica. */
class TopicFeed implements Feed {
  readonly identity: string;
  copies: string | undefined;
  asFormat1: boolean | undefined;
  attribution: Attribution | undefined;
  readonly #topic: Topic;
  readonly #options: FeedOptions;
  readonly #lifetime: ReturnType<typeof abortScope>;
  // The first look sets these.
  #original!: Original;
  #standing!: Standing;
  /** The positions of a topic whose names do not show their order, and the offset up to which they are known. */
  #list: { topic: string | undefined; ranks: Map<string, number>; end: number } | undefined;
  #isWaiting = false;

  constructor(options: FeedOptions) {
    const address = isKafkaAddress(options.location) ? parseKafkaAddress(options.location) : undefined;
    if (address?.topic === undefined)
      throw new UsageError('bad-kafka-address', 'Name the brokers and the topic, as in kafka://host:9092/topic.');
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#lifetime = abortScope(options.signal);
    const { patienceMs = PATIENCE_MS, credentials, warn } = options;
    this.#topic = new Topic(address, address.topic, { patienceMs, credentials, warn, signal: this.#lifetime.signal });
    this.identity = `kafka ${this.#topic.location}`;
  }

  get batchMs(): number | undefined {
    return this.#options.isFollowed ? this.#original.batchMs : undefined;
  }

  get isWikibase(): boolean {
    return this.copies === 'wikidata';
  }

  async look(): Promise<{ snapshot: Snapshot; newest: Header }> {
    const { location } = this.#topic;
    const snapshot = await Snapshot.of(this.#topic).catch((error: unknown) => {
      if (codeOf(error) !== 'topic-replaced') throw error;
      return Snapshot.of(this.#topic);
    });
    const { newest } = snapshot;
    if (!newest) {
      throw snapshot.start === 0
        ? transientError('topic-empty', `${location} is empty. Fill it with "sluice publish".`)
        : new SluiceError('position-lost', `Retention has removed all of ${location}. ${ANEW}`);
    }
    this.copies = newest.format;
    this.asFormat1 = isFormat1(newest);
    this.#original = originalOf(newest.format, location);
    this.attribution = this.#original.attribution?.({ warn: this.#options.warn, signal: this.#lifetime.signal });
    this.#standing = standingAfter(newest);
    if (newest.listed) await this.#extendList(snapshot);
    else this.#list = undefined;
    return { snapshot, newest };
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const { after, until, onTotal } = request;
    const { snapshot, newest } = await this.look();
    this.#checkReading(request);
    const standing = standingAfter(newest);
    const isPast = (position: string) => until !== undefined && this.compare(position, until) > 0;
    const isDone = (position: string | undefined) =>
      until !== undefined && position !== undefined && this.compare(position, until) >= 0;
    const beginning = await this.#beginning(snapshot, after);
    let { count } = beginning;
    let reached = after?.position;
    let total: number | undefined;

    const entries = count !== undefined && count >= standing.count ? [] : snapshot.entries(beginning.offset);
    for await (const { header, next, body } of entries) {
      const { position } = header;
      if (position === undefined || header.count < (count ?? 0) || !beginning.isDue(position)) continue;
      if (isPast(position) && isDone(reached)) return;
      if (this.#leavesGap(count, reached, header)) this.#reportGap(reached, header);
      if (count === undefined || count === 0) this.#checkFirst(request, header, position);
      if (isPast(position)) return;
      if (total === undefined && until === undefined) onTotal?.((total = standing.count - header.count));
      [count, reached] = [header.count + 1, position];
      const theirs = this.#original.digestsIn && (await body().bookmark());
      if (beginning.count === undefined && after && theirs) this.#checkHistory(after, position, theirs);
      yield { position, bookmark: this.#bookmark(count, next, theirs), edits: body().edits(request) };
      this.#lifetime.signal.throwIfAborted();
    }
    if (isDone(reached)) return;
    if (this.#leavesGap(count, reached, standing)) this.#reportGap(reached, standing);
    const isAhead =
      count === undefined &&
      reached !== undefined &&
      standing.after !== null &&
      this.compare(reached, standing.after) > 0;
    if (isAhead || (count ?? 0) > standing.count)
      this.#options.warn(`${this.#topic.location} ends before the position to go on from, ${reached}.`);
    this.#tellOfNews(snapshot.end);
    if (newest.problem !== undefined)
      throw new SluiceError('publisher-stuck', `The publisher of ${this.#topic.location} is stuck: ${newest.problem}`);
  }

  compare(a: string, b: string): number {
    const ranks = this.#list?.ranks;
    const [first, second] = [ranks?.get(a), ranks?.get(b)];
    if (first !== undefined && second !== undefined) return first - second;
    const example = this.#standing.after;
    const order = this.#original.compare(a, b, example);
    if (order !== undefined) return order;
    const isOdd = first === undefined && this.#original.compare(a, a, example) === undefined;
    throw badPosition(isOdd ? a : b, this.#topic.location, example);
  }

  async recent(): Promise<FeedCursor | undefined> {
    const { snapshot } = await this.look();
    if (this.#original.recent) return this.#original.recent();
    const count = this.#standing.count - RECENT_CHANGESETS;
    for await (const { header } of snapshot.entries(await snapshot.seek((header) => header.count >= count))) {
      if (header.count === 0 || header.after === null) break;
      return { position: header.after, bookmark: this.#bookmark(header.count, header.offset) };
    }
    return undefined;
  }

  async close(): Promise<void> {
    this.#lifetime.end();
  }

  #bookmark(count: number, offset: number, ofOriginal?: string): string {
    return `kafka ${this.#topic.id} ${count} ${offset}${ofOriginal ? `\n${ofOriginal}` : ''}`;
  }

  /** A reader that comes from another topic, or from the original, meets the changeset at its position again. */
  #checkHistory({ position: reached, bookmark = '' }: FeedCursor, position: string, theirs: string): void {
    const ours = BOOKMARK.test(bookmark) ? BOOKMARK.exec(bookmark)?.[4] : bookmark;
    if (ours && this.compare(position, reached) === 0 && contradict(this.#original, ours, theirs))
      throw historyChanged(
        `The changesets up to ${position} in ${this.#topic.location} are not those that were applied`,
      );
  }

  async #beginning(snapshot: Snapshot, after: FeedCursor | undefined): Promise<Beginning> {
    if (!after) return { offset: 0, count: 0, isDue: () => true };
    const [, topic, count, offset] = BOOKMARK.exec(after.bookmark ?? '') ?? [];
    if (topic === this.#topic.id) return { offset: Number(offset), count: Number(count), isDue: () => true };
    // A reader that comes from the original, or from another copy, may have had only some of what shares its position.
    const isDue = (position: string): boolean => {
      const order = this.compare(position, after.position);
      return order > 0 || (order === 0 && after.bookmark !== undefined);
    };
    this.compare(after.position, after.position);
    // Only `after` never goes back, so the search ends one changeset late.
    const late = await snapshot.seek((header) => header.after !== null && isDue(header.after));
    const next = (await snapshot.headerFrom(late)) ?? this.#standing;
    return { offset: await snapshot.seek((header) => header.count >= next.count - 1), isDue };
  }

  /** Whether something lies between a reader and the place where the topic goes on. */
  #leavesGap(count: number | undefined, reached: string | undefined, next: Standing): boolean {
    if (count !== undefined) return count < next.count;
    return reached !== undefined && next.after !== null && this.compare(reached, next.after) < 0;
  }

  #reportGap(reached: string | undefined, next: Standing): void {
    const { location } = this.#topic;
    const lost = reached === undefined ? 'the first changesets' : `the changesets that follow ${reached}`;
    const problem =
      next.count === 0
        ? `${location} lacks ${lost}: it was begun after ${next.after}.`
        : `Retention has removed ${lost} from ${location}, which now begins after ${next.after}.`;
    const remedy = `Start again with a new state, from initial data as of ${next.after} or later and the matching --after`;
    reportLoss(this.#options, 'position-lost', problem, remedy);
  }

  /** The publisher has read the files already, so a reader cannot have them read in its own way. */
  #checkReading({ asFormat1, literals }: FeedRequest): void {
    const { location } = this.#topic;
    if (literals === 'value' && this.#original.comparesDumps) {
      const problem = `${location} holds the differences between releases as they are spelled`;
      throw new UsageError('option-invalid', `${problem}. For --literals value, follow the releases' own folder.`);
    }
    if (asFormat1 === undefined || this.asFormat1 === undefined || asFormat1 === this.asFormat1) return;
    this.#options.warn(
      `${location} and its reader were begun by releases of Sluice that name some blank nodes differently, ` +
        'so removals may miss them. To be exact, start again with a new state.',
    );
  }

  /** A reader's first changeset may not be the one that fits what it has. */
  #checkFirst({ after, initial }: FeedRequest, header: Header, first: string): void {
    if (after && this.compare(after.position, first) === 0) return;
    const { location } = this.#topic;
    const { comparesDumps, areNeighbours } = this.#original;
    const isOtherDump =
      header.after === null ? after || initial?.length : after && this.compare(after.position, header.after) > 0;
    if (comparesDumps && isOtherDump) {
      const problem = `${location} holds the differences between releases, and cannot compare other data with them`;
      throw new UsageError('bad-position', `${problem}. Say with --after which of its releases the initial data is.`);
    }
    if (header.after !== null || !after || areNeighbours?.(after.position, first)) return;
    const begins = `${location} begins with ${first}`;
    if (!areNeighbours)
      return this.#options.warn(`${begins}. Any changes between ${after.position} and it are missed.`);
    const problem = `${begins}, and lacks the changeset that follows ${after.position}.`;
    reportLoss(this.#options, 'position-lost', problem, 'Start from newer initial data');
  }

  async #extendList(snapshot: Snapshot): Promise<void> {
    const topic = this.#topic.id;
    const list = this.#list && this.#list.topic === topic ? this.#list : { topic, ranks: new Map(), end: 0 };
    for await (const { header, next } of snapshot.entries(list.end)) {
      for (const position of [header.after, header.position])
        if (typeof position === 'string' && !list.ranks.has(position)) list.ranks.set(position, list.ranks.size);
      list.end = next;
    }
    this.#list = list;
  }

  /** A failure is left for the next reading to find and report. */
  #tellOfNews(offset: number): void {
    const { onNews } = this.#options;
    if (!onNews || this.#isWaiting) return;
    this.#isWaiting = true;
    this.#topic
      .waitFor(offset)
      .finally(() => (this.#isWaiting = false))
      .then(onNews, () => undefined);
  }
}

export const ANEW =
  'Delete the topic, and run "sluice publish" with --after at the position that its readers have reached.';

export const openTopic = async (options: FeedOptions): Promise<Feed> =>
  opened(new TopicFeed(options), (feed) => feed.look());
