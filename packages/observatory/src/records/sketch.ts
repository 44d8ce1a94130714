// A bottom-k sketch: the least hashes of a graph's triples. Two of them tell how far the graphs differ, without bodies.
import type { Triple } from '@sluice/rdf';
import { crc32 } from 'node:zlib';

/** Differences are exact between graphs of up to this many triples. */
const SKETCH_SIZE = 64;

export interface Sketched {
  readonly size: number;
  readonly sketch: Buffer;
}

/** A CRC is quick but linear, so its bits are mixed. Otherwise similar triples would be sampled together. */
function hashOf(triple: Triple): number {
  const mixed = Math.imul(crc32(triple), 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca77) >>> 0;
}

export function sketchOf(pages: Iterable<readonly Triple[]>): Buffer {
  let least = new Uint32Array(0);
  for (const page of pages) {
    const hashes = new Uint32Array(least.length + page.length);
    hashes.set(least);
    hashes.set(page.map(hashOf), least.length);
    least = hashes.sort().subarray(0, SKETCH_SIZE);
  }
  const sketch = Buffer.alloc(least.byteLength);
  least.forEach((value, index) => sketch.writeUInt32LE(value, 4 * index));
  return sketch;
}

const hashesOf = ({ sketch }: Sketched): number[] =>
  Array.from({ length: sketch.length / 4 }, (_, index) => sketch.readUInt32LE(4 * index));

/** For graphs that are known to differ, so at least one triple is counted. */
export function estimateDifference(before: Sketched, after: Sketched): { removed: number; added: number } {
  // Both sketches hold every hash up to here, so these are the same sample of both graphs.
  const bound = Math.min(
    ...[before, after].map((one) => (one.size > SKETCH_SIZE ? Math.max(...hashesOf(one)) : Infinity)),
  );
  const sampleOf = (graph: Sketched) => hashesOf(graph).filter((value) => value <= bound);
  const old = sampleOf(before);
  const fresh = new Set(sampleOf(after));
  const dice = (2 * old.filter((value) => fresh.has(value)).length) / (old.length + fresh.size);
  const most = Math.min(before.size, after.size) - (before.size === after.size ? 1 : 0);
  const shared = Math.min(most, Math.round((dice * (before.size + after.size)) / 2));
  return { removed: before.size - shared, added: after.size - shared };
}
