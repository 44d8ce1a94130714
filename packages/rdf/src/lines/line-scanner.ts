import { MEGABYTE } from '@sluice/base';
import { Deserializer } from 'node:v8';
import { LINE_FEED } from '../input/line-blocks.ts';
import type { Shape, Term } from '../terms.ts';
import { compileModule, type Global, instanceOf, type Memory, PAGE_BYTES } from '../webassembly/modules.ts';
import { LineFilter } from './line-filter.ts';
import { scannerCode } from './scanner-code.ts';
import { STATIC_BYTES } from './scanner-layout.ts';

/** What scanner-code.ts exports. All positions are addresses in its memory. */
interface Exports {
  readonly memory: Memory;
  readonly slotMask: Global;
  readonly formsOfAnyPredicate: Global;
  /** A line that ends here or later is checked even if it is unwanted. */
  readonly checkedFrom: Global;
  readonly withGraphs: Global;
  /** Where the output ends. */
  readonly out: Global;
  /** The counts of what has been scanned, and of the triples in the output. */
  readonly lines: Global;
  readonly statements: Global;
  readonly triples: Global;
  /** Whether the filter rules out the line that was last declined. */
  readonly isUnwanted: Global;
  hashIri(start: number, end: number): number;
  keyOf(subject: number, predicate: number, object: number): number;
  scan(start: number, limit: number): number;
}

export interface ScanOptions {
  /** Left out, every line is wanted. */
  readonly wanted: readonly Shape[] | undefined;
  /** Whether unwanted lines are checked all the same. A last line without a line end always is. */
  readonly checkAll: boolean;
  readonly withGraphs: boolean;
}

const EVERY_TRIPLE: readonly Shape[] = [[undefined, undefined, undefined]];

/** The scanner reads and writes up to 16 bytes past an end. The output's head and tail must fit too. */
const MARGIN_BYTES = 64;
/** Memory never shrinks, so a scanner that a long line has made larger than this is dropped. */
const MAX_KEPT_BYTES = 16 * MEGABYTE;

/** V8's serialisation, version 13, of a dense array: what comes before its length, and between its items and its length. */
const ARRAY_HEAD = [0xff, 13, 0x41];
const ARRAY_TAIL = [0x24, 0];

/** Seven bits a byte, in four bytes. */
const varint = (value: number): number[] => [value | 0x80, (value >> 7) | 0x80, (value >> 14) | 0x80, value >> 21];

/** A cache, since each of a feed's many files asks for the filter of the same array. */
const filters = new WeakMap<readonly Shape[], LineFilter>();

/**
 * Reads the N-Triples and N-Quads lines of one block at a time: it drops those that are not wanted, and checks and
 * respells those that are spelled in a usual way. It stops at any other line, and leaves that to its caller.
 *
 * The triples are gathered in V8's serialisation, which Node keeps readable across versions. That makes flat strings,
 * which keep nothing else alive, in a fraction of the time of a call for each.
 *
 * A thread has one scanner, so a block must be finished without awaiting anything.
 */
export class LineScanner {
  static #module: object | undefined;
  static #isUnavailable = false;
  static #shared: LineScanner | undefined;

  readonly #exports: Exports;
  #memory: Buffer;
  /** The filter whose table is in the memory. */
  #filter: LineFilter | undefined;
  #input = 0;
  #output = 0;

  /** Begins a block. Undefined where WebAssembly cannot run, or lacks vector instructions or address space. */
  static of(block: Buffer, options: ScanOptions): LineScanner | undefined {
    const scanner = LineScanner.#shared ?? LineScanner.#create();
    if (!scanner) return undefined;
    scanner.#begin(block, options);
    LineScanner.#shared = scanner.#memory.length > MAX_KEPT_BYTES ? undefined : scanner;
    return scanner;
  }

