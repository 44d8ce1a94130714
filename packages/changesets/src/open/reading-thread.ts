// Moves the reading of large local dumps and long local feeds to a worker thread, while the main thread evaluates.
import { SluiceError, UsageError, withoutRepeats } from '@sluice/base';
import type { Changeset, Edit, FeedCursor } from '@sluice/rdf';
import { on } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { isMainThread, Worker } from 'node:worker_threads';
import type { Feed, FeedRequest } from '../feed.ts';
import { localPathOf } from '../files/open-folder.ts';
import { openFeed as openFeedHere, type OpenFeedOptions } from './formats.ts';
import {
  dumpAdditions,
  type DumpChunk,
  type DumpRequest,
  initialData as initialDataHere,
  type InitialDataOptions,
} from './initial-data.ts';
import type { ReadJob, ThreadMessage } from './thread-messages.ts';

/** The thread's script, which exists only in the bundle. Without it, reading stays on the caller's thread. */
const ENTRY_POINT = new URL('./reading-thread.js', import.meta.url);

/** Less than this is read faster than a thread starts. Downloads get no thread, since the network is their limit. */
const MIN_CHANGESETS = 50;
const MIN_BYTES = 1_000_000;

const canStartThread = (): boolean => isMainThread && existsSync(ENTRY_POINT);

/** Options without those that cannot or need not be sent to a thread. */
function without<Options extends object, Key extends keyof Options>(
  options: Options,
  keys: readonly Key[],
): Omit<Options, Key> {
  const entries = Object.entries(options).filter(([key]) => !keys.includes(key as Key));
  return Object.fromEntries(entries) as Omit<Options, Key>;
}

function errorOf({ name, code, message }: Extract<ThreadMessage, { kind: 'failure' }>): Error {
  if (code === undefined) return new Error(message);
  return name === 'UsageError' ? new UsageError(code, message) : new SluiceError(code, message);
}

interface Listeners {
  readonly warn: (message: string) => void;
  readonly signal?: AbortSignal;
  readonly onProgress?: (done: number, total: number | undefined) => void;
}

async function* messagesFromThread(
  job: ReadJob,
  { warn, signal, onProgress }: Listeners,
): AsyncGenerator<ThreadMessage> {
  const resourceLimits = { maxYoungGenerationSizeMb: 12 };
  const thread = new Worker(ENTRY_POINT, { workerData: job, resourceLimits });
  try {
    for await (const [packet] of on(thread, 'message', { signal }) as AsyncIterable<[ThreadMessage[]]>) {
      thread.postMessage('taken');
      for (const message of packet) {
        if (message.kind === 'done') return;
        if (message.kind === 'failure') throw errorOf(message);
        if (message.kind === 'warning') warn(message.message);
        else if (message.kind === 'progress') onProgress?.(message.done, message.total);
        else yield message;
      }
    }
  } finally {
    // The thread is asked to stop, not terminated, so that it removes its temporary files.
    thread.on('error', () => undefined).postMessage('stop');
  }
}

async function* editsIn(messages: AsyncIterator<ThreadMessage>): AsyncGenerator<Edit> {
  for (let next = await messages.next(); !next.done && next.value.kind === 'edit'; next = await messages.next()) {
    yield next.value.edit;
  }
}

/**
 * A local dump's size. NaN for what a thread cannot or need not read: standard input, a pipe or a URL. A folder counts
 * as large.
 */
function localBytesOf(location: string): number {
  const path = location === '-' ? undefined : localPathOf(location);
  const file = statSync(path ?? '', { throwIfNoEntry: false });
  if (file?.isDirectory()) return MIN_BYTES;
  return file?.isFile() ? file.size : NaN;
}

/** Large files are read on a second core. */
async function* dumpChunks(locations: readonly string[], options: DumpRequest): AsyncIterable<DumpChunk> {
  const bytes = locations.reduce((sum, location) => sum + localBytesOf(location), 0);
  if (!(bytes >= MIN_BYTES && canStartThread())) return yield* dumpAdditions(locations, options);
  const request = without(options, ['warn', 'signal', 'onProgress', 'credentials', 'pipes']);
  const messages = messagesFromThread({ initial: locations, request }, options);
  try {
    for await (const edit of editsIn(messages)) if (edit.action === 'add') yield edit;
  } finally {
    await messages.return(undefined);
  }
}

/** `--initial`: the triples of several dumps, in order, as additions. */
export const initialData = (locations: readonly string[], options: InitialDataOptions): AsyncIterable<Edit> =>
  initialDataHere(locations, options, dumpChunks);

/** Reads on this thread until the feed proves to have many changesets left, and the rest in a worker thread. */
async function* changesetsOf(feed: Feed, options: OpenFeedOptions, whole: FeedRequest): AsyncGenerator<Changeset> {
  const { onTotal, ...request } = whole;
  let total = 0;
  let done = 0;
  let handover: FeedCursor | undefined;
  const noteTotal = (count: number): void => {
    total = count;
    onTotal?.(count);
  };
  for await (const changeset of feed.changesets({ ...request, onTotal: noteTotal })) {
    yield changeset;
    if (total - ++done < MIN_CHANGESETS) continue;
    handover = { position: changeset.position, bookmark: changeset.bookmark };
    break;
  }
  if (!handover) return;

  const { warn, signal } = options;
  const settings = without(options, ['warn', 'signal', 'onNewChanges', 'streams']);
  const onProgress = (_: number, rest: number | undefined) => onTotal?.(done + (rest ?? 0));
  const job = { feed: settings, request: { ...request, after: handover } };
  const messages = messagesFromThread(job, { warn, signal, onProgress });
  for await (const message of messages) {
    if (message.kind === 'begin') yield { ...message.cursor, edits: editsIn(messages) };
  }
}

/** Opens a feed of any format. A local feed with a long backlog is unpacked and scanned in a worker thread. */
export async function openFeed(given: OpenFeedOptions): Promise<Feed> {
  if (localPathOf(given.location) === undefined || !canStartThread()) return openFeedHere(given);
  // The worker thread reads again what was read ahead here, and would repeat its warnings.
  const options = { ...given, warn: withoutRepeats(given.warn) };
  const feed = await openFeedHere(options);
  return {
    identity: feed.identity,
    attribution: feed.attribution,
    isWikibase: feed.isWikibase,
    beginsWhole: feed.beginsWhole,
    get pollIntervalMs() {
      return feed.pollIntervalMs;
    },
    changesets: (request) => changesetsOf(feed, options, request),
    compare: (a, b) => feed.compare(a, b),
    checkReach: feed.checkReach?.bind(feed),
    recent: async () => feed.recent?.(),
    close: () => feed.close(),
  };
}
