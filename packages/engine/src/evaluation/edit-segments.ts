import { asGenerator } from '@sluice/base';
import { weightOf } from '@sluice/evaluator';
import type { Edit } from '@sluice/rdf';
import type { Edits } from './edits.ts';

/**
 * Cuts a load's edits into the segments that share a transaction. A segment ends by the clock even while its source is
 * silent, so that what has come is not left uncommitted. At most one edit is read beyond those that were taken. The
 * caller takes one segment at a time, to its end, and must close it.
 */
export class EditSegments {
  /** Whether the source is known to have no more edits. */
  hasEnded = false;
  readonly #edits: AsyncGenerator<Edit, void>;
  /** The read that is under way, or whose edit has not been taken yet. */
  #next: Promise<IteratorResult<Edit, void>> | undefined;

  constructor(edits: Edits) {
    this.#edits = asGenerator(edits);
  }

  /** Waits for the next edit, or the end. */
  async hasMore(): Promise<boolean> {
    return !this.hasEnded && !(await this.#peek()).done;
  }

  /** The edits that come within `ms` of the first call to `next`, up to the one that brings them to `maxWeight`. */
  async *take(ms: number, maxWeight = Infinity): AsyncGenerator<Edit> {
    let deadline = performance.now() + ms;
    // A race with one promise for the timer would keep every edit in memory until that settles.
    let giveUp: (() => void) | undefined;
    const timer = setTimeout(() => {
      deadline = 0;
      giveUp?.();
    }, ms);
    try {
      let weight = 0;
      do {
        const next = await new Promise<IteratorResult<Edit, void> | void>((resolve, reject) => {
          giveUp = resolve;
          this.#peek().then(resolve, reject);
        });
        if (!next) return;
        if (next.done) {
          this.hasEnded = true;
          return;
        }
        this.#next = undefined;
        if (maxWeight < Infinity) weight += weightOf(next.value);
        yield next.value;
      } while (weight < maxWeight && performance.now() < deadline);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Does not wait for a read that is under way, since a pipe or a server may never answer it. */
  async close(): Promise<void> {
    const closed = this.#edits.return();
    if (this.#next) closed.catch(() => undefined);
    else await closed;
  }

  #peek(): Promise<IteratorResult<Edit, void>> {
    return (this.#next ??= this.#edits.next());
  }
}
