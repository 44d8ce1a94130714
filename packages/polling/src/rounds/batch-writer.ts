import type { Change, Triple } from '@sluice/rdf';
import type { NewCopy, State, Tables } from '@sluice/store';

/** In characters. A changeset of this size takes the evaluator some tens of milliseconds. */
const MAX_BATCH_SIZE = 1_000_000;
const SIZE_PER_ITEM = 2000;
/** A slow round commits what it has fetched at least this often. */
const MAX_BATCH_DELAY_MS = 1000;

/** What has to be written for one document or query. */
export interface ItemWrite {
  readonly name: string;
  readonly copy?: NewCopy;
  write(tables: Tables): void;
  onCommitted?(): void;
}

export function changeBetween(before: readonly Triple[], after: readonly Triple[]): Change {
  if (before.length === 0) return { removed: [], added: after };
  const removed = new Set(before);
  const added = after.filter((triple) => !removed.delete(triple));
  return { removed: [...removed], added };
}

const sizeOf = (triples: readonly Triple[] = []): number => triples.reduce((sum, { length }) => sum + length, 0);

/**
 * Commits the results of a source's fetches in batches, one short transaction each. The copies that change in a batch
 * become one changeset, so copies, histories and the feed agree wherever the process is killed. After a failed
 * transaction every later call fails too, and `Poller` makes a new writer.
 */
export class PollBatchWriter {
  readonly #state: State;
  readonly #source: string;
  readonly #onCommit: (isChangeset: boolean) => void;
  #batch: ItemWrite[] = [];
  #size = 0;
  #timer: NodeJS.Timeout | undefined;
  /** A chain and not a mutex, so that a failed commit also fails every later one. */
  #lastCommit = Promise.resolve();

  constructor(state: State, source: string, onCommit: (isChangeset: boolean) => void) {
    this.#state = state;
    this.#source = source;
    this.#onCommit = onCommit;
  }

  /** Resolves when the earlier batches are committed, which bounds the triples in memory. */
  add(itemWrite: ItemWrite): Promise<void> {
    this.#batch.push(itemWrite);
    this.#size += SIZE_PER_ITEM + sizeOf(itemWrite.copy?.triples) + sizeOf(itemWrite.copy?.removed);
    if (this.#size >= MAX_BATCH_SIZE) return this.flush();
    // If this flush fails, the next call gets the error.
    this.#timer ??= setTimeout(() => void this.flush().catch(() => undefined), MAX_BATCH_DELAY_MS);
    return this.#lastCommit;
  }

  flush(): Promise<void> {
    const batch = this.#batch;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#batch = [];
    this.#size = 0;
    if (batch.length > 0) this.#lastCommit = this.#lastCommit.then(() => this.#commit(batch));
    return this.#lastCommit;
  }

  async #commit(batch: readonly ItemWrite[]): Promise<void> {
    const isChangeset = await this.#state.write((tables) => {
      const { copies } = tables.polling;
      const position = copies.position(this.#source) + 1;
      for (const itemWrite of batch) {
        const { name, copy } = itemWrite;
        if (copy && copy.removed.length + copy.added.length > 0) copies.set(this.#source, name, copy, position);
        itemWrite.write(tables);
      }
      return copies.position(this.#source) === position;
    });
    for (const itemWrite of batch) itemWrite.onCommitted?.();
    this.#onCommit(isChangeset);
  }
}
