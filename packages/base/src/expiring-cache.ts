/** What a load gives to the cache. */
export interface CacheItem<Value> {
  readonly value: Value;
  /** The value's approximate size, in bytes. */
  readonly size: number;
  /** How long the value may be reused. */
  readonly ttlMs: number;
}

interface Entry<Value> {
  readonly value: Promise<Value>;
  size: number;
  expires: number;
}

const ENTRY_BYTES = 500;

/**
 * A failure is cached for this many times as long as it took, so a dead host costs little and a brief fault soon
 * passes.
 */
const FAILURE_FACTOR = 10;
const LONGEST_FAILURE_MS = 300_000;

/**
 * A cache of asynchronous loads, limited by size and by age. Concurrent calls for one key share one load, and failures
 * are cached too. When the cache is full, the least recently used entry is evicted.
 */
export class ExpiringCache<Value> {
  readonly #entries = new Map<string, Entry<Value>>();
  readonly #maxSize: number;
  #size = 0;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get(key: string, load: () => Promise<CacheItem<Value>>): Promise<Value> {
    const known = this.#remove(key);
    const entry = known && known.expires > Date.now() ? known : this.#startLoad(key, load);
    this.#add(key, entry);
    return entry.value;
  }

  #startLoad(key: string, load: () => Promise<CacheItem<Value>>): Entry<Value> {
    const started = Date.now();
    const settle = (size: number, ttlMs: number): void => {
      if (this.#entries.get(key) !== entry) return;
      this.#remove(key);
      entry.size += size;
      entry.expires = Date.now() + ttlMs;
      this.#add(key, entry);
    };
    const value = load().then(
      (kept) => {
        settle(kept.size, kept.ttlMs);
        return kept.value;
      },
      (error: unknown) => {
        settle(0, Math.min(FAILURE_FACTOR * (Date.now() - started), LONGEST_FAILURE_MS));
        throw error;
      },
    );
    const entry = { value, size: ENTRY_BYTES + key.length, expires: Infinity };
    return entry;
  }

  #add(key: string, entry: Entry<Value>): void {
    this.#entries.set(key, entry);
    this.#size += entry.size;
    for (const oldest of this.#entries.keys()) {
      if (this.#size <= this.#maxSize) break;
      this.#remove(oldest);
    }
  }

  #remove(key: string): Entry<Value> | undefined {
    const entry = this.#entries.get(key);
    this.#entries.delete(key);
    this.#size -= entry?.size ?? 0;
    return entry;
  }
}
