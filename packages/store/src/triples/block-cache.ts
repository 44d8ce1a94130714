import type { Block } from './block.ts';
import type { BlockTable } from './block-table.ts';

/** When the cache is full, one block in this many goes. */
const EVICTION_STRIDE = 8;

/** The blocks of one set that are in memory. Every block that differs from its row is among them. */
export class CachedBlocks {
  readonly #set: number;
  readonly #cache: BlockCache;
  /** In the order of their bounds. */
  #blocks: Block[] = [];
  readonly #changed = new Set<Block>();
  /** The block that was found last, which is often asked for next. */
  #last: Block | undefined;

  constructor(set: number, cache: BlockCache) {
    this.#set = set;
    this.#cache = cache;
  }

  get memory(): number {
    return this.#blocks.reduce((sum, { memory }) => sum + memory, 0);
  }

  /** The block whose range has this bound. */
  find(bound: string): Block {
    const last = this.#last;
    if (last && bound < last.high && bound >= last.low) return last;
    const index = this.#countUpTo(bound);
    let block = index > 0 ? this.#blocks[index - 1] : undefined;
    if (!block || bound >= block.high) {
      block = this.#cache.table.read(this.#set, bound);
      this.#blocks.splice(index, 0, block);
      this.#cache.memory += block.memory;
    }
    this.#last = block;
    return block;
  }

  /** Changes a block as `Block.splice` does. */
  splice(block: Block, at: number, removed: number, source?: Buffer, added?: number): void {
    const before = block.memory;
    block.splice(at, removed, source, added);
    this.#cache.memory += block.memory - before;
    this.#changed.add(block);
  }

  /** Takes a new block, for a range that its neighbour has given up. */
  add(block: Block): void {
    this.#blocks.splice(this.#countUpTo(block.low), 0, block);
    this.#changed.add(block);
    this.#cache.memory += block.memory;
  }

  /** Deletes a block whose range its neighbour has taken over. */
  delete(block: Block): void {
    this.#cache.table.delete(this.#set, block);
    this.#blocks.splice(this.#countUpTo(block.low) - 1, 1);
    this.#changed.delete(block);
    this.#last = undefined;
  }

  /** Writes the changed blocks, in key order. */
  flush(): void {
    if (this.#changed.size === 0) return;
    for (const block of [...this.#changed].sort((left, right) => (left.low < right.low ? -1 : 1))) this.#write(block);
  }

  /** Writes and drops the blocks for which `isEvicted` says so. */
  evict(isEvicted: () => boolean): void {
    this.#last = undefined;
    this.#blocks = this.#blocks.filter((block) => {
      if (!isEvicted()) return true;
      this.#write(block);
      return false;
    });
  }

  /** Drops all blocks without writing them. */
  discard(): void {
    this.#blocks = [];
    this.#changed.clear();
    this.#last = undefined;
    this.#cache.version++;
  }

  #write(block: Block): void {
    if (this.#changed.delete(block)) this.#cache.table.write(this.#set, block);
  }

  /** How many of the blocks begin at or below this bound. */
  #countUpTo(bound: string): number {
    let low = 0;
    let high = this.#blocks.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#blocks[middle] as Block).low <= bound) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/**
 * The blocks that one connection has in memory, within a limit. Changes are written when their block is evicted, or at
 * the end of the transaction.
 */
export class BlockCache {
  readonly table: BlockTable;
  /** An estimate in bytes, which is corrected at each eviction. */
  memory = 0;
  /** Changes whenever blocks are dropped. A block from an earlier version may be read, but not changed. */
  version = 0;
  readonly #limit: number;
  readonly #sets = new Map<number, CachedBlocks>();
  #turn = 0;

  constructor(table: BlockTable, limit: number) {
    this.table = table;
    this.#limit = limit;
  }

  of(set: number): CachedBlocks {
    let blocks = this.#sets.get(set);
    if (!blocks) {
      blocks = new CachedBlocks(set, this);
      this.#sets.set(set, blocks);
    }
    return blocks;
  }

  /**
   * Evicts blocks if there are too many. Edits come in key order, again and again, so the block that was used longest ago
   * is the next to be needed. Blocks are therefore evicted evenly, whatever their age.
   */
  makeRoom(): void {
    while (this.memory > this.#limit) {
      this.version++;
      this.memory = 0;
      this.#turn += 3;
      let count = this.#turn;
      for (const blocks of this.#sets.values()) {
        blocks.evict(() => count++ % EVICTION_STRIDE === 0);
        this.memory += blocks.memory;
      }
    }
  }

  flush(): void {
    for (const blocks of this.#sets.values()) blocks.flush();
  }

  /** Drops all blocks without writing them. */
  discard(): void {
    for (const blocks of this.#sets.values()) blocks.discard();
    this.memory = 0;
  }
}