  static #create(): LineScanner | undefined {
    if (LineScanner.#isUnavailable) return undefined;
    try {
      return new LineScanner(instanceOf((LineScanner.#module ??= compileModule(scannerCode()))) as Exports);
    } catch {
      LineScanner.#isUnavailable = true;
      return undefined;
    }
  }

  private constructor(exports: Exports) {
    this.#exports = exports;
    this.#memory = Buffer.from(exports.memory.buffer);
  }

  get lines(): number {
    return this.#exports.lines.value;
  }

  get statements(): number {
    return this.#exports.statements.value;
  }

  get triples(): number {
    return this.#exports.triples.value;
  }

  /** Whether the line that `scan` declined matches no shape, if it is a statement at all. */
  get isUnwanted(): boolean {
    return this.#exports.isUnwanted.value !== 0;
  }

  /**
   * Reads the lines that begin from `start` on and before `limit`, which must be valid UTF-8. Returns the offset of the
   * first line that it has not read.
   */
  scan(start: number, limit: number): number {
    return this.#exports.scan(this.#input + start, this.#input + limit) - this.#input;
  }

  /** The block's triples. With `withGraphs`, each is followed by its graph's term, or an empty string. */
  strings(): string[] {
    const { out, withGraphs } = this.#exports;
    if (this.triples === 0) return [];
    const length = varint(this.triples << withGraphs.value);
    const head = ARRAY_HEAD.concat(length);
    const tail = ARRAY_TAIL.concat(length);
    const array = this.#memory.subarray(this.#output - head.length, out.value + tail.length);
    array.set(head);
    array.set(tail, array.length - tail.length);
    const deserializer = new Deserializer(array);
    deserializer.readHeader();
    // V8 takes the array for one that may have holes, and would send it to another thread key by key.
    const strings: string[] = [];
    for (const string of deserializer.readValue() as string[]) strings.push(string);
    return strings;
  }

  #begin(block: Buffer, { wanted = EVERY_TRIPLE, checkAll, withGraphs }: ScanOptions): void {
    const exports = this.#exports;
    const { table } = this.#useFilter(wanted);
    this.#input = STATIC_BYTES + table.length;
    const end = this.#input + block.length;
    this.#output = end + MARGIN_BYTES;
    // The heads of a statement's strings are shorter than the shortest statement.
    this.#reserve(this.#output + 2 * block.length + MARGIN_BYTES);
    this.#memory.set(block, this.#input);
    this.#memory[end] = LINE_FEED;
    exports.checkedFrom.value = checkAll ? 0 : end;
    exports.withGraphs.value = Number(withGraphs);
    exports.out.value = this.#output;
    exports.lines.value = exports.statements.value = exports.triples.value = 0;
  }

  #useFilter(shapes: readonly Shape[]): LineFilter {
    const { keyOf, slotMask, formsOfAnyPredicate } = this.#exports;
    const filter = filters.get(shapes) ?? new LineFilter(shapes, { hashIri: (iri) => this.#hashIri(iri), keyOf });
    if (filter === this.#filter) return filter;
    filters.set(shapes, filter);
    this.#reserve(STATIC_BYTES + filter.table.length);
    this.#memory.set(filter.table, STATIC_BYTES);
    slotMask.value = filter.slotMask;
    formsOfAnyPredicate.value = filter.formsOfAnyPredicate;
    this.#filter = filter;
    return filter;
  }

  /** Overwrites the filter's table. */
  #hashIri(iri: Term): number {
    this.#reserve(STATIC_BYTES + Buffer.byteLength(iri) + MARGIN_BYTES);
    return this.#exports.hashIri(STATIC_BYTES, STATIC_BYTES + this.#memory.write(iri, STATIC_BYTES));
  }

  #reserve(bytes: number): void {
    if (bytes <= this.#memory.length) return;
    const { memory } = this.#exports;
    memory.grow(Math.ceil((bytes - this.#memory.length) / PAGE_BYTES));
    this.#memory = Buffer.from(memory.buffer);
  }
}
