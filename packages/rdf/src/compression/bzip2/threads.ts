import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Block, PackedBlock } from './block.ts';

/** The threads' script, which exists only in the bundle. Without it, blocks are unpacked on the caller's thread. */
const ENTRY_POINT = new URL('./bzip2-thread.js', import.meta.url);

/** Each thread takes about 25 MB, and this many unpack faster than the rest of a load can follow. */
const MAX_THREADS = 4;
/** How long a thread without work waits for the next file. */
const IDLE_MS = 1000;

/** A thread that unpacks blocks in the order in which it gets them. It runs only while it has had work lately. */
class BlockThread {
  readonly #waiting: ((block: Block | undefined) => void)[] = [];
  #worker: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;
  #hasFailed = false;

  get backlog(): number {
    return this.#waiting.length;
  }

  unpack({ bytes, firstBit }: PackedBlock): Promise<Block | undefined> {
    const worker = this.#hasFailed ? undefined : (this.#worker ??= this.#start());
    if (!worker) return Promise.resolve(undefined);
    clearTimeout(this.#idle);
    worker.ref();
    const copy = new Uint8Array(bytes);
    worker.postMessage({ bytes: copy, firstBit } satisfies PackedBlock, [copy.buffer]);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #start(): Worker | undefined {
    try {
      return new Worker(ENTRY_POINT, { resourceLimits: { maxYoungGenerationSizeMb: 2 } })
        .on('message', (block: Block | undefined) => this.#answer(block))
        .on('error', () => this.#fail());
    } catch {
      this.#fail();
      return undefined;
    }
  }

  #answer(block: Block | undefined): void {
    this.#waiting.shift()?.(block);
    if (this.backlog > 0) return;
    this.#worker?.unref();
    this.#idle = setTimeout(() => {
      void this.#worker?.terminate();
      this.#worker = undefined;
    }, IDLE_MS).unref();
  }

  /** A system that has no room for a thread costs only speed, since the reader unpacks what it does not get. */
  #fail(): void {
    this.#hasFailed = true;
    for (const resolve of this.#waiting.splice(0)) resolve(undefined);
  }
}

/** All files that this thread reads share them. */
let threads: BlockThread[] | undefined;

function allThreads(): BlockThread[] {
  if (threads) return threads;
  const cores = existsSync(ENTRY_POINT) ? availableParallelism() : 1;
  threads = Array.from({ length: cores > 1 ? Math.min(cores, MAX_THREADS) : 0 }, () => new BlockThread());
  return threads;
}

/** It is 0 on a single core. */
export const threadCount = (): number => allThreads().length;

/** Undefined if the thread could not unpack the block, for whatever reason. */
export const unpackInThread = (packed: PackedBlock): Promise<Block | undefined> =>
  allThreads()
    .reduce((best, thread) => (thread.backlog < best.backlog ? thread : best))
    .unpack(packed);
