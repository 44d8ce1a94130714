import { subjectOf, type Triple } from '@sluice/rdf';
import { NotSelective, type ReplicaReader } from './replica-reader.ts';
import { detached, passesAll, testOf, type TripleFilter, type TripleTest } from './triple-filter.ts';

// What Oxigraph's memory grows by, measured on its WebAssembly build and rounded down.
export const BYTES_PER_TRIPLE = 240;
const BYTES_PER_SUBJECT = 60;

/** Estimates the memory that Oxigraph needs for triples that come grouped by subject. It errs on the low side. */
export class MemoryEstimate {
  bytes = 0;
  #subject = ' ';

  add(triple: Triple): void {
    this.bytes += BYTES_PER_TRIPLE + triple.lastIndexOf('"') - triple.indexOf('"');
    if (triple.startsWith(this.#subject)) return;
    this.#subject = `${subjectOf(triple)} `;
    this.bytes += BYTES_PER_SUBJECT + this.#subject.length;
  }
}

/** Thrown as soon as it is clear that a query's triples do not fit into Oxigraph's memory. */
export class TooManyTriples extends Error {}

export interface SelectionLimits {
  /** Of Oxigraph's memory. */
  readonly bytes: number;
  /** How many characters of triples may be held in memory. */
  readonly characters: number;
}

/**
 * The triples that have been picked for one query. Nothing is loaded until all are known, so that too many are refused
 * early. A few are held in memory. Of many, only the filters are, and the triples are read again for loading.
 */
export class Selection {
  size = 0;
  readonly #reader: ReplicaReader;
  readonly #limits: SelectionLimits;
  readonly #memory = new MemoryEstimate();
  readonly #filters: TripleFilter[] = [];
  readonly #tests: TripleTest[] = [];
  #held: Set<Triple> | undefined = new Set();
  #characters = 0;

  constructor(reader: ReplicaReader, limits: SelectionLimits) {
    this.#reader = reader;
    this.#limits = limits;
  }

  /** Adds the triples that pass, and shows each of them to `visit`, also one that was there before. */
  add(filter: TripleFilter, visit?: (triple: Triple) => void): void {
    if (passesAll(filter)) throw new NotSelective();
    for (const page of this.#reader.read(filter)) {
      for (const triple of page) {
        visit?.(triple);
        if (!this.#has(triple)) this.#include(triple);
      }
      if (this.#memory.bytes > this.#limits.bytes) throw new TooManyTriples();
    }
    this.#filters.push(filter);
    this.#tests.push(testOf(filter));
  }

  /** The triples in the order in which a whole replica is loaded, if they are few: Oxigraph's order of rows follows it. */
  pages(): Iterable<readonly Triple[]> {
    return this.#held ? [[...this.#held].sort()] : this.#reader.stream(this.#filters);
  }

  /** Some of the triples: those that are at hand without reading. */
  held(): Iterable<Triple> {
    return this.#held ?? [];
  }

  #has(triple: Triple): boolean {
    return this.#held?.has(triple) ?? this.#tests.some((test) => test(triple));
  }

  #include(triple: Triple): void {
    this.size++;
    this.#memory.add(triple);
    this.#characters += triple.length;
    if (this.#characters > this.#limits.characters) this.#held = undefined;
    this.#held?.add(detached(triple));
  }
}
