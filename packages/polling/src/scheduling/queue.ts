/** 1 or 0, to be added: a processor cannot predict a branch on it. */
function precedes(a: number, b: number, priorities: Float64Array, ages: Float64Array): number {
  if (priorities[a] !== priorities[b]) return +((priorities[a] as number) > (priorities[b] as number));
  return ages[a] === ages[b] ? +(a < b) : +((ages[a] as number) > (ages[b] as number));
}

/** Gives out indexes by priority, then by age, then in order. It is a heap, since a round wants only the first few. */
export class Queue {
  readonly #priorities: Float64Array;
  readonly #ages: Float64Array;
  readonly #heap: Int32Array;
  #length = 0;
  #isOrdered = true;

  constructor(capacity: number) {
    this.#priorities = new Float64Array(capacity);
    this.#ages = new Float64Array(capacity);
    this.#heap = new Int32Array(capacity);
  }

  clear(): void {
    this.#length = 0;
  }

  add(index: number, priority: number, age: number): void {
    this.#priorities[index] = priority;
    this.#ages[index] = age;
    this.#heap[this.#length++] = index;
    this.#isOrdered = false;
  }

  /** Drops all that cost more than `most`. */
  keepUpTo(most: number, costs: Float64Array): void {
    const heap = this.#heap;
    let kept = 0;
    for (let at = 0; at < this.#length; at++) {
      const index = (heap[kept] = heap[at] as number);
      kept += +((costs[index] as number) <= most);
    }
    this.#length = kept;
    this.#isOrdered = false;
  }

  /** Gives -1 when none is left. */
  take(): number {
    if (this.#length === 0) return -1;
    const heap = this.#heap;
    if (!this.#isOrdered) for (let at = (this.#length >> 1) - 1; at >= 0; at--) this.#sink(heap[at] as number, at);
    this.#isOrdered = true;
    const first = heap[0] as number;
    this.#sink(heap[--this.#length] as number, 0);
    return first;
  }

  /** Puts an index into the hole at `top`. It mostly belongs near the leaves, so the search for its place starts there. */
  #sink(index: number, top: number): void {
    const heap = this.#heap;
    const length = this.#length;
    const priorities = this.#priorities;
    const ages = this.#ages;
    let hole = top;
    for (let child = 2 * hole + 1; child < length; child = 2 * hole + 1) {
      if (child + 1 < length) child += precedes(heap[child + 1] as number, heap[child] as number, priorities, ages);
      heap[hole] = heap[child] as number;
      hole = child;
    }
    for (let parent = (hole - 1) >> 1; hole > top; parent = (hole - 1) >> 1) {
      if (precedes(index, heap[parent] as number, priorities, ages) === 0) break;
      heap[hole] = heap[parent] as number;
      hole = parent;
    }
    heap[hole] = index;
  }
}
