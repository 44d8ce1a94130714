// Moves the reading of large local dumps and long local feeds to a worker thread, while the main thread evaluates.
import { SluiceError, UsageError, withoutRepeats } from '@sluice/base';
import type { Changeset, Edit, FeedCursor } from '@sluice/rdf';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { isMainThread, MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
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
import type { ReadJob, ThreadMessage, ThreadOrder } from './thread-messages.ts';

/** The thread's script, which exists only in the bundle. Without it, reading stays on the caller's thread. */
const ENTRY_POINT = new URL('./reading-thread.js', import.meta.url);

/** Less than this is read faster than a thread starts. Downloads get no thread, since the network is their limit. */
const MIN_CHANGESETS = 50;
const MIN_BYTES = 1_000_000;
/** Applying so many takes about as long as a thread takes to start. */
const CHANGESETS_WHILE_STARTING = 8;

/** Telling the thread of each packet that has been taken would wake it too often. */
const PACKETS_PER_RECEIPT = 8;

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

/**
 * A worker thread that does one job. It takes about 100 ms to start, so it is made before its job is known, and keeps
 * the process alive only once it has one. Its creator stops it.
 */
class ReadingThread {
  readonly #worker: Worker;
  /** Packets wait here, outside the heap, until they are asked for. Their triples can then be collected young. */
  readonly #packets: MessagePort;
  readonly #failed = new AbortController();

  constructor() {
    const { port1, port2 } = new MessageChannel();
    this.#packets = port1;
    this.#worker = new Worker(ENTRY_POINT, {
      workerData: port2,
      transferList: [port2],
      resourceLimits: { maxYoungGenerationSizeMb: 12 },
    });
    this.#worker.on('error', (error) => this.#failed.abort(error)).unref();
  }

  /** The thread begins at once, and gets ahead while its messages are not yet asked for. */
  read(job: ReadJob, listeners: Listeners): AsyncGenerator<ThreadMessage> {
    this.#failed.signal.throwIfAborted();
    this.#worker.ref();
    this.#send(job);
    return this.#messages(listeners);
  }

  /** The thread is asked to stop, not terminated, so that it removes its temporary files. */
  stop(): void {
    this.#packets.close();
    this.#send('stop');
  }

  #send(order: ThreadOrder): void {
    this.#worker.postMessage(order);
  }

  async #nextPacket(signal: AbortSignal): Promise<ThreadMessage[]> {
    try {
      return (await once(this.#packets, 'message', { signal }))[0] as ThreadMessage[];
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    }
  }

  async *#messages({ warn, onProgress, signal: given }: Listeners): AsyncGenerator<ThreadMessage> {
    const signal = AbortSignal.any([this.#failed.signal, ...(given ? [given] : [])]);
    for (let taken = 0; ; taken++) {
      signal.throwIfAborted();
      const packet = receiveMessageOnPort(this.#packets)?.message as ThreadMessage[] | undefined;
      if (taken >= (packet ? PACKETS_PER_RECEIPT : 1)) {
        this.#send(taken);
        taken = 0;
      }
      for (const message of packet ?? (await this.#nextPacket(signal))) {
        if (message.kind === 'done') return;
        if (message.kind === 'failure') throw errorOf(message);
        if (message.kind === 'warning') warn(message.message);
        else if (message.kind === 'progress') onProgress?.(message.done, message.total);
        else yield message;
      }
    }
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

const isForThread = (locations: readonly string[]): boolean =>
  locations.reduce((sum, location) => sum + localBytesOf(location), 0) >= MIN_BYTES && canStartThread();

/** The thread that waits for the next large dump. */
let prepared: ReadingThread | undefined;

/** For a process that is about to load these dumps: starts their thread, while the caller makes itself ready. */
export function prepareInitialData(locations: readonly string[]): void {
  try {
    if (isForThread(locations)) prepared ??= new ReadingThread();
  } catch {
    // Reading the dumps will say what is wrong with them.
  }
}

/** Large files are read on a second core. */
async function* dumpChunks(locations: readonly string[], options: DumpRequest): AsyncIterable<DumpChunk> {
  if (!isForThread(locations)) return yield* dumpAdditions(locations, options);
  const request = without(options, ['warn', 'signal', 'onProgress', 'credentials', 'pipes']);
  const thread = prepared ?? new ReadingThread();
  prepared = undefined;
  try {
    for await (const message of thread.read({ initial: locations, request }, options)) {
      if (message.kind === 'edit' && message.edit.action === 'add') yield message.edit;
    }
  } finally {
    thread.stop();
  }
}

/** `--initial`: the triples of several dumps, in order, as additions. */
export const initialData = (locations: readonly string[], options: InitialDataOptions): AsyncIterable<Edit> =>
  initialDataHere(locations, options, dumpChunks);

/**
 * Reads on this thread until the feed proves to have many changesets left, and for a few more while a worker thread
 * starts. That thread reads the rest.
 */
async function* changesetsOf(feed: Feed, options: OpenFeedOptions, whole: FeedRequest): AsyncGenerator<Changeset> {
  const { onTotal, ...request } = whole;
  let total = 0;
  let done = 0;
  let thread: ReadingThread | undefined;
  let handoverAt = Infinity;
  let messages: AsyncGenerator<ThreadMessage> | undefined;

  function noteTotal(count: number): void {
    total = count;
    onTotal?.(count);
  }
  /** A caller that only looks at positions needs no thread. */
  async function* startingThread(edits: Changeset['edits']): AsyncGenerator<Edit> {
    thread = new ReadingThread();
    handoverAt = done + CHANGESETS_WHILE_STARTING;
    yield* edits;
  }
  function handOver({ position, bookmark }: FeedCursor): AsyncGenerator<ThreadMessage> | undefined {
    const settings = without(options, ['warn', 'signal', 'onNewChanges', 'streams']);
    const job = { feed: settings, request: { ...request, after: { position, bookmark } } };
    const onProgress = (_: number, rest: number | undefined) => onTotal?.(done + (rest ?? 0));
    return thread?.read(job, { warn: options.warn, signal: options.signal, onProgress });
  }

  try {
    for await (const changeset of feed.changesets({ ...request, onTotal: noteTotal })) {
      if (++done === handoverAt) messages = handOver(changeset);
      const needsThread = !thread && total - done >= MIN_CHANGESETS;
      yield needsThread ? { ...changeset, edits: startingThread(changeset.edits) } : changeset;
      if (messages) break;
    }
    if (!messages) return;
    for await (const message of messages) {
      if (message.kind === 'begin') yield { ...message.cursor, edits: editsIn(messages) };
    }
  } finally {
    thread?.stop();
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
