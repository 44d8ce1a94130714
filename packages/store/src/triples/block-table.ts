import { crc32 } from 'node:zlib';
import type { Connection } from '../sqlite/connection.ts';
import { corruption } from '../sqlite/result-codes.ts';
import { Block } from './block.ts';
import { checksumOf, sealed, sealedOnPool, unsealed } from './checksummed.ts';
import { HIGHEST, LOWEST } from './order.ts';

// Three tables, since SQLite writes a row whole, and wastes pages on large rows in a table without row ids.
export const BLOCK_SCHEMA = `
  -- The blocks of each set of triples, by their lower bounds. Without gaps, they cover all that the set could hold.
  CREATE TABLE block_index (
    triple_set INTEGER NOT NULL,
    low        BLOB NOT NULL,
    block      INTEGER NOT NULL,
    PRIMARY KEY (triple_set, low)
  ) STRICT, WITHOUT ROWID;

  -- Records, the upper bound and its length.
  CREATE TABLE blocks (id INTEGER PRIMARY KEY, base BLOB NOT NULL) STRICT;

  -- Every block has one, so that a lost patch is noticed.
  CREATE TABLE block_patches (block INTEGER PRIMARY KEY, patch BLOB NOT NULL) STRICT;
`;

/** How many blocks are deflated at a time. */
const DEFLATED_AHEAD = 16;
/** For fewer blocks, the trips to the thread pool cost more than they save. */
const MIN_ON_POOL = 50;
const LENGTH_BYTES = 4;
const WHAT = 'a block of triples';

const bytesOf = (bound: string): Buffer => Buffer.from(bound, 'latin1');

function baseOf({ bytes, length, high }: Block): Buffer {
  const base = Buffer.allocUnsafe(length + high.length + LENGTH_BYTES);
  bytes.copy(base, 0, 0, length);
  base.write(high, length, 'latin1');
  base.writeUInt32LE(high.length, length + high.length);
  return base;
}

const seedOf = ({ low }: Block): number => crc32(bytesOf(low));

/**
 * Reads and writes the rows of blocks. A checksum ties each base to its lower bound, and each patch to its base. A block
 * also has its upper bound, so one that a damaged index gives in place of another is noticed too.
 */
export class BlockTable {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The block whose range has this bound. For an empty set, that is a new one. */
  read(set: number, bound: string): Block {
    const [row] = this.#connection.lists<[Buffer, number, Buffer | null, Buffer | null]>(
      `SELECT low, i.block, base, patch FROM block_index i
       LEFT JOIN blocks ON id = i.block LEFT JOIN block_patches p ON p.block = i.block
       WHERE triple_set = ? AND low <= ? ORDER BY low DESC LIMIT 1`,
      set,
      bytesOf(bound),
    );
    if (!row) {
      const hasOthers =
        this.#connection.column('SELECT 1 FROM block_index WHERE triple_set = ? LIMIT 1', set).length > 0;
      if (hasOthers) throw corruption(`${WHAT} is missing`);
      return new Block(LOWEST, HIGHEST);
    }
    const [low, id, base, patch] = row;
    if (!Buffer.isBuffer(low)) throw corruption(`the bound of ${WHAT} has been overwritten`);
    const bytes = unsealed(base, crc32(low), WHAT);
    const highEnd = bytes.length - LENGTH_BYTES;
    const highStart = highEnd - bytes.readUInt32LE(highEnd);
    const block = new Block(low.toString('latin1'), bytes.toString('latin1', highStart, highEnd), bytes);
    if (bound < block.low || bound >= block.high) throw corruption(`${WHAT} is missing`);
    block.length = highStart;
    block.setStored(id, checksumOf(base as Buffer));
    block.applyPatch(unsealed(patch, block.checksum, WHAT));
    return block;
  }

  write(set: number, block: Block): void {
    if (!block.patch) this.#writeBase(set, block, sealed(baseOf(block), seedOf(block)));
    const patch = sealed((block.patch as Buffer).subarray(0, block.patchLength), block.checksum, { deflates: false });
    this.#connection.run('INSERT OR REPLACE INTO block_patches VALUES (?, ?)', block.id, patch);
  }

  /** Writes the bases that these blocks need, and deflates them on the cores that there are. No block may change meanwhile. */
  async writeBases(set: number, blocks: readonly Block[]): Promise<void> {
    const needing = blocks.filter(({ patch }) => !patch);
    if (needing.length < MIN_ON_POOL) return;
    const seal = (block: Block) => sealedOnPool(baseOf(block), seedOf(block));
    const ahead = needing.slice(0, DEFLATED_AHEAD).map(seal);
    for (const [index, block] of needing.entries()) {
      const base = await (ahead.shift() as Promise<Buffer>);
      const next = needing[index + DEFLATED_AHEAD];
      if (next) ahead.push(seal(next));
      this.#writeBase(set, block, base);
    }
  }

  delete(set: number, { id, low }: Block): void {
    if (id === undefined) return;
    this.#connection.run('DELETE FROM blocks WHERE id = ?', id);
    this.#connection.run('DELETE FROM block_patches WHERE block = ?', id);
    this.#connection.run('DELETE FROM block_index WHERE triple_set = ? AND low = ?', set, bytesOf(low));
  }

  clear(set: number): void {
    const ofSet = 'FROM block_index WHERE triple_set = ?';
    this.#connection.run(`DELETE FROM blocks WHERE id IN (SELECT block ${ofSet})`, set);
    this.#connection.run(`DELETE FROM block_patches WHERE block IN (SELECT block ${ofSet})`, set);
    this.#connection.run(`DELETE ${ofSet}`, set);
  }

  /** The set `to` must be empty. */
  move(from: number, to: number): void {
    this.#connection.run('UPDATE block_index SET triple_set = ? WHERE triple_set = ?', to, from);
  }

  #writeBase(set: number, block: Block, base: Buffer): void {
    const id = this.#connection.insert('INSERT OR REPLACE INTO blocks VALUES (?, ?)', block.id, base);
    if (block.id === undefined)
      this.#connection.run('INSERT INTO block_index VALUES (?, ?, ?)', set, bytesOf(block.low), id);
    block.setStored(id, checksumOf(base));
  }
}
