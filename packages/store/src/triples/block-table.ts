import { crc32 } from 'node:zlib';
import type { Connection } from '../sqlite/connection.ts';
import { corruption } from '../sqlite/result-codes.ts';
import { Block } from './block.ts';
import { checksumOf, sealed, sealedOnPool, unsealed } from './checksummed.ts';
import { HIGHEST, LOWEST } from './order.ts';

// A block is in three tables, since SQLite writes a row whole, and wastes pages on large rows in a table without row ids.
export const BLOCK_SCHEMA = `
  -- The sets that have blocks, so that one which a damaged index hides is not taken for empty. The salt goes into the
  -- checksums of a set's blocks. It is the set's first id, and stays when the set is moved to another.
  CREATE TABLE block_sets (triple_set INTEGER PRIMARY KEY, salt INTEGER NOT NULL) STRICT;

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

const seedOf = (salt: number, low: string): number => crc32(bytesOf(`${salt} ${low}`));

/**
 * Reads and writes the rows of blocks. A checksum ties each base to its set and its lower bound, and each patch to its
 * base. A block also has its upper bound, so one that a damaged index gives in place of another is noticed too.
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
    const salt = this.#saltOf(set);
    if (!row && salt === undefined) return new Block(LOWEST, HIGHEST);
    if (!row) throw corruption(`${WHAT} is missing`);
    if (salt === undefined) throw corruption(`${WHAT} belongs to no set`);
    const [low, id, base, patch] = row;
    if (!Buffer.isBuffer(low)) throw corruption(`the bound of ${WHAT} has been overwritten`);
    const bytes = unsealed(base, seedOf(salt, low.toString('latin1')), WHAT);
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
    if (!block.patch) this.#writeBase(set, block, sealed(baseOf(block), seedOf(this.#enlist(set), block.low)));
    const patch = sealed((block.patch as Buffer).subarray(0, block.patchLength), block.checksum, { deflates: false });
    this.#connection.run('INSERT OR REPLACE INTO block_patches VALUES (?, ?)', block.id, patch);
  }

  /** Writes the bases that these blocks need, and deflates them on the cores that there are. No block may change meanwhile. */
  async writeBases(set: number, blocks: readonly Block[]): Promise<void> {
    const needing = blocks.filter(({ patch }) => !patch);
    if (needing.length < MIN_ON_POOL) return;
    const salt = this.#enlist(set);
    const seal = (block: Block) => sealedOnPool(baseOf(block), seedOf(salt, block.low));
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
    this.#connection.run('DELETE FROM block_sets WHERE triple_set = ?', set);
  }

  /** The set `to` must be empty. */
  move(from: number, to: number): void {
    for (const table of ['block_sets', 'block_index'])
      this.#connection.run(`UPDATE ${table} SET triple_set = ? WHERE triple_set = ?`, to, from);
  }

  /** Undefined for a set that has no blocks. */
  #saltOf(set: number): number | undefined {
    return this.#connection.column<number>('SELECT salt FROM block_sets WHERE triple_set = ?', set)[0];
  }

  /** Records that the set has blocks, and returns its salt. */
  #enlist(set: number): number {
    const salt = this.#saltOf(set);
    if (salt === undefined) this.#connection.run('INSERT INTO block_sets VALUES (?, ?)', set, set);
    return salt ?? set;
  }

  #writeBase(set: number, block: Block, base: Buffer): void {
    const id = this.#connection.insert('INSERT OR REPLACE INTO blocks VALUES (?, ?)', block.id, base);
    if (block.id === undefined) {
      this.#connection.run('INSERT INTO block_index VALUES (?, ?, ?)', set, bytesOf(block.low), id);
    } else {
      // SQLite merges half-empty pages after a row is deleted, but not after it is replaced by a shorter one.
      this.#connection.run('DELETE FROM block_patches WHERE block = ?', id);
    }
    block.setStored(id, checksumOf(base));
  }
}
