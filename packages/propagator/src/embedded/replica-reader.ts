import { isBlankNode, isLiteral, subjectOf, type Term, type Triple } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import { asBlankNodes, type BlankNodeMapping } from '../blank-nodes.ts';
import {
  covers,
  detached,
  isExact,
  passesAll,
  passesNone,
  testOf,
  type TripleFilter,
  type TripleTest,
} from './triple-filter.ts';

/** Effort is counted in the triples that a scan reads in the same time. This is that of finding one subject. */
const LOOKUP_EFFORT = 40;
/** That of passing over a triple without decoding it. */
const SKIP_EFFORT = 0.5;
/** Up to this many objects are looked for by the state itself. */
const FEW_OBJECTS = 16;
/** So few subjects are looked up however small the replicas are. */
const FEW_SUBJECTS = 100;
/** Up to this many predicates are looked up one by one, which passes over the rest of a large subject. */
const FEW_PREDICATES = 3;

/** The reader throws {@link NotSelective} rather than go beyond these. */
export interface Budget {
  readonly effort: number;
  readonly mayScan: boolean;
}

interface ReadingLimits extends Budget {
  /** How many characters of triples may be held in memory. */
  readonly characters: number;
}

/** Thrown where picking a query's triples is no cheaper than loading them all. */
export class NotSelective extends Error {}

/** What a scan has found for one filter. */
interface ScanResult {
  readonly filter: TripleFilter;
  /** Absent if there were too many to hold. */
  triples: Triple[] | undefined;
  characters: number;
}

interface ScannedPage {
  readonly triples: readonly Triple[];
  /** Gives a triple's blank nodes their names in the embedded store. */
  readonly rename: (triple: Triple) => Triple;
}

const passing = ({ triples, rename }: ScannedPage, test: TripleTest): Triple[] => triples.filter(test).map(rename);

/** What the state can look for, to find at least the triples that pass. It has other names for blank nodes. */
function searchesFor([, predicates, objects]: TripleFilter): { predicate?: Term; object?: Term }[] {
  const isSearchable =
    objects && objects.size <= FEW_OBJECTS && [...objects].every((key) => isExact(key) && !isBlankNode(key));
  return [...(predicates ?? [undefined])].flatMap((predicate) =>
    [...(isSearchable ? objects : [undefined])].map((object) => ({ predicate, object })),
  );
}

/**
 * Reads the triples that pass a filter from the union of some replicas, within one read transaction. Blank nodes are
 * named as in the embedded store. Replicas are sorted by subject only, so a filter without subjects takes a scan. One scan
 * serves many filters, and its results are held for later reads.
 */
export class ReplicaReader {
  /** The number of triples. One that is in several replicas counts, and is read, once for each. */
  readonly size: number;
  effort = 0;
  readonly #tables: Tables;
  readonly #replicas: readonly { readonly id: number; readonly mapping: BlankNodeMapping }[];
  readonly #limits: ReadingLimits;
  readonly #results: ScanResult[] = [];
  #expected: readonly TripleFilter[] = [];

