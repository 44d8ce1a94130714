import { asGenerator } from '@sluice/base';

/**
 * Lets a consumer look at a stream's next item before taking it, and give up waiting for it. At most one item is read
 * beyond those that were taken. The consumer must close it.
 */
export class Lookahead<Item extends object> {
  /** Whether the stream is known to have no more items. */
  hasEnded = false;
  readonly #items: AsyncGenerator<Item, void>;
  /** The read that is under way, or whose item has not been taken yet. */
  #next: Promise<Item | undefined> | undefined;
  #isReading = false;

  constructor(items: AsyncIterable<Item> | Iterable<Item>) {
    this.#items = asGenerator(items);
  }

  /** Undefined at the end, or if the item does not come within `ms`. Once the stream has failed, every call rejects. */
  peek(ms = Infinity): Promise<Item | undefined> {
    const next = (this.#next ??= this.#read());
    if (ms === Infinity || !this.#isReading) return next;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(resolve, ms, undefined);
      void next.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  /** Moves past the item that `peek` gave. */
  take(): void {
    this.#next = undefined;
  }

  /** Does not wait for a read that is under way, since a pipe or a server may never answer it. */
  async close(): Promise<void> {
    const closed = this.#items.return();
    if (this.#isReading) closed.catch(() => undefined);
    else await closed;
  }

  async #read(): Promise<Item | undefined> {
    this.#isReading = true;
    try {
      const next = await this.#items.next();
      this.hasEnded = next.done === true;
      return next.done ? undefined : next.value;
    } finally {
      this.#isReading = false;
    }
  }
}
