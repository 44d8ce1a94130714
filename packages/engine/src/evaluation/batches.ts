// Groups changesets into transactions. The further behind a cohort is, the more of them share one, and its log entry.
import type { BatchedEdit } from '@sluice/evaluator';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { concatenated, type Edits, readAhead } from './edits.ts';
import { Lookahead } from './lookahead.ts';

/** A slow feed does not keep what has been read from being committed for longer than this. */
export const MAX_BATCH_MS = 400;
/** So many are committed one by one. From then on, each batch is about twice all that went before it. */
const SINGLE_CHANGESETS = 10;
/**
 * A commit writes every block that its changesets touched, so it pays to commit rarely. Where no other cohort waits for
 * the writer, a transaction takes changesets for `most` milliseconds, as long as each comes within `wait`.
 */
const STREAMED_BATCH_MS = { most: 5000, wait: 100 };

/** The changesets of one transaction. Its cursor and count are final once its edits have been taken. */
export interface Batch {
  /** An array, unless they are to stream into the open transaction. */
  edits: Edits;
  cursor: FeedCursor | undefined;
  changesets: number;
  /** Each changeset has been read to its end before its first edit comes. One that is larger than memory has not. */
  readonly isWhole: boolean;
}

interface BatchOptions {
  readonly signal: AbortSignal | undefined;
  /** The most that a batch may hold in memory. */
  readonly maxWeight: number;
  /** If it is there, every batch collects changesets for as long as this says when the batch begins. */
  readonly waitMs: (() => number) | undefined;
  /** Whether whole changesets may stream into a transaction. */
  readonly mayStream: boolean;
  commit(batch: Batch): Promise<unknown>;
}

type ReadChangeset = Awaited<ReturnType<typeof readAhead>> & { readonly cursor: FeedCursor };

async function* readEach(
  changesets: AsyncIterable<Changeset> | Iterable<Changeset>,
  signal: AbortSignal | undefined,
): AsyncGenerator<ReadChangeset> {
  for await (const { edits, position, bookmark } of changesets) {
    signal?.throwIfAborted();
    yield { cursor: { position, bookmark }, ...(await readAhead(edits)) };
  }
}

/** Forms the batches of one run of changesets. Each must be committed before the next is asked for. */
class Batcher {
  /** How many whole changesets have joined a batch. */
  batched = 0;
  readonly #changesets: Lookahead<ReadChangeset>;
  readonly #options: BatchOptions;

  constructor(changesets: Lookahead<ReadChangeset>, options: BatchOptions) {
    this.#changesets = changesets;
    this.#options = options;
  }

  /** Undefined at the end. A failure of the feed ends a batch, and is thrown by the next call. */
  async next(): Promise<Batch | undefined> {
    const first = await this.#changesets.peek();
    if (!first) return undefined;
    const { read, rest, cursor } = first;
    if (rest) {
      this.#changesets.take();
      return { edits: concatenated(read, rest), cursor, changesets: 1, isWhole: false };
    }
    const { waitMs, maxWeight, mayStream } = this.#options;
    const edits: BatchedEdit[] = [];
    const batch: Batch = { edits, cursor, changesets: 0, isWhole: true };
    const deadline = performance.now() + (waitMs?.() ?? MAX_BATCH_MS);
    let weight = 0;
    for (let next: ReadChangeset | undefined = first; next; next = await this.#nextFor(batch, deadline)) {
      weight += next.weight;
      if (weight >= maxWeight && next !== first) {
        if (mayStream) batch.edits = this.#streamed(edits, batch);
        break;
      }
      for (const edit of this.#join(next, batch)) edits.push(edit);
    }
    return batch;
  }

  async *#streamed(first: BatchedEdit[], batch: Batch): AsyncGenerator<BatchedEdit> {
    const { most, wait } = STREAMED_BATCH_MS;
    const end = performance.now() + most;
    yield* first.splice(0);
    for (let next; (next = await this.#nextFor(batch, Math.min(end, performance.now() + wait)));) {
      yield* this.#join(next, batch);
    }
  }

  /** The next changeset, if the batch may take another, and that is whole by the deadline. */
  async #nextFor({ changesets }: Batch, deadline: number): Promise<ReadChangeset | undefined> {
    const isFull = !this.#options.waitMs && (this.batched <= SINGLE_CHANGESETS || changesets > this.batched * 0.7);
    const ms = deadline - performance.now();
    if (isFull || ms <= 0) return undefined;
    const next = await this.#changesets.peek(ms).catch(() => undefined);
    return next?.rest ? undefined : next;
  }

  #join({ read, cursor }: ReadChangeset, batch: Batch): BatchedEdit[] {
    this.#changesets.take();
    this.batched++;
    batch.cursor = cursor;
    const changeset = batch.changesets++;
    // A property that is added after a spread gives each copy a hidden class of its own, which slows every reader.
    return read.map((edit) => ({ changeset, ...edit }));
  }
}

/** A changeset joins a batch only when it has been read whole. Returns how many did. */
export async function commitInBatches(
  changesets: AsyncIterable<Changeset> | Iterable<Changeset>,
  options: BatchOptions,
): Promise<number> {
  const ahead = new Lookahead(readEach(changesets, options.signal));
  const batcher = new Batcher(ahead, options);
  try {
    for (let batch; (batch = await batcher.next());) await options.commit(batch);
  } finally {
    await ahead.close();
  }
  return batcher.batched;
}
