// `sluice publish`: copies a feed into a Kafka topic. The topic's format and its reader are in ../kafka.
import { abortScope, codeOf, sleep, SluiceError, UsageError, Wakeup, withoutRepeats } from '@sluice/base';
import { contactAdvice, retryAfterOf } from '@sluice/http';
import { checkTopicName, type KafkaAddress, parseKafkaAddress } from '@sluice/kafka/address';
import { checkRange, type Feed, type FeedOptions } from '../feed.ts';
import { PATIENCE_MS } from '../files/downloader.ts';
import { Topic } from '../kafka/topic.ts';
import { openFollowedFeed, pollIntervalOf, REMOTE_POLL_MS } from '../open/following.ts';
import { openFeed } from '../open/reading-thread.ts';
import { wikibaseOf } from '../wikibase/names.ts';
import { OvertakenError } from './appender.ts';
import { PublishSession, type SessionOptions } from './session.ts';

export interface PublishOptions extends SessionOptions, Omit<FeedOptions, 'onNewChanges' | 'streams'> {
  /** A list of brokers, or their address. */
  kafka: string;
  /** Needed unless the address names the topic. */
  topic?: string;
  kafkaCredentials?: FeedOptions['credentials'];
  until?: string;
  /** Goes on until the signal, and outlasts failures of the feed and of the brokers. */
  follow?: boolean;
  /** For a Wikibase's update stream: its base, which tells what a deletion removes. Left out, Wikidata's. */
  wikibase?: string;
  onProgress?(done: number, total: number | undefined): void;
}

export interface PublishResult {
  readonly topic: string;
  /** How many changesets the topic gained during the call, from any publisher. */
  readonly changesets: number;
  /** The position that the topic has reached. */
  readonly position: string | undefined;
}

/** Far longer than a publisher pauses within a changeset. Jitter is added, so that two do not resume together. */
const STANDBY_MS = 2000;
const MAX_PROBLEM_LENGTH = 2000;

/** Copies the changesets that the feed has now. Returns the `SluiceError` that stopped it, if any, and throws others. */
async function copy(feed: Feed, session: PublishSession, options: PublishOptions, onCopied: (left?: number) => void) {
  const { until, wikibase } = options;
  const after = session.cursor;
  if (after && until !== undefined && feed.compare(after.position, until) > 0) return undefined;
  let done = 0;
  let total: number | undefined;
  try {
    for await (const changeset of feed.changesets({
      after,
      until,
      wikibase,
      asFormat1: session.asFormat1,
      onTotal: (count) => (total = count),
    })) {
      await session.write(changeset);
      done++;
      onCopied(total && total - done);
    }
    return undefined;
  } catch (error) {
    if (error instanceof SluiceError) return error;
    throw error;
  }
}

/** Waits until no other publisher has written for a while. */
async function waitUntilQuiet(topic: Topic, signal: AbortSignal): Promise<void> {
  let end = await topic.end();
  let previousEnd: number;
  do {
    previousEnd = end;
    await sleep(STANDBY_MS * (1 + Math.random()), signal);
    end = await topic.end();
  } while (end !== previousEnd);
}

async function publishInto(topic: Topic, feed: Feed, options: PublishOptions, wakeup: Wakeup, signal: AbortSignal) {
  const { location, follow, warn } = options;
  const warnOnce = withoutRepeats(warn);
  let changesets = 0;
  let initialCount: number | undefined;
  const onCopied = (left?: number): void => {
    changesets++;
    options.onProgress?.(changesets, left === undefined ? undefined : changesets + left);
  };
  for (let warned: string | undefined; ;) {
    try {
      const session = await PublishSession.begin(feed, topic, options);
      initialCount = Math.min(initialCount ?? Infinity, session.topicState.count);
      await session.markIfNew();
      for (;;) {
        const before = changesets;
        const failure = await copy(feed, session, options, onCopied);
        const isUsageError = failure instanceof UsageError;
        await session.mark(isUsageError ? undefined : failure?.message.slice(0, MAX_PROBLEM_LENGTH));
        if (failure && (isUsageError || !follow)) throw failure;
        if (!follow)
          return {
            topic: topic.location,
            changesets: session.topicState.count - initialCount,
            position: session.cursor?.position,
          };
        if (failure && failure.message !== warned) warn(failure.message);
        warned = failure?.message;
        if (failure) await sleep(Math.max(REMOTE_POLL_MS, retryAfterOf(failure)), signal);
        else if (changesets === before) await wakeup.wait(pollIntervalOf(feed, location), signal);
      }
    } catch (error) {
      if (!(error instanceof OvertakenError) && codeOf(error) !== 'topic-replaced') throw error;
      warnOnce(`Another publisher has written to ${topic.location}. This one goes on when that one is quiet.`);
      await waitUntilQuiet(topic, signal);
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
    const topicOptions = { credentials: options.kafkaCredentials, createsTopic: true, patienceMs, signal, warn };
    const topic = new Topic(address, name, topicOptions);
    const advice = contactAdvice([location]);
    if (advice) warn(advice);
    const wakeup = new Wakeup();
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
    feed = await (follow ? openFollowedFeed({ ...original, onNewChanges: wakeup.wake }) : openFeed(original));
    if (feed.identity === `kafka ${topic.location}`)
      throw new UsageError('origin-changed', `${topic.location} cannot be copied into itself.`);
    checkRange(feed, { after, until });
    return await publishInto(topic, feed, { ...options, wikibase }, wakeup, signal);
  } finally {
    await feed?.close();
    end();
  }
}
