import type { Change, Triple } from '@sluice/rdf';
import type { NewCopy, State, Tables } from '@sluice/store';

/** In characters. A changeset of this weight takes the evaluator some tens of milliseconds. */
const HEAVIEST_BATCH = 1_000_000;
const WEIGHT_OF_A_POSTING = 2000;
/** A slow round does not hold back what it has found for longer than this. */
const LONGEST_BATCH_MS = 1000;

/** What has to be written for one document or query. */
export interface Posting {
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

const weightOf = (triples: readonly Triple[] = []): number => triples.reduce((sum, { length }) => sum + length, 0);

/**
 * Commits postings in short transactions. The copies that change in one are a changeset, so that copies, histories and
 * the feed agree wherever the process is killed. After a transaction has failed, nothing more is written.
 */
export class Ledger {
  readonly #state: State;
  readonly #source: string;
  readonly #onCommit: (isChangeset: boolean) => void;
  #batch: Posting[] = [];
  #weight = 0;
  #timer: NodeJS.Timeout | undefined;
  #lastCommit = Promise.resolve();

  constructor(state: State, source: string, onCommit: (isChangeset: boolean) => void) {
    this.#state = state;
    this.#source = source;
    this.#onCommit = onCommit;
  }

  /** Waits while the writer is behind, which bounds the triples in memory. */
  post(posting: Posting): Promise<void> {
    this.#batch.push(posting);
    this.#weight += WEIGHT_OF_A_POSTING + weightOf(posting.copy?.triples) + weightOf(posting.copy?.removed);
    if (this.#weight >= HEAVIEST_BATCH) return this.flush();
    // The next caller hears of a failure.
    this.#timer ??= setTimeout(() => void this.flush().catch(() => undefined), LONGEST_BATCH_MS);
    return this.#lastCommit;
  }

  flush(): Promise<void> {
    const batch = this.#batch;
    clearTimeout(this.#timer);
    [this.#batch, this.#weight, this.#timer] = [[], 0, undefined];
    if (batch.length > 0) this.#lastCommit = this.#lastCommit.then(() => this.#commit(batch));
    return this.#lastCommit;
  }

  async #commit(batch: readonly Posting[]): Promise<void> {
    const isChangeset = await this.#state.write((tables) => {
      const { copies } = tables.polling;
      const position = copies.position(this.#source) + 1;
      for (const posting of batch) {
        const { name, copy } = posting;
        if (copy && copy.removed.length + copy.added.length > 0) copies.set(this.#source, name, copy, position);
        posting.write(tables);
      }
      return copies.position(this.#source) === position;
    });
    for (const posting of batch) posting.onCommitted?.();
    this.#onCommit(isChangeset);
  }
}
