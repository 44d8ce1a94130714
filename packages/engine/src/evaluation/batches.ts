// Groups changesets into transactions. The further behind a cohort is, the more of them share one, and its log entry.
import type { BatchedEdit } from '@sluice/evaluator';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { concatenated, type Edits, readAhead } from './edits.ts';

/** A slow feed does not keep what has been read from being committed for longer than this. */
export const MAX_BATCH_MS = 400;
/** So many are committed one by one. From then on, each batch is about twice all that went before it. */
const SINGLE_CHANGESETS = 10;

interface BatchOptions {
  readonly signal: AbortSignal | undefined;
  readonly maxWeight: number;
  /** If it is there, every batch collects changesets for as long as this says when the batch begins. */
  readonly waitMs: (() => number) | undefined;
  /** The edits are an array, except those of a changeset that is larger than memory. */
  commit(edits: Edits, cursor: FeedCursor | undefined, changesets: number): Promise<unknown>;
}

/** Whole changesets that wait to be committed together. */
class Batch {
  readonly edits: BatchedEdit[] = [];
  /** When the first changeset was read. */
  started: number | undefined;
  /** Commits the batch if the feed falls silent. */
  timer: NodeJS.Timeout | undefined;
  cursor: FeedCursor | undefined;
  maxMs: number | undefined;
  changesets = 0;
  weight = 0;
}

/** A changeset joins a batch only when it has been read whole. Returns how many did. */
export async function commitInBatches(
  changesets: AsyncIterable<Changeset> | Iterable<Changeset>,
  { signal, maxWeight, waitMs, commit }: BatchOptions,
): Promise<number> {
  let batch = new Batch();
  let batched = 0;
  // Once rejected, it stays so, and nothing later is committed.
  let committed: Promise<unknown> = Promise.resolve();
  function flush(): Promise<unknown> {
    const { edits, cursor, changesets: count, timer } = batch;
    clearTimeout(timer);
    batch = new Batch();
    if (count > 0) committed = committed.then(() => commit(edits, cursor, count));
    return committed;
  }

  try {
    for await (const { edits, position, bookmark } of changesets) {
      await committed;
      signal?.throwIfAborted();
      const { read, weight, rest } = await readAhead(edits);
      if (rest || batch.weight + weight >= maxWeight) await flush();
      if (rest) {
        await commit(concatenated(read, rest), { position, bookmark }, 1);
        continue;
      }
      // A property that is added after a spread gives each copy a hidden class of its own, which slows every reader.
      for (const edit of read) batch.edits.push({ changeset: batch.changesets, ...edit });
      batch.cursor = { position, bookmark };
      batch.weight += weight;
      batch.changesets++;
      batch.started ??= performance.now();
      batch.maxMs ??= waitMs?.() ?? MAX_BATCH_MS;
      batched++;
      const isFull = !waitMs && (batched <= SINGLE_CHANGESETS || batch.changesets > batched * 0.7);
      if (isFull || performance.now() - batch.started > batch.maxMs) await flush();
      // A failure of this commit shows at the next changeset, or at the end.
      else batch.timer ??= setTimeout(() => void flush().catch(() => undefined), batch.maxMs);
    }
  } finally {
    await flush();
  }
  return batched;
}
