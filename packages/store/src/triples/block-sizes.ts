// Keeps blocks near one size. Smaller ones deflate badly, and a larger one takes longer to inflate for one look-up.
import { Block } from './block.ts';
import type { CachedBlocks } from './block-cache.ts';
import { binaryTextAt, decode, entryEnd, EntryWriter } from './entries.ts';
import { boundBetween, boundOf, compareTerms, HIGHEST } from './order.ts';
import type { Predicates } from './predicates.ts';

export const MAX_BLOCK_BYTES = 8192;
export const MIN_BLOCK_BYTES = MAX_BLOCK_BYTES / 4;

/** Where a block is cut, and the lower bound of its second part. */
interface Cut {
  readonly at: number;
  readonly bound: string;
}

function cutBetweenRecords({ bytes }: Block, keys: readonly number[], wanted: number): Cut {
  const distance = (index: number): number => Math.abs((keys[index] as number) - wanted);
  let best = 1;
  while (best + 1 < keys.length && distance(best + 1) < distance(best)) best++;
  const at = keys[best] as number;
  return { at, bound: boundBetween(binaryTextAt(bytes, keys[best - 1] as number), binaryTextAt(bytes, at)) };
}

/** Sorts a block's only record, and makes two of it. A single triple cannot be cut. */
function cutWithinRecord(blocks: CachedBlocks, block: Block, predicates: Predicates): Cut | undefined {
  if (entryEnd(block.bytes, entryEnd(block.bytes, 0)) === block.length) return undefined;
  const triples = decode(block.bytes, 0, block.length, predicates).sort(compareTerms);
  const second = triples.splice(triples.length >> 1);
  const writer = new EntryWriter().records(triples, predicates);
  const at = writer.length;
  writer.records(second, predicates);
  blocks.splice(block, 0, block.length, writer.bytes, writer.length);
  return { at, bound: boundBetween(boundOf(triples.at(-1) ?? []), boundOf(second[0] ?? [])) };
}

/**
 * Splits a block that has become too large. `written` is where the record starts that was written last. Triples mostly
 * come in order, so a cut there leaves behind a full block that gets no more of them.
 */
export function split(blocks: CachedBlocks, block: Block, written: number, predicates: Predicates): void {
  const keys = block.keyOffsets;
  const cut =
    keys.length > 1
      ? cutBetweenRecords(block, keys, Math.max(block.length / 2, Math.min(written, MAX_BLOCK_BYTES * 0.8)))
      : cutWithinRecord(blocks, block, predicates);
  if (!cut) return;
  const second = new Block(cut.bound, block.high);
  second.splice(0, 0, block.bytes.subarray(cut.at), block.length - cut.at);
  block.setHigh(cut.bound);
  blocks.splice(block, cut.at, block.length - cut.at);
  blocks.add(second);
  for (const part of [block, second]) if (part.length > MAX_BLOCK_BYTES) split(blocks, part, 0, predicates);
}

/** Lets a block that has become small take over the next one, if there is room. An empty block always does. */
export function mergeWithNext(blocks: CachedBlocks, block: Block): void {
  if (block.high === HIGHEST) return;
  const next = blocks.find(block.high);
  if (block.length > 0 && block.length + next.length > MAX_BLOCK_BYTES * 0.9) return;
  const lastKey = block.keyOffsets.at(-1);
  const isOneRecord =
    lastKey !== undefined && next.length > 0 && binaryTextAt(block.bytes, lastKey) === binaryTextAt(next.bytes, 0);
  const start = isOneRecord ? entryEnd(next.bytes, 0) : 0;
  blocks.delete(next);
  blocks.splice(block, block.length, 0, next.bytes.subarray(start), next.length - start);
  block.setHigh(next.high);
}
