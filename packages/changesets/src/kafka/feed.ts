import { type AbortScope, abortScope, codeOf, SluiceError, UsageError, withoutRepeats } from '@sluice/base';
import { transientError } from '@sluice/kafka';
import { isKafkaAddress, parseKafkaAddress } from '@sluice/kafka/address';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { type Attribution, type Feed, type FeedOptions, type FeedRequest, RECENT_CHANGESETS } from '../feed.ts';
import { historyChanged } from '../files/applied-files.ts';
import { PATIENCE_MS } from '../files/downloader.ts';
import { openChecked, reportLoss } from '../feed-helpers.ts';
import { type Header, isFormat1, type TopicState, stateAfter } from './messages.ts';
import { badPosition, historiesDiffer, type OriginalFormat, originalFormatOf } from './original-formats.ts';
import { Topic } from './topic.ts';
import { TopicView } from './view.ts';

/** The topic's id, how many changesets the reader has applied, the next offset, and perhaps the original's bookmark. */
const BOOKMARK = /^kafka (\S+) (\d+) (\d+)(?:\n(.*))?$/s;

/** Where one call of `changesets` starts to read. */
interface StartPoint {
  readonly offset: number;
  /** How many changesets come before the first that is due, if that is known. */
  readonly count?: number;
  /** Whether the reader has yet to apply the changeset at this position. */
  isDue(position: string): boolean;
}

/**
 * The feed of a topic that `sluice publish` fills. Its positions are those of the original, the feed that was copied.
 * It joins no consumer group, because the reader commits its cursor with its replica. It owns the topic's connections
 * until it is closed. `refresh` must have succeeded once before any other use.
 */
