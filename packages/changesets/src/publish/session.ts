import { SluiceError, UsageError } from '@sluice/base';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import type { Feed } from '../feed.ts';
import { encodeBody } from '../kafka/body.ts';
import { REPUBLISH_ADVICE } from '../kafka/feed.ts';
import { type Header, isFormat1, readingFor, stateAfter, type TopicState } from '../kafka/messages.ts';
import { originalFormatOf } from '../kafka/original-formats.ts';
import type { Topic } from '../kafka/topic.ts';
import { TopicView } from '../kafka/view.ts';
import { Appender } from './appender.ts';
import { splitIntoParts } from './parts.ts';

export interface SessionOptions {
  /** The position after which a new topic begins. */
  after?: string;
  /** The feed is the one that the topic copies, at a new address. */
  moved?: boolean;
}

/** An idle publisher writes a mark this often, so that retention never removes the last record of the topic's state. */
const MARK_EVERY_MS = 3_600_000;

/**
 * Writes a feed's changesets and marks to a topic, and tracks the topic's state as it does. A session begins by reading
 * that state from the topic, and is valid only while nobody else writes there. After an `OvertakenError`, begin another.
 */
export class PublishSession {
  topicState: TopicState;
  /** A topic keeps the way of reading that it began with. Otherwise later removals would miss its readers' triples. */
  readonly asFormat1: boolean | undefined;
  readonly #feed: Feed;
  readonly #topic: Topic;
  readonly #appender: Appender;
  readonly #format: string;
  #bookmark: string | undefined;
  #listed: true | undefined;
  /** From the topic's newest entry. */
  #lastEntry: Pick<Header, 'source' | 'problem'> | undefined;
  /** When this session last wrote, or else when it began. */
  #writtenAt = Date.now();

  static async begin(feed: Feed, topic: Topic, options: SessionOptions): Promise<PublishSession> {
    const view = await TopicView.of(topic);
    const session = new PublishSession(feed, topic, view, options.after);
    const { newest } = view;
    if (newest) session.#checkSource(newest, options);
    if (newest && session.topicState.count > 0) session.#bookmark = await lastBookmark(view, session.topicState, topic);
    else if (!newest && view.start > 0) throw stateLostError(topic);
    return session;
  }

  private constructor(feed: Feed, topic: Topic, { newest, end }: TopicView, given: string | undefined) {
    this.#feed = feed;
    this.#topic = topic;
    this.#appender = new Appender(topic, end);
    this.#format = feed.copies ?? feed.identity.slice(0, feed.identity.indexOf(' '));
    this.#listed = newest?.listed;
    this.asFormat1 = newest?.format === this.#format ? isFormat1(newest) : feed.asFormat1;
    const { count, after } = newest ? stateAfter(newest) : { count: 0, after: null };
    this.topicState = { count, after: count === 0 ? (given ?? after) : after };
    if (this.topicState.after === after) this.#lastEntry = newest;
  }

  get cursor(): FeedCursor | undefined {
    const { after } = this.topicState;
    return after === null ? undefined : { position: after, bookmark: this.#bookmark };
  }

  async write(changeset: Changeset): Promise<void> {
    const { position, bookmark } = changeset;
    const { count, after } = this.topicState;
    const order =
      after === null ? 0 : originalFormatOf(this.#format, this.#topic.location).compare(after, position, after);
    if (order === undefined || order > 0) this.#listed = true;
    await this.#add({ position }, changeset);
    this.topicState = { count: count + 1, after: position };
    this.#bookmark = bookmark;
  }

  /** Writes a mark, unless a recent entry already has this source and problem. Resolves when everything is written. */
  async mark(problem: string | undefined): Promise<void> {
    const isKnown = this.#lastEntry?.source === this.#feed.identity && this.#lastEntry.problem === problem;
    if (!isKnown || Date.now() - this.#writtenAt > MARK_EVERY_MS)
      await this.#add({ problem }, { bookmark: this.#bookmark, edits: [] });
    await this.#appender.flush();
  }

  /** Readers cannot load their initial data before they know the feed's format, so a new topic gets a mark at once. */
  async markIfNew(): Promise<void> {
    if (!this.#lastEntry) await this.mark(undefined);
  }

  async #add(fields: Pick<Header, 'position' | 'problem'>, content: Omit<Changeset, 'position'>): Promise<void> {
    const header = {
      source: this.#feed.identity,
      format: this.#format,
      listed: this.#listed,
      reading: this.asFormat1 ? undefined : readingFor(this.#format),
      ...this.topicState,
      ...fields,
    };
    for await (const { bytes, ...part } of splitIntoParts(encodeBody(content)))
      await this.#appender.add({ ...header, ...part }, bytes);
    this.#lastEntry = header;
    this.#writtenAt = Date.now();
  }

  #checkSource({ source, format }: Header, { moved, after: given }: SessionOptions): void {
    const { location } = this.#topic;
    const { identity } = this.#feed;
    const { count, after } = this.topicState;
    if (count === 0) return;
    if (format !== this.#format || (source !== identity && !moved)) {
      const advice =
        format === this.#format ? 'If that is the same feed at a new address, add --moved. Else use' : 'Use';
      throw new UsageError('origin-changed', `${location} copies ${source}, not ${identity}. ${advice} another topic.`);
    }
    if (given !== undefined && after !== null && this.#feed.compare(given, after) > 0) {
      const problem = `${location} stands at ${after}, so going on after ${given} would leave a hole`;
      throw new UsageError('range-ahead', `${problem}. Leave out --after, or use another topic.`);
    }
  }
}

const stateLostError = ({ location }: Topic): SluiceError =>
  new SluiceError('position-lost', `Retention has removed what says where ${location} stands. ${REPUBLISH_ADVICE}`);

async function lastBookmark(view: TopicView, { count }: TopicState, topic: Topic): Promise<string | undefined> {
  for await (const { header, body } of view.entries(await view.seek((one) => one.count >= count - 1))) {
    if (header.count + Number(header.position !== undefined) === count) return body().bookmark();
  }
  throw stateLostError(topic);
}
