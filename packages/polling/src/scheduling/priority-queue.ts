/** Returns 1 if `a` goes before `b`, else 0. Callers add the number, which avoids an unpredictable branch. */
function precedes(a: number, b: number, priorities: Float64Array, ages: Float64Array): number {
  if (priorities[a] !== priorities[b]) return +((priorities[a] as number) > (priorities[b] as number));
  return ages[a] === ages[b] ? +(a < b) : +((ages[a] as number) > (ages[b] as number));
}

/**
 * A binary heap of item indexes, ordered by priority, then age, then index. A round usually takes only the first few,
 * so this is quicker than sorting. `Scheduler` refills it for each plan.
 */
export class PriorityQueue {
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

  removeCostlierThan(maxCost: number, costs: Float64Array): void {
    const heap = this.#heap;
    let kept = 0;
    for (let at = 0; at < this.#length; at++) {
      const index = heap[at] as number;
      heap[kept] = index;
      kept += +((costs[index] as number) <= maxCost);
    }
    this.#length = kept;
    this.#isOrdered = false;
  }

  /** Removes and returns the first index, or -1 if the queue is empty. */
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
