import type { Term, Terms } from '@sluice/rdf';
import type { Block } from './block.ts';
import type { BlockCache, CachedBlocks } from './block-cache.ts';
import { MAX_BLOCK_BYTES, mergeWithNext, MIN_BLOCK_BYTES, split } from './block-sizes.ts';
import {
  binaryTextAt,
  codeAt,
  decode,
  entryEnd,
  EntryWriter,
  KEY,
  SPELLED_OUT,
  startFilter,
  termsAt,
  textStart,
} from './entries.ts';
import { entryFilterOf } from './entry-filter.ts';
import { boundOf, compareTerms, HIGHEST, SEPARATOR } from './order.ts';
import type { Predicate, Predicates } from './predicates.ts';
import type { Search, TripleSet, Visit } from './storage.ts';

/** Where a key's record lies in a block. If there is none, it is empty, and lies where the record would go. */
interface RecordRange {
  readonly key: Term;
  /** The key, as a bound. */
  readonly bound: string;
  readonly block: Block;
  readonly start: number;
  end: number;
  /** The block's revision at which this held. */
  revision: number;
  /** The block has the key's whole range. The triples of a hub, which has too many for one block, do not. */
  readonly isWhole: boolean;
}

// Scratch space for all sets. Nothing is left in it from one call to the next.
const keyEntry = new EntryWriter();
const tripleEntry = new EntryWriter();

