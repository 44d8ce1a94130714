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

  keepOnly(isKept: (index: number) => boolean): void {
    const heap = this.#heap;
    let kept = 0;
    for (let at = 0; at < this.#length; at++) if (isKept(heap[at] as number)) heap[kept++] = heap[at] as number;
    this.#length = kept;
    this.#isOrdered = false;
  }

  take(): number | undefined {
    if (this.#length === 0) return undefined;
    const heap = this.#heap;
    if (!this.#isOrdered) for (let at = (this.#length >> 1) - 1; at >= 0; at--) this.#sink(heap[at] as number, at);
    this.#isOrdered = true;
    const first = heap[0];
    this.#sink(heap[--this.#length] as number, 0);
    return first;
  }

  #precedes(a: number, b: number): boolean {
    const priorities = this.#priorities;
    if (priorities[a] !== priorities[b]) return (priorities[a] as number) > (priorities[b] as number);
    const ages = this.#ages;
    return ages[a] === ages[b] ? a < b : (ages[a] as number) > (ages[b] as number);
  }

  #sink(index: number, at: number): void {
    const heap = this.#heap;
    const length = this.#length;
    for (let child = 2 * at + 1; child < length; child = 2 * at + 1) {
      if (child + 1 < length && this.#precedes(heap[child + 1] as number, heap[child] as number)) child++;
      if (!this.#precedes(heap[child] as number, index)) break;
      heap[at] = heap[child] as number;
      at = child;
    }
    heap[at] = index;
  }
}