  constructor(tables: Tables, ids: readonly number[], limits: ReadingLimits) {
    const subscriptions = ids.map((id) => tables.subscriptions.get(id));
    this.size = subscriptions.reduce((sum, { replica }) => sum + replica, 0);
    this.#replicas = subscriptions.map(({ id, cohort }) => ({
      id,
      mapping: asBlankNodes(tables.cohorts.get(cohort).source),
    }));
    this.#tables = tables;
    this.#limits = limits;
  }

  /** If there is a scan, it also collects for these, which may save another. */
  expect(filters: readonly TripleFilter[]): void {
    this.#expected = filters;
  }

  spend(effort: number): void {
    this.effort += effort;
    if (this.effort > this.#limits.effort) throw new NotSelective();
  }

  withReplicaBlankNodes(triple: Triple): Triple {
    return this.#replicas.reduce((renamed, { mapping }) => mapping.toReplica(renamed), triple);
  }

  needsScan(filter: TripleFilter): boolean {
    const subjects = filter[0]?.size ?? Infinity;
    return !passesNone(filter) && subjects > Math.max(FEW_SUBJECTS, this.size / LOOKUP_EFFORT);
  }

  /** Scans once for all of `filters` that need it. */
  prepare(filters: readonly TripleFilter[]): void {
    const results: ScanResult[] = [];
    const add = (filter: TripleFilter): void => {
      if (passesAll(filter) || !this.needsScan(filter) || this.#resultFor(filter)) return;
      if (results.some((other) => covers(other.filter, filter) && covers(filter, other.filter))) return;
      results.push({ filter, triples: [], characters: 0 });
    };
    filters.forEach(add);
    const wanted = [...results];
    if (wanted.length === 0) return;
    this.#expected.forEach(add);
    this.#expected = [];
    this.#collect(results, wanted);
  }

  /** How many triples pass a filter that has been prepared. Too many to hold count as all. */
  count(filter: TripleFilter): number {
    const result = this.#resultFor(filter);
    return result?.triples ? this.#among(result.triples, filter).length : this.size;
  }

  /** Pages of the triples that pass. */
  read(filter: TripleFilter): Iterable<readonly Triple[]> {
    this.prepare([filter]);
    const held = this.#resultFor(filter)?.triples;
    return held && this.needsScan(filter) ? [this.#among(held, filter)] : this.stream([filter]);
  }

  /** Pages of the triples that pass any of `filters`, straight from the replicas. A triple may come more than once. */
  *stream(filters: readonly TripleFilter[]): Generator<Triple[]> {
    const scanned = filters.filter((filter) => this.needsScan(filter));
    const tests = scanned.map(testOf);
    if (tests.length > 0)
      for (const page of this.#scan(scanned)) yield passing(page, (triple) => tests.some((test) => test(triple)));
    for (const filter of filters) if (!this.needsScan(filter) && !passesNone(filter)) yield* this.#lookUp(filter);
  }

  /** Triples that cover the filter, or else the knowledge that it passes too many. */
  #resultFor(filter: TripleFilter): ScanResult | undefined {
    return (
      this.#results.find((result) => result.triples && covers(result.filter, filter)) ??
      this.#results.find((result) => !result.triples && covers(filter, result.filter))
    );
  }

  #among(triples: readonly Triple[], filter: TripleFilter): Triple[] {
    this.spend(triples.length / 4);
    return triples.filter(testOf(filter));
  }

  /** When memory runs short, the largest result is given up. The scan ends early if that leaves none of `wanted`. */
  #collect(results: readonly ScanResult[], wanted: readonly ScanResult[]): void {
    let open = results.map((result) => ({ result, test: testOf(result.filter) }));
    let room = this.#results.reduce((rest, { characters }) => rest - characters, this.#limits.characters);
    for (const page of this.#scan(results.map(({ filter }) => filter))) {
      for (const { result, test } of open) {
        for (const triple of passing(page, test)) {
          result.triples?.push(detached(triple));
          result.characters += triple.length;
          room -= triple.length;
        }
      }
      while (room < 0) {
        const largest = open.map(({ result }) => result).reduce((a, b) => (b.characters > a.characters ? b : a));
        room += largest.characters;
        largest.triples = undefined;
        largest.characters = 0;
        open = open.filter(({ result }) => result !== largest);
      }
      if (wanted.every(({ triples }) => !triples))
        return void this.#results.push(...results.filter(({ triples }) => !triples));
    }
    this.#results.push(...results);
  }

  /** Renaming blank nodes costs as much as testing, so it is left for after the test unless a filter names one. */
  *#scan(filters: readonly TripleFilter[]): Generator<ScannedPage> {
    if (!this.#limits.mayScan) throw new NotSelective();
    const namesBlankNode = filters.flat().some((set) => set && [...set].some(isBlankNode));
    const wanted = filters.flatMap(searchesFor);
    for (const { id, mapping } of this.#replicas) {
      for (const triples of this.#tables.replicas.search(id, wanted)) {
        this.spend(triples.length);
        yield namesBlankNode
          ? { triples: triples.map(mapping.toTarget), rename: String }
          : { triples, rename: mapping.toTarget };
      }
    }
    this.spend(this.size * SKIP_EFFORT);
  }

  *#lookUp(filter: TripleFilter): Generator<Triple[]> {
    const [subjects = [], predicates] = filter;
    const test = testOf(filter);
    const starts = predicates && predicates.size <= FEW_PREDICATES ? [...predicates].map((term) => `${term} `) : [''];
    // In this order, neighbours in the state are read one after the other.
    const sorted = [...subjects].filter((subject) => !isLiteral(subject)).sort();
    this.spend(sorted.length * LOOKUP_EFFORT);
    for (const { id, mapping } of this.#replicas) {
      const inReplica = (subject: Term): Term => subjectOf(mapping.toReplica(`${subject} <> <> .`));
      for (const prefix of sorted.flatMap((subject) => starts.map((start) => `${inReplica(subject)} ${start}`))) {
        for (const page of this.#tables.replicas.pages(id, prefix)) {
          this.spend(page.length);
          yield page.map(mapping.toTarget).filter(test);
        }
      }
    }
  }
}
