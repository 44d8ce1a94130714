import { abortScope, codeOf, sleep, SluiceError, UsageError, Wakeup, withoutRepeats } from '@sluice/base';
import { contactAdvice, retryAfterOf } from '@sluice/http';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { checkRange, type Feed, type FeedOptions } from '../feed.ts';
import { PATIENCE_MS } from '../files/downloader.ts';
import { openFollowedFeed, pollIntervalOf, REMOTE_POLL_MS } from '../open/following.ts';
import { openFeed } from '../open/reading-thread.ts';
import { wikibaseOf } from '../wikibase/names.ts';
import { checkTopicName, type KafkaAddress, parseKafkaAddress } from '@sluice/kafka/address';
import { Appender, Overtaken } from './appender.ts';
import { encodeBody } from './body.ts';
import { ANEW } from './feed.ts';
import { type Header, isFormat1, readingFor, type Standing, standingAfter } from './messages.ts';
import { originalOf } from './originals.ts';
import { Snapshot } from './snapshot.ts';
import { inParts } from './spool.ts';
import { Topic } from './topic.ts';

export interface PublishOptions extends Omit<FeedOptions, 'onNews' | 'streams'> {
  /** A list of brokers, or their address. */
  kafka: string;
  /** Left out, the address names it. */
  topic?: string;
  kafkaCredentials?: FeedOptions['credentials'];
  /** Where a new topic begins. */
  after?: string;
  until?: string;
  /** Goes on until the signal, and outlasts failures of the feed and of the brokers. */
  follow?: boolean;
  /** The feed is the one that the topic copies, at a new address. */
  moved?: boolean;
  /** For a Wikibase's update stream: its base, which tells what a deletion removes. Left out, Wikidata's. */
  wikibase?: string;
  onProgress?(done: number, total: number | undefined): void;
}

export interface PublishResult {
  readonly topic: string;
  /** How many the topic has gained meanwhile. */
  readonly changesets: number;
  /** Where the topic stands. */
  readonly position: string | undefined;
}

/** A topic with any sensible retention then always says where it stands. */
const MARK_EVERY_MS = 3_600_000;
/** Far longer than a publisher pauses within a changeset. Chance is added, so that two do not return together. */
const STANDING_BY_MS = 2000;
const LONGEST_PROBLEM = 2000;

/** One publisher's turn: from looking up where the topic stands, until it ends or is overtaken. */
class Turn {
  standing: Standing;
  /** A topic goes on as it was begun, or later removals would miss what its readers hold. */
  readonly asFormat1: boolean | undefined;
  readonly #feed: Feed;
  readonly #topic: Topic;
  readonly #appender: Appender;
  readonly #format: string;
  #bookmark: string | undefined;
  #listed: true | undefined;
  /** What the newest entry says, and when this turn last wrote or began. */
  #said: Pick<Header, 'source' | 'problem'> | undefined;
  #saidAt = Date.now();

  static async begin(feed: Feed, topic: Topic, options: PublishOptions): Promise<Turn> {
    const snapshot = await Snapshot.of(topic);
    const turn = new Turn(feed, topic, snapshot, options.after);
    const { newest } = snapshot;
    if (newest) turn.#checkSource(newest, options);
    if (newest && turn.standing.count > 0) turn.#bookmark = await lastBookmark(snapshot, turn.standing, topic);
    else if (!newest && snapshot.start > 0) throw emptied(topic);
    return turn;
  }

  private constructor(feed: Feed, topic: Topic, { newest, end }: Snapshot, given: string | undefined) {
    this.#feed = feed;
    this.#topic = topic;
    this.#appender = new Appender(topic, end);
    this.#format = feed.copies ?? feed.identity.slice(0, feed.identity.indexOf(' '));
    this.#listed = newest?.listed;
    this.asFormat1 = newest?.format === this.#format ? isFormat1(newest) : feed.asFormat1;
    const { count, after } = newest ? standingAfter(newest) : { count: 0, after: null };
    this.standing = { count, after: count === 0 ? (given ?? after) : after };
    if (this.standing.after === after) this.#said = newest;
  }

