import { MEGABYTE } from './sizes.ts';
import { TemporaryLines } from './temporary-lines.ts';

const RUN_LENGTH = 16 * MEGABYTE;
/** What a line costs in memory besides its characters. */
const LINE_OVERHEAD = 32;
/** The runs share this many bytes of buffer while they are merged, but each gets at least `MIN_BLOCK_BYTES`. */
const MERGE_BYTES = MEGABYTE;
const MIN_BLOCK_BYTES = 16 * 1024;
const PAGE_LINES = 4096;

/**
 * Sorts more lines than fit in memory, by UTF-16 code unit. Equal lines are all kept. It owns a temporary file of
 * sorted runs, so the caller must close it.
 */
export class ExternalSort {
  readonly #runLength: number;
  readonly #file = new TemporaryLines();
  /** Where each sorted run ends in the file. */
  readonly #ends: number[] = [];
  #lines: string[] = [];
  #length = 0;

  constructor(runLength = RUN_LENGTH) {
    this.#runLength = runLength;
  }

  add(line: string): void {
    this.#lines.push(line);
    this.#length += line.length + LINE_OVERHEAD;
    if (this.#length >= this.#runLength) this.#spill();
  }

  /** The sorted lines. They may be read any number of times, and no page is empty. */
  *pages(): Generator<string[], undefined> {
    if (this.#ends.length === 0) {
      const lines = this.#lines.sort();
      for (let start = 0; start < lines.length; start += PAGE_LINES) yield lines.slice(start, start + PAGE_LINES);
      return;
    }
    this.#spill();
    const blockBytes = Math.max(MIN_BLOCK_BYTES, Math.floor(MERGE_BYTES / this.#ends.length));
    yield* mergeRuns(this.#ends.map((end, run) => this.#file.pages(this.#ends[run - 1] ?? 0, end, blockBytes)));
  }

  close(): void {
    this.#lines = [];
    this.#file.close();
  }

  #spill(): void {
    if (this.#lines.length === 0) return;
    for (const line of this.#lines.sort()) this.#file.add(line);
    this.#ends.push(this.#file.flush());
    this.#lines = [];
    this.#length = 0;
  }
}

interface Run {
  readonly pages: Iterator<string[], undefined>;
  /** Never empty while the run is in the heap. */
  page: string[];
  next: number;
  line: string;
}

/** Merges sorted runs through a binary heap, which has the run with the least line on top. */
function* mergeRuns(sources: Run['pages'][]): Generator<string[], undefined> {
  const heap = sources.map((pages): Run => ({ pages, page: [], next: 0, line: '' })).filter(advance);
  for (let index = heap.length - 1; index >= 0; index--) siftDown(heap, index);
  let page: string[] = [];
  for (let top = heap[0]; top; top = heap[0]) {
    if (page.push(top.line) === PAGE_LINES) {
      yield page;
      page = [];
    }
    if (!advance(top)) {
      const last = heap.pop() as Run;
      if (last === top) break;
      heap[0] = last;
    }
    siftDown(heap, 0);
  }
  if (page.length > 0) yield page;
}

function advance(run: Run): boolean {
  if (run.next === run.page.length) {
    const { value } = run.pages.next();
    if (!value) return false;
    run.page = value;
    run.next = 0;
  }
  run.line = run.page[run.next++] as string;
  return true;
}

function siftDown(heap: Run[], from: number): void {
  const run = heap[from] as Run;
  let index = from;
  for (let child = 2 * index + 1; child < heap.length; child = 2 * index + 1) {
    if (child + 1 < heap.length && (heap[child + 1] as Run).line < (heap[child] as Run).line) child++;
    const least = heap[child] as Run;
    if (run.line <= least.line) break;
    heap[index] = least;
    index = child;
  }
  heap[index] = run;
}
