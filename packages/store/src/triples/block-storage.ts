import { termsOf, type Triple, tripleOf } from '@sluice/rdf';
import { crc32 } from 'node:zlib';
import type { Connection } from '../sqlite/connection.ts';
import { BlockCache } from './block-cache.ts';
import { BlockSet } from './block-set.ts';
import { BlockTable } from './block-table.ts';
import { sealed, unsealed } from './checksummed.ts';
import { decode, EntryWriter } from './entries.ts';
import { Predicates } from './predicates.ts';
import { COHORT_SETS, type SetKind, type TripleSet, type TripleStorage } from './storage.ts';

const KINDS: readonly SetKind[] = ['replica', ...COHORT_SETS];
/** A set's id is its owner's times this, plus the number of its kind. */
const IDS_PER_OWNER = 16;

/** The evaluator comes back to each subject of a portion of edits, which has fewer than this. */
const RECENT_SUBJECTS = 4096;

const idOf = (kind: SetKind, owner: number): number => owner * IDS_PER_OWNER + KINDS.indexOf(kind);

/** Stores triples as format 2 does: sets in deflated blocks, and lists as deflated records. Each connection has one. */
export class BlockStorage implements TripleStorage {
  readonly #predicates: Predicates;
  readonly #cache: BlockCache;
  readonly #sets = new Map<number, BlockSet>();
  readonly #writer = new EntryWriter();

  constructor(connection: Connection, cacheBytes: number) {
    this.#predicates = new Predicates(connection);
    this.#cache = new BlockCache(new BlockTable(connection), cacheBytes);
  }

  get exceedsCache(): boolean {
    return this.#cache.hasOverflowed;
  }

  set(kind: SetKind, owner: number): TripleSet {
    const id = idOf(kind, owner);
    let set = this.#sets.get(id);
    if (!set) {
      set = new BlockSet(id, this.#cache, this.#predicates, kind === 'kept' ? RECENT_SUBJECTS : 0);
      this.#sets.set(id, set);
    }
    return set;
  }

  move(kind: SetKind, from: number, to: number): void {
    this.set(kind, to).clear();
    const blocks = this.#cache.of(idOf(kind, from));
    blocks.flush();
    blocks.discard();
    this.#cache.table.move(idOf(kind, from), idOf(kind, to));
  }

  pack(triples: readonly Triple[], label: string): Buffer {
    const { bytes, length } = this.#writer.clear().records(triples.map(termsOf), this.#predicates);
    return sealed(bytes.subarray(0, length), crc32(label));
  }

  unpack(stored: Buffer | string, label: string): Triple[] {
    const bytes = unsealed(stored, crc32(label), 'a list of triples');
    return decode(bytes, 0, bytes.length, this.#predicates).map((terms) => tripleOf(...terms));
  }

  prepareFlush(): Promise<void> {
    return this.#cache.prepareFlush();
  }

  flush(): void {
    this.#cache.flush();
    this.#predicates.flush();
  }

  forget(outcome: { isRolledBack: boolean }): void {
    this.#cache.discard();
    this.#predicates.forget(outcome);
  }
}
