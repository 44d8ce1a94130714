// The second step of unpacking a block: undoes the Burrows-Wheeler transform.
//
// The text is a chain of links through a table of megabytes. Following it link by link means waiting for memory at
// every byte, which is most of the time that `bzip2` itself takes. So the chain is cut into segments, and several lanes
// follow one each, in turns. The processor then waits for all of their links at once.
import { MAX_TEXT_BYTES } from './bits.ts';
import { AT, LANES, ROW_SHIFT } from './decoder-layout.ts';
import type { Decoder } from './decoder.ts';

/** The chain is cut after one row in so many. */
const SEGMENT_ROWS = 2048;
/** Holds the lanes that have no segment left. */
const IDLE_ROW = MAX_TEXT_BYTES;

/** A stretch of the text. */
interface Segment {
  /** The link that was replaced to cut the chain before it. */
  readonly link: number;
  /** The addresses of its bytes. */
  start: number;
  end: number;
  successor: number;
}

/** Cuts the chain at rows that are evenly spaced. Their links keep their byte, and have a segment's number, inverted. */
function cutIntoSegments({ view }: Decoder, length: number, firstRow: number): Segment[] {
  const segments: Segment[] = [];
  for (let row = firstRow; row < length; row += SEGMENT_ROWS) {
    const link = view.getInt32(AT.links + 4 * row, true);
    view.setInt32(AT.links + 4 * row, (~segments.length << 8) | (link & 0xff), true);
    segments.push({ link, start: 0, end: 0, successor: 0 });
  }
  return segments;
}

/** The links are a permutation, so every segment ends. */
function walk({ view, advance }: Decoder, segments: readonly Segment[]): void {
  view.setInt32(AT.links + 4 * IDLE_ROW, IDLE_ROW << ROW_SHIFT, true);
  const current: (Segment | undefined)[] = [];
  let begun = 0;
  let ended = 0;
  for (let step = 0; ; step = advance(step)) {
    for (let lane = 0; lane < LANES; lane++) {
      const link = view.getInt32(AT.lanes + 4 * lane, true);
      if (step > 0 && link >= 0) continue;
      const address = AT.laneBytes + lane * MAX_TEXT_BYTES + step;
      const segment = current[lane];
      if (segment) {
        segment.end = address;
        segment.successor = ~(link >> 8);
        if (++ended === segments.length) return;
      }
      const next = (current[lane] = segments[begun++]);
      if (next) next.start = address;
      view.setInt32(AT.lanes + 4 * lane, next?.link ?? IDLE_ROW << ROW_SHIFT, true);
    }
  }
}

/** The block's text, in the decoder's memory. `origin` is the row of its first byte. */
export function restoreText(decoder: Decoder, length: number, origin: number): Uint8Array {
  const { bytes } = decoder;
  decoder.link();
  const segments = cutIntoSegments(decoder, length, origin % SEGMENT_ROWS);
  walk(decoder, segments);

  // The chain is a circle: it begins after the first byte, and ends with that byte again.
  const first = segments[Math.floor(origin / SEGMENT_ROWS)] as Segment;
  bytes[AT.text] = first.link;
  let period = 0;
  let segment = first;
  do {
    bytes.copyWithin(AT.text + 1 + period, segment.start, segment.end);
    period += segment.end - segment.start;
    segment = segments[segment.successor] as Segment;
  } while (segment !== first);
  // The circle of a text that repeats itself closes early.
  const text = bytes.subarray(AT.text, AT.text + length);
  for (; period < length; period *= 2) text.copyWithin(period, 0, period);
  return text;
}