class TopicFeed implements Feed {
  readonly identity: string;
  copies: string | undefined;
  asFormat1: boolean | undefined;
  attribution: Attribution | undefined;
  readonly #topic: Topic;
  readonly #options: FeedOptions;
  readonly #lifetime: AbortScope;
  // Set by `refresh`.
  #originalFormat!: OriginalFormat;
  #topicState!: TopicState;
  /** For a `listed` topic: the rank of each position, read from the topic up to the offset `end`. */
  #order: { topic: string | undefined; ranks: Map<string, number>; end: number } | undefined;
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
    return this.#options.isFollowed ? this.#originalFormat.batchMs : undefined;
  }

  get isWikibase(): boolean {
    return this.copies === 'wikidata';
  }

  /** Takes a new view of the topic, and updates what this feed knows from its newest message. */
  async refresh(): Promise<{ view: TopicView; newest: Header }> {
    const { location } = this.#topic;
    const view = await TopicView.of(this.#topic).catch((error: unknown) => {
      if (codeOf(error) !== 'topic-replaced') throw error;
      return TopicView.of(this.#topic);
    });
    const { newest } = view;
    if (!newest) {
      throw view.start === 0
        ? transientError('topic-empty', `${location} is empty. Fill it with "sluice publish".`)
        : new SluiceError('position-lost', `Retention has removed all of ${location}. ${REPUBLISH_ADVICE}`);
    }
    this.copies = newest.format;
    this.asFormat1 = isFormat1(newest);
    this.#originalFormat = originalFormatOf(newest.format, location);
    this.attribution = this.#originalFormat.attribution?.({ warn: this.#options.warn, signal: this.#lifetime.signal });
    this.#topicState = stateAfter(newest);
    if (newest.listed) await this.#extendOrder(view);
    else this.#order = undefined;
    return { view, newest };
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const { after, until, onTotal } = request;
    const { view, newest } = await this.refresh();
    this.#checkReadOptions(request);
    const topicState = stateAfter(newest);
    const isBeyondUntil = (position: string) => until !== undefined && this.compare(position, until) > 0;
    const hasReachedUntil = (position: string | undefined) =>
      until !== undefined && position !== undefined && this.compare(position, until) >= 0;
    const start = await this.#startPoint(view, after);
    let { count } = start;
    let reached = after?.position;
    let hasReportedTotal = false;

    const entries = count !== undefined && count >= topicState.count ? [] : view.entries(start.offset);
    for await (const { header, next, body } of entries) {
      const { position } = header;
      if (position === undefined || header.count < (count ?? 0) || !start.isDue(position)) continue;
      if (isBeyondUntil(position) && hasReachedUntil(reached)) return;
      if (this.#leavesGap(count, reached, header)) this.#reportGap(reached, header);
      if (count === undefined || count === 0) this.#checkFirst(request, header, position);
      if (isBeyondUntil(position)) return;
      if (!hasReportedTotal && until === undefined) onTotal?.(topicState.count - header.count);
      hasReportedTotal = true;
      count = header.count + 1;
      reached = position;
      const topicBookmark = this.#originalFormat.digestsIn && (await body().bookmark());
      if (start.count === undefined && after && topicBookmark) this.#checkHistory(after, position, topicBookmark);
      yield { position, bookmark: this.#bookmark(count, next, topicBookmark), edits: body().edits(request) };
      this.#lifetime.signal.throwIfAborted();
    }
    if (hasReachedUntil(reached)) return;
    if (this.#leavesGap(count, reached, topicState)) this.#reportGap(reached, topicState);
    const isAhead =
      count === undefined &&
      reached !== undefined &&
      topicState.after !== null &&
      this.compare(reached, topicState.after) > 0;
    if (isAhead || (count ?? 0) > topicState.count)
      this.#options.warn(`${this.#topic.location} ends before the position to go on from, ${reached}.`);
    this.#notifyWhenWritten(view.end);
    if (newest.problem !== undefined)
      throw new SluiceError('publisher-stuck', `The publisher of ${this.#topic.location} is stuck: ${newest.problem}`);
  }

  compare(a: string, b: string): number {
    const ranks = this.#order?.ranks;
    const first = ranks?.get(a);
    const second = ranks?.get(b);
    if (first !== undefined && second !== undefined) return first - second;
    const example = this.#topicState.after;
    const order = this.#originalFormat.compare(a, b, example);
    if (order !== undefined) return order;
    const isFirstInvalid = first === undefined && this.#originalFormat.compare(a, a, example) === undefined;
    throw badPosition(isFirstInvalid ? a : b, this.#topic.location, example);
  }

  async recent(): Promise<FeedCursor | undefined> {
    const { view } = await this.refresh();
    if (this.#originalFormat.recent) return this.#originalFormat.recent();
    const count = this.#topicState.count - RECENT_CHANGESETS;
    for await (const { header } of view.entries(await view.seek((header) => header.count >= count))) {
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

  /** A reader that comes from another topic or from the original reads its last changeset again: the digests must agree. */
  #checkHistory({ position: reached, bookmark = '' }: FeedCursor, position: string, topicBookmark: string): void {
    const readerBookmark = BOOKMARK.test(bookmark) ? BOOKMARK.exec(bookmark)?.[4] : bookmark;
    if (
      readerBookmark &&
      this.compare(position, reached) === 0 &&
      historiesDiffer(this.#originalFormat, readerBookmark, topicBookmark)
    )
      throw historyChanged(
        `The changesets up to ${position} in ${this.#topic.location} are not those that were applied`,
      );
  }

  async #startPoint(view: TopicView, after: FeedCursor | undefined): Promise<StartPoint> {
    if (!after) return { offset: 0, count: 0, isDue: () => true };
    const [, topic, count, offset] = BOOKMARK.exec(after.bookmark ?? '') ?? [];
    if (topic === this.#topic.id) return { offset: Number(offset), count: Number(count), isDue: () => true };
    // A reader that comes from the original, or from another copy, may have applied only some changesets at its position.
    const isDue = (position: string): boolean => {
      const order = this.compare(position, after.position);
      return order > 0 || (order === 0 && after.bookmark !== undefined);
    };
    // Throws if the position is not valid.
    this.compare(after.position, after.position);
    // The search needs a field that never decreases. That is `after`, so it ends one changeset late.
    const late = await view.seek((header) => header.after !== null && isDue(header.after));
    const next = (await view.headerFrom(late)) ?? this.#topicState;
    return { offset: await view.seek((header) => header.count >= next.count - 1), isDue };
  }

  /** Whether changesets are missing between the reader's last one and the topic's next. */
  #leavesGap(count: number | undefined, reached: string | undefined, next: TopicState): boolean {
    if (count !== undefined) return count < next.count;
    return reached !== undefined && next.after !== null && this.compare(reached, next.after) < 0;
  }

  #reportGap(reached: string | undefined, next: TopicState): void {
    const { location } = this.#topic;
    const lost = reached === undefined ? 'the first changesets' : `the changesets that follow ${reached}`;
    const problem =
      next.count === 0
        ? `${location} lacks ${lost}: it was begun after ${next.after}.`
        : `Retention has removed ${lost} from ${location}, which now begins after ${next.after}.`;
    const remedy = `Build the replica again with --rebuild, from initial data as of ${next.after} or later and the matching --after`;
    reportLoss(this.#options, 'position-lost', problem, remedy);
  }

  /** The publisher has read the files already, so the reader's options for reading them cannot apply. */
  #checkReadOptions({ asFormat1, literals }: FeedRequest): void {
    const { location } = this.#topic;
    if (literals === 'value' && this.#originalFormat.comparesDumps) {
      const problem = `${location} holds the differences between releases as they are spelled`;
      throw new UsageError('option-invalid', `${problem}. For --literals value, follow the releases' own folder.`);
    }
    if (asFormat1 === undefined || this.asFormat1 === undefined || asFormat1 === this.asFormat1) return;
    this.#options.warn(
      `${location} and its reader were begun by releases of Sluice that name some blank nodes differently, ` +
        'so removals may miss them. To be exact, build the replica again with --rebuild.',
    );
  }

  /** Checks that the reader's first changeset from this topic follows on from the data that the reader has. */
  #checkFirst({ after, initial }: FeedRequest, header: Header, first: string): void {
    if (after && this.compare(after.position, first) === 0) return;
    const { location } = this.#topic;
    const { comparesDumps, areNeighbours } = this.#originalFormat;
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
    reportLoss(this.#options, 'position-lost', problem, 'Start from newer initial data with --rebuild');
  }

  async #extendOrder(view: TopicView): Promise<void> {
    const topic = this.#topic.id;
    const order = this.#order && this.#order.topic === topic ? this.#order : { topic, ranks: new Map(), end: 0 };
    for await (const { header, next } of view.entries(order.end)) {
      for (const position of [header.after, header.position])
        if (typeof position === 'string' && !order.ranks.has(position)) order.ranks.set(position, order.ranks.size);
      order.end = next;
    }
    this.#order = order;
  }

  /** Notifies the reader once there is a message at this offset. A failure is left for the next read to report. */
  #notifyWhenWritten(offset: number): void {
    const { onNewChanges } = this.#options;
    if (!onNewChanges || this.#isWaiting) return;
    this.#isWaiting = true;
    this.#topic
      .waitFor(offset)
      .finally(() => (this.#isWaiting = false))
      .then(onNewChanges, () => undefined);
  }
}

export const REPUBLISH_ADVICE =
  'Delete the topic, and run "sluice publish" with --after at the position that its readers have reached.';

export const openTopic = async (options: FeedOptions): Promise<Feed> =>
  openChecked(new TopicFeed(options), (feed) => feed.refresh());