  get place(): FeedCursor | undefined {
    const { after } = this.standing;
    return after === null ? undefined : { position: after, bookmark: this.#bookmark };
  }

  async write(changeset: Changeset): Promise<void> {
    const { position, bookmark } = changeset;
    const { count, after } = this.standing;
    const order = after === null ? 0 : originalOf(this.#format, this.#topic.location).compare(after, position, after);
    if (order === undefined || order > 0) this.#listed = true;
    await this.#add({ position }, changeset);
    this.standing = { count: count + 1, after: position };
    this.#bookmark = bookmark;
  }

  /** Tells readers where the topic stands, and what is wrong, unless they know. Resolves when all is written. */
  async mark(problem: string | undefined): Promise<void> {
    const isKnown = this.#said?.source === this.#feed.identity && this.#said.problem === problem;
    if (!isKnown || Date.now() - this.#saidAt > MARK_EVERY_MS)
      await this.#add({ problem }, { bookmark: this.#bookmark, edits: [] });
    await this.#appender.flush();
  }

  /** Readers cannot load their initial data before they know what kind of feed follows it. */
  async open(): Promise<void> {
    if (!this.#said) await this.mark(undefined);
  }

  async #add(what: Pick<Header, 'position' | 'problem'>, content: Omit<Changeset, 'position'>): Promise<void> {
    const header = {
      source: this.#feed.identity,
      format: this.#format,
      listed: this.#listed,
      reading: this.asFormat1 ? undefined : readingFor(this.#format),
      ...this.standing,
      ...what,
    };
    for await (const { bytes, ...part } of inParts(encodeBody(content)))
      await this.#appender.add({ ...header, ...part }, bytes);
    [this.#said, this.#saidAt] = [header, Date.now()];
  }

  #checkSource({ source, format }: Header, { moved, after: given }: PublishOptions): void {
    const [{ location }, { identity }, { count, after }] = [this.#topic, this.#feed, this.standing];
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

const emptied = ({ location }: Topic): SluiceError =>
  new SluiceError('position-lost', `Retention has removed what says where ${location} stands. ${ANEW}`);

async function lastBookmark(snapshot: Snapshot, { count }: Standing, topic: Topic): Promise<string | undefined> {
  for await (const { header, body } of snapshot.entries(await snapshot.seek((one) => one.count >= count - 1))) {
    if (header.count + Number(header.position !== undefined) === count) return body().bookmark();
  }
  throw emptied(topic);
}

/** Copies what the feed has now. Returns what stopped it, if that may pass. */
async function copy(feed: Feed, turn: Turn, options: PublishOptions, onCopied: (left?: number) => void) {
  const { until, wikibase } = options;
  const after = turn.place;
  if (after && until !== undefined && feed.compare(after.position, until) > 0) return undefined;
  let [done, total] = [0, undefined as number | undefined];
  try {
    for await (const changeset of feed.changesets({
      after,
      until,
      wikibase,
      asFormat1: turn.asFormat1,
      onTotal: (count) => (total = count),
    })) {
      await turn.write(changeset);
      done++;
      onCopied(total && total - done);
    }
    return undefined;
  } catch (error) {
    if (error instanceof SluiceError) return error;
    throw error;
  }
}

async function standBy(topic: Topic, signal: AbortSignal): Promise<void> {
  for (let [before, end] = [NaN, await topic.end()]; end !== before; [before, end] = [end, await topic.end()])
    await sleep(STANDING_BY_MS * (1 + Math.random()), signal);
}

async function publishInto(topic: Topic, feed: Feed, options: PublishOptions, news: Wakeup, signal: AbortSignal) {
  const { location, follow, warn } = options;
  const warnOnce = withoutRepeats(warn);
  let changesets = 0;
  let countAtFirst: number | undefined;
  const onCopied = (left?: number): void => {
    changesets++;
    options.onProgress?.(changesets, left === undefined ? undefined : changesets + left);
  };
  for (let warned: string | undefined; ;) {
    try {
      const turn = await Turn.begin(feed, topic, options);
      countAtFirst = Math.min(countAtFirst ?? Infinity, turn.standing.count);
      await turn.open();
      for (;;) {
        const before = changesets;
        const failure = await copy(feed, turn, options, onCopied);
        const isWrongCall = failure instanceof UsageError;
        await turn.mark(isWrongCall ? undefined : failure?.message.slice(0, LONGEST_PROBLEM));
        if (failure && (isWrongCall || !follow)) throw failure;
        if (!follow)
          return {
            topic: topic.location,
            changesets: turn.standing.count - countAtFirst,
            position: turn.place?.position,
          };
        if (failure && failure.message !== warned) warn(failure.message);
        warned = failure?.message;
        if (failure) await sleep(Math.max(REMOTE_POLL_MS, retryAfterOf(failure)), signal);
        else if (changesets === before) await news.wait(pollIntervalOf(feed, location), signal);
      }
    } catch (error) {
      if (!(error instanceof Overtaken) && codeOf(error) !== 'topic-replaced') throw error;
      warnOnce(`Another publisher has written to ${topic.location}. This one goes on when that one is quiet.`);
      await standBy(topic, signal);
    }
  }
}

function topicNameOf(address: KafkaAddress, given: string | undefined): string {
  const name = given ?? address.topic;
  if (name === undefined)
    throw new UsageError('bad-kafka-address', 'Name the topic, with --topic or as in --kafka kafka://host:9092/topic.');
  if ((address.topic ?? name) !== name)
    throw new UsageError('bad-kafka-address', `--kafka names the topic ${address.topic}, and --topic another.`);
  return checkTopicName(name);
}

/** Copies a feed into a topic, from wherever the topic stands. */
export async function publish(options: PublishOptions): Promise<PublishResult> {
  const { location, format, credentials, skipMissing, settleMs, after, until, follow, warn } = options;
  const wikibase = options.wikibase === undefined ? undefined : wikibaseOf(options.wikibase);
  const address = parseKafkaAddress(options.kafka);
  const name = topicNameOf(address, options.topic);
  const { signal, end } = abortScope(options.signal);
  let feed: Feed | undefined;
  try {
    const patienceMs = follow ? Infinity : (options.patienceMs ?? PATIENCE_MS);
    const link = { credentials: options.kafkaCredentials, createsTopic: true, patienceMs, signal, warn };
    const topic = new Topic(address, name, link);
    const advice = contactAdvice([location]);
    if (advice) warn(advice);
    const news = new Wakeup();
    const original = {
      location,
      format,
      credentials,
      skipMissing,
      settleMs,
      patienceMs: options.patienceMs,
      signal,
      warn,
    };
    feed = await (follow ? openFollowedFeed({ ...original, onNews: news.wake }) : openFeed(original));
    if (feed.identity === `kafka ${topic.location}`)
      throw new UsageError('origin-changed', `${topic.location} cannot be copied into itself.`);
    checkRange(feed, { after, until });
    return await publishInto(topic, feed, { ...options, wikibase }, news, signal);
  } finally {
    await feed?.close();
    end();
  }
}
