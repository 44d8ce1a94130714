// The second step of unpacking a block: undoes the Burrows-Wheeler transform.
//
// The text is a chain of links through a table of megabytes. Following it link by link means waiting for memory at
// every byte, which is most of the time that `bzip2` itself takes. So the chain is cut into segments, and several lanes
// follow one each, in turns. The processor then waits for all of their links at once.
import { MAX_TEXT_BYTES } from './bits.ts';
import type { LastColumn } from './symbols.ts';

const LANES = 8;
/** One row in 4,096 begins a segment. */
const SEGMENT_BITS = 12;
const SEGMENT_MASK = (1 << SEGMENT_BITS) - 1;
const MAX_SEGMENTS = (MAX_TEXT_BYTES >> SEGMENT_BITS) + 1;
/** The first of two rows that link to themselves. One of them begins no segment, and holds the lanes that have none. */
const IDLE_ROW = MAX_TEXT_BYTES;

type Lanes = [number, number, number, number, number, number, number, number];

/** Restores the text of one block after another. Each result is valid only until the next is asked for. */
export class InverseBwt {
  /** For each row: the row of the text's next byte times 256, plus its own byte. */
  readonly #links = new Int32Array(IDLE_ROW + 2);
  /** Each lane has room for a whole text, but touches only its share of the pages. */
  readonly #laneBytes = new Uint8Array(LANES * MAX_TEXT_BYTES);
  readonly #text = new Uint8Array(MAX_TEXT_BYTES);
  /** For each segment: where its bytes lie in `#laneBytes`, and which segment follows it. */
  readonly #starts = new Int32Array(MAX_SEGMENTS);
  readonly #ends = new Int32Array(MAX_SEGMENTS);
  readonly #successors = new Int32Array(MAX_SEGMENTS);

  /** `origin` is the row of the text's first byte. */
  textOf(column: LastColumn, origin: number): Uint8Array {
    const firstRows = new Int32Array(256);
    for (let byte = 1; byte < 256; byte++) {
      firstRows[byte] = (firstRows[byte - 1] as number) + (column.counts[byte - 1] as number);
    }
    link(column.runs, firstRows, this.#links);
    this.#walkSegments(column.length, origin & SEGMENT_MASK);
    return this.#joinSegments(column.length, origin >> SEGMENT_BITS);
  }

  /** A segment begins at every row whose low bits are `phase`. The links are a permutation, so each segment ends. */
  #walkSegments(length: number, phase: number): void {
    const segmentCount = ((length - 1 - phase) >> SEGMENT_BITS) + 1;
    const idleRow = IDLE_ROW + (~phase & 1);
    this.#links[idleRow] = idleRow << 8;
    const rows = Array<number>(LANES).fill(phase) as Lanes;
    const segments = Array<number>(LANES).fill(-1);
    let begun = 0;
    let ended = 0;
    for (let step = 0; ; step = advance(rows, step, phase, this.#links, this.#laneBytes)) {
      for (let lane = 0; lane < LANES; lane++) {
        const row = rows[lane] as number;
        if ((row & SEGMENT_MASK) !== phase) continue;
        const segment = segments[lane] as number;
        const offset = lane * MAX_TEXT_BYTES + step;
        if (segment >= 0) {
          this.#ends[segment] = offset;
          this.#successors[segment] = row >> SEGMENT_BITS;
          if (++ended === segmentCount) return;
        }
        rows[lane] = begun < segmentCount ? (begun << SEGMENT_BITS) | phase : idleRow;
        segments[lane] = begun;
        if (begun < segmentCount) this.#starts[begun++] = offset;
      }
    }
  }

  #joinSegments(length: number, first: number): Uint8Array {
    const text = this.#text.subarray(0, length);
    let filled = 0;
    let segment = first;
    do {
      const bytes = this.#laneBytes.subarray(this.#starts[segment], this.#ends[segment]);
      text.set(bytes, filled);
      filled += bytes.length;
      segment = this.#successors[segment] as number;
    } while (segment !== first);
    // The chain of a text that repeats itself closes after one period.
    for (; filled < length; filled *= 2) text.copyWithin(filled, 0, filled);
    return text;
  }
}

/** `nextRows` has, for each byte, the first row that begins with it and has no link yet. */
function link(runs: Int32Array, nextRows: Int32Array, links: Int32Array): void {
  let target = 0;
  for (let index = 0; index < runs.length; index++) {
    const run = runs[index] as number;
    const byte = run & 0xff;
    let row = nextRows[byte] as number;
    const end = row + (run >> 8);
    nextRows[byte] = end;
    for (; row < end; row++) links[row] = (target++ << 8) | byte;
  }
}

/**
 * Moves all lanes on until one of them reaches the end of its segment, and returns the number of the next step. The
 * lanes are spelled out, since a loop over an array of them took four times as long.
 */
function advance(rows: Lanes, step: number, phase: number, links: Int32Array, bytes: Uint8Array): number {
  let [a, b, c, d, e, f, g, h] = rows;
  do {
    a = (bytes[step + 0 * MAX_TEXT_BYTES] = links[a] as number) >> 8;
    b = (bytes[step + 1 * MAX_TEXT_BYTES] = links[b] as number) >> 8;
    c = (bytes[step + 2 * MAX_TEXT_BYTES] = links[c] as number) >> 8;
    d = (bytes[step + 3 * MAX_TEXT_BYTES] = links[d] as number) >> 8;
    e = (bytes[step + 4 * MAX_TEXT_BYTES] = links[e] as number) >> 8;
    f = (bytes[step + 5 * MAX_TEXT_BYTES] = links[f] as number) >> 8;
    g = (bytes[step + 6 * MAX_TEXT_BYTES] = links[g] as number) >> 8;
    h = (bytes[step + 7 * MAX_TEXT_BYTES] = links[h] as number) >> 8;
    step++;
  } while (
    (a & SEGMENT_MASK) !== phase &&
    (b & SEGMENT_MASK) !== phase &&
    (c & SEGMENT_MASK) !== phase &&
    (d & SEGMENT_MASK) !== phase &&
    (e & SEGMENT_MASK) !== phase &&
    (f & SEGMENT_MASK) !== phase &&
    (g & SEGMENT_MASK) !== phase &&
    (h & SEGMENT_MASK) !== phase
  );
  rows.splice(0, LANES, a, b, c, d, e, f, g, h);
  return step;
}