/** Compares the key at `at` with one that is given as a bound. They are known to be equal up to `common`. */
function compareKey(bytes: Buffer, at: number, key: string, common: number): number {
  const start = textStart(bytes, at);
  const length = entryEnd(bytes, at) - start;
  const shorter = Math.min(length, key.length);
  for (let index = common; index < shorter; index++) {
    const difference = (bytes[start + index] as number) - key.charCodeAt(index);
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

function hasCode({ block: { bytes }, start, end }: RecordRange, code: number): boolean {
  for (let at = start; at < end; at = entryEnd(bytes, at)) if (codeAt(bytes, at) === code) return true;
  return false;
}

/** Where the record has the entry that `tripleEntry` holds, or -1. */
function offsetOfTriple({ block: { bytes }, start, end }: RecordRange): number {
  const { bytes: wanted, length } = tripleEntry;
  for (let at = start; at < end;) {
    const next = entryEnd(bytes, at);
    if (next - at === length && bytes[at] === wanted[0]) {
      // From the end, since texts that differ mostly begin alike.
      let index = length - 1;
      while (index > 0 && bytes[at + index] === wanted[index]) index--;
      if (index === 0) return at;
    }
    at = next;
  }
  return -1;
}

const isWithinKey = (bound: string, key: string): boolean =>
  bound.length > key.length && bound[key.length] === SEPARATOR && bound.startsWith(key);

function recordIn(block: Block, key: Term, bound: string): RecordRange {
  const { bytes, length, keyOffsets, commonLength, low, high, revision } = block;
  let index = 0;
  let isThere = false;
  for (let above = keyOffsets.length; index < above && !isThere;) {
    const middle = (index + above) >> 1;
    const order = compareKey(bytes, keyOffsets[middle] as number, bound, commonLength);
    isThere = order === 0;
    if (order > 0) above = middle;
    else index = isThere ? middle : middle + 1;
  }
  const start = index < keyOffsets.length ? (keyOffsets[index] as number) : length;
  const end = !isThere ? start : index + 1 < keyOffsets.length ? (keyOffsets[index + 1] as number) : length;
  return { key, bound, block, start, end, revision, isWhole: !isWithinKey(high, bound) && !isWithinKey(low, bound) };
}

function sortedWithinRecords(triples: Terms[]): Terms[] {
  const sorted: Terms[] = [];
  for (let start = 0, end = 0; start < triples.length; start = end) {
    while (triples[end]?.[0] === triples[start]?.[0]) end++;
    for (const terms of triples.slice(start, end).sort(compareTerms)) sorted.push(terms);
  }
  return sorted;
}

/**
 * A set of triples in blocks of records. It works on their bytes: an edit encodes one triple and splices it in, and a
 * search decodes only what it finds. It remembers where it found recent keys, since an edit asks for its key several times.
 */
export class BlockSet implements TripleSet {
  readonly #id: number;
  readonly #cache: BlockCache;
  readonly #blocks: CachedBlocks;
  readonly #predicates: Predicates;
  readonly #maxRecent: number;
  #last: RecordRange | undefined;
  #recent = new Map<Term, RecordRange>();
  /** The version of the cache for which those hold. */
  #version = 0;

  constructor(id: number, cache: BlockCache, predicates: Predicates, maxRecent: number) {
    this.#maxRecent = maxRecent;
    this.#id = id;
    this.#cache = cache;
    this.#blocks = cache.of(id);
    this.#predicates = predicates;
  }

  has(terms: Terms): boolean {
    const record = this.#recordFor(terms);
    if (record.end === record.start) return false;
    const predicate = this.#predicates.find(terms[1]);
    return hasCode(record, predicate?.code ?? SPELLED_OUT) && this.#offsetIn(record, terms, predicate) >= 0;
  }

  add(terms: Terms): boolean {
    const record = this.#recordFor(terms);
    if (this.#offsetIn(record, terms, this.#predicates.intern(terms[1], terms[2])) >= 0) return false;
    if (record.end === record.start) this.#append(record, keyEntry.clear().key(terms[0]));
    this.#append(record, tripleEntry);
    this.#splitIfLarge(record);
    return true;
  }

  addNew(triples: readonly Terms[]): void {
    for (let index = 0; index < triples.length;) {
      const key = (triples[index] as Terms)[0];
      const record = this.#recordFor(triples[index] as Terms);
      tripleEntry.clear();
      if (record.end === record.start) tripleEntry.key(key);
      // A hub's triples may each belong to another block.
      const maxBytes = record.isWhole ? MAX_BLOCK_BYTES : 0;
      do {
        const terms = triples[index++] as Terms;
        tripleEntry.triple(terms, this.#predicates.intern(terms[1], terms[2]));
      } while (index < triples.length && triples[index]?.[0] === key && tripleEntry.length < maxBytes);
      this.#append(record, tripleEntry);
      this.#splitIfLarge(record);
    }
  }

  remove(terms: Terms): boolean {
    const record = this.#recordFor(terms);
    const { block, start, end } = record;
    const at = end > start ? this.#offsetIn(record, terms, this.#predicates.find(terms[1])) : -1;
    if (at < 0) return false;
    const isLast = entryEnd(block.bytes, start) + tripleEntry.length === end;
    const removed = isLast ? end - start : tripleEntry.length;
    this.#blocks.splice(block, isLast ? start : at, removed);
    record.end -= removed;
    record.revision = block.revision;
    if (block.length < MIN_BLOCK_BYTES) mergeWithNext(this.#blocks, block);
    return true;
  }

  match(first: Term, second: Term | undefined, visit: Visit, thirdStart = ''): boolean {
    let record = this.#recordOf(first);
    if (record.isWhole) return record.end > record.start && this.#visitRecord(record, second, thirdStart, visit);
    const prefix = boundOf(second === undefined ? [first, ''] : [first, second, thirdStart]);
    for (let bound = prefix; bound.startsWith(prefix); bound = record.block.high) {
      record = this.#find(first, record.bound, bound);
      if (this.#visitRecord(record, second, thirdStart, visit)) return true;
    }
    return false;
  }

  *pages(from: Terms = ['', '', ''], isOneFirst = false, searches?: readonly Search[]): Generator<Terms[]> {
    const filter = searches && entryFilterOf(searches, this.#predicates);
    const key = boundOf([from[0]]);
    let last: Terms | undefined;
    for (let bound = boundOf(from); bound !== HIGHEST;) {
      const record = this.#find(from[0], key, bound);
      const { bytes, length, low, high } = record.block;
      const [start, end] = isOneFirst ? [record.start, record.end] : [0, length];
      let page = sortedWithinRecords(decode(bytes, start, end, this.#predicates, filter));
      // A block begins below the bound at the start of the scan, or if blocks have been merged since the last page.
      if (low !== bound) page = page.filter((terms) => compareTerms(terms, last ?? from) >= (last ? 1 : 0));
      last = page.at(-1) ?? last;
      if (page.length > 0) yield page;
      if (isOneFirst && !isWithinKey(high, key)) return;
      bound = high;
    }
  }

  clear(): void {
    this.#blocks.discard();
    this.#cache.table.clear(this.#id);
  }

  /** The record in the first block that can have triples with this key. */
  #recordOf(key: Term): RecordRange {
    this.#cache.makeRoom();
    if (this.#version !== this.#cache.version || this.#recent.size > this.#maxRecent) {
      this.#version = this.#cache.version;
      // A cleared map's old table points to the new one, which keeps every later entry from being collected young.
      this.#recent = new Map();
      this.#last = undefined;
    }
    let record = this.#last?.key === key ? this.#last : this.#recent.get(key);
    if (!record) {
      const bound = binaryTextAt(keyEntry.clear().key(key).bytes, 0);
      record = recordIn(this.#blocks.find(bound), key, bound);
      if (this.#maxRecent > 0) this.#recent.set(key, record);
    } else if (record.revision !== record.block.revision) {
      const { block, bound } = record;
      record = recordIn(bound < block.high ? block : this.#blocks.find(bound), key, bound);
    }
    this.#last = record;
    return record;
  }

  /** The record in the block that this triple belongs to. */
  #recordFor(terms: Terms): RecordRange {
    const record = this.#recordOf(terms[0]);
    return record.isWhole ? record : this.#find(terms[0], record.bound, boundOf(terms));
  }

  /** The key's record in the block that has the bound `within`. */
  #find(key: Term, bound: string, within: string): RecordRange {
    this.#cache.makeRoom();
    return recordIn(this.#blocks.find(within), key, bound);
  }

  /** Leaves the triple's entry in `tripleEntry`. */
  #offsetIn(record: RecordRange, terms: Terms, predicate: Predicate | undefined): number {
    tripleEntry.clear().triple(terms, predicate);
    return offsetOfTriple(record);
  }

  #append(record: RecordRange, { bytes, length }: EntryWriter): void {
    this.#blocks.splice(record.block, record.end, 0, bytes, length);
    record.end += length;
    record.revision = record.block.revision;
  }

  #splitIfLarge({ block, start }: RecordRange): void {
    if (block.length > MAX_BLOCK_BYTES) split(this.#blocks, block, start, this.#predicates);
  }

  #visitRecord(record: RecordRange, second: Term | undefined, thirdStart: string, visit: Visit): boolean {
    const { key, start, end } = record;
    const { bytes } = record.block;
    const predicate = second === undefined ? undefined : this.#predicates.find(second);
    const code = second === undefined ? undefined : (predicate?.code ?? SPELLED_OUT);
    const mayStartSo = predicate && thirdStart !== '' ? startFilter(predicate, thirdStart) : undefined;
    for (let at = start; at < end; at = entryEnd(bytes, at)) {
      const own = codeAt(bytes, at);
      if ((code === undefined ? own === KEY : own !== code) || mayStartSo?.(bytes, at) === false) continue;
      const terms = termsAt(bytes, at, key, this.#predicates);
      const fits =
        (code !== SPELLED_OUT || terms[1] === second) && (thirdStart === '' || terms[2].startsWith(thirdStart));
      if (fits && visit(terms)) return true;
    }
    return false;
  }
}
