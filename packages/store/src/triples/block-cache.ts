import type { Block } from './block.ts';
import type { BlockTable } from './block-table.ts';

/** When the cache is full, one block in this many goes. */
const EVICTION_STRIDE = 8;

const byBound = (left: Block, right: Block): number => (left.low < right.low ? -1 : 1);

/** The blocks of one set that are in memory. Every block that differs from its row is among them. */
export class CachedBlocks {
  readonly #set: number;
  readonly #cache: BlockCache;
  /** In the order of their bounds. */
  #blocks: Block[] = [];
  /** It may still list a block that has been deleted, whose `isChanged` is false. */
  #changed: Block[] = [];
  /** The block that was found last, which is often asked for next. */
  #last: Block | undefined;

  constructor(set: number, cache: BlockCache) {
    this.#set = set;
    this.#cache = cache;
  }

  get memory(): number {
    return this.#blocks.reduce((sum, block) => sum + block.countedMemory, 0);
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
      this.#count(block);
    }
    this.#last = block;
    return block;
  }

  /** Changes a block as `Block.splice` does. */
  splice(block: Block, at: number, removed: number, source?: Buffer, added?: number): void {
    const { bytes, patch } = block;
    block.splice(at, removed, source, added);
    if (block.bytes !== bytes || block.patch !== patch) this.#count(block);
    this.#markChanged(block);
  }

  /** Takes a new block, for a range that its neighbour has given up. */
  add(block: Block): void {
    this.#blocks.splice(this.#countUpTo(block.low), 0, block);
    this.#markChanged(block);
    this.#count(block);
  }

  /** Deletes a block whose range its neighbour has taken over. */
  delete(block: Block): void {
    this.#cache.table.delete(this.#set, block);
    this.#blocks.splice(this.#countUpTo(block.low) - 1, 1);
    block.isChanged = false;
    this.#last = undefined;
    this.#cache.version++;
  }

  /** Does the costly part of `flush` beforehand, on several cores. */
  prepareFlush(): Promise<void> | undefined {
    if (this.#changed.length === 0) return undefined;
    return this.#cache.table.writeBases(this.#set, this.#changed.filter(({ isChanged }) => isChanged).sort(byBound));
  }

  /** Writes the changed blocks, in key order. */
  flush(): void {
    for (const block of this.#changed.splice(0).sort(byBound)) this.#write(block);
  }

  /** Writes and drops the blocks for which `isEvicted` says so. */
  evict(isEvicted: () => boolean): void {
    this.#last = undefined;
    this.#blocks = this.#blocks.filter((block) => {
      if (!isEvicted()) return true;
      this.#write(block);
      return false;
    });
    this.#changed = this.#changed.filter(({ isChanged }) => isChanged);
  }

  /** Drops all blocks without writing them. */
  discard(): void {
    this.#blocks = [];
    this.#changed = [];
    this.#last = undefined;
    this.#cache.version++;
  }

  #markChanged(block: Block): void {
    if (!block.isChanged) this.#changed.push(block);
    block.isChanged = true;
  }

  #count(block: Block): void {
    this.#cache.memory += block.memory - block.countedMemory;
    block.countedMemory = block.memory;
  }

  #write(block: Block): void {
    if (block.isChanged) this.#cache.table.write(this.#set, block);
    block.isChanged = false;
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
  /** Whether blocks have been evicted since the cache was last empty. */
  hasOverflowed = false;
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
      this.hasOverflowed = true;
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

  async prepareFlush(): Promise<void> {
    for (const blocks of this.#sets.values()) {
      const prepared = blocks.prepareFlush();
      if (prepared) await prepared;
    }
  }

  flush(): void {
    for (const blocks of this.#sets.values()) blocks.flush();
  }

  /** Drops all blocks without writing them. */
  discard(): void {
    for (const blocks of this.#sets.values()) blocks.discard();
    this.memory = 0;
    this.hasOverflowed = false;
  }
}
