export interface Kept<Value> {
  readonly value: Value;
  /** About how many bytes it takes. */
  readonly size: number;
  readonly forMs: number;
}

interface Entry<Value> {
  readonly value: Promise<Value>;
  size: number;
  expires: number;
}

const ENTRY_BYTES = 500;

/** A failure is remembered this many times as long as it took. A dead host then costs little, and a blip is soon over. */
const FAILURE_FACTOR = 10;
const LONGEST_FAILURE_MS = 300_000;

/** What was fetched on behalf of many. Those who ask meanwhile share one load; the least recently used goes first. */
export class ExpiringCache<Value> {
  readonly #entries = new Map<string, Entry<Value>>();
  readonly #maxSize: number;
  #size = 0;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get(key: string, load: () => Promise<Kept<Value>>): Promise<Value> {
    const known = this.#remove(key);
    const entry = known && known.expires > Date.now() ? known : this.#loading(key, load);
    this.#add(key, entry);
    return entry.value;
  }

  #loading(key: string, load: () => Promise<Kept<Value>>): Entry<Value> {
    const started = Date.now();
    const settle = (size: number, forMs: number): void => {
      if (this.#entries.get(key) !== entry) return;
      this.#remove(key);
      this.#add(key, Object.assign(entry, { size: entry.size + size, expires: Date.now() + forMs }));
    };
    const value = load().then(
      (kept) => {
        settle(kept.size, kept.forMs);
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
