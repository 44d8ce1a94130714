import type { Triple } from '@sluice/rdf';
import { ClassHierarchy, CLASSES } from './classes.ts';
import { absentTriple, describePage, extractionOf, timestamp, type PageSpace } from './pages.ts';
import { mix, Random } from './random.ts';

export interface SourceOptions {
  readonly seed: number;
  /** Met approximately. The class hierarchy alone has a thousand. */
  readonly dumpTriples: number;
  /** The mean, removed and added together. */
  readonly triplesPerChangeset: number;
}

/** As in the real feed, a removed triple may be absent from the source, or added again. */
export interface GeneratedChangeset {
  /** Such as `2014-10-02-21-000009`. */
  readonly position: string;
  readonly removed: readonly Triple[];
  readonly added: readonly Triple[];
}

interface Page {
  readonly revision: number;
  readonly extractedAt: number;
}

interface PendingChangeset {
  readonly removed: Triple[];
  readonly added: Triple[];
}

const TRIPLES_PER_PAGE = 25.3;
const DUMPED_AT = Date.UTC(2014, 5, 14) / 1000;
const FEED_BEGINS_AT = Date.UTC(2014, 9, 2) / 1000;
const CHANGESETS_PER_HOUR = 200;

/** What becomes of a page that the extractor visits. Most only get a new time of extraction. */
const CHANCE = { created: 0.025, deleted: 0.022, revised: 0.25, restored: 0.1 };
const ABSENT_REMOVALS = 0.08;
const READDED = 0.004;
const CHANGESETS_PER_CLASS_MOVE = 10;

/**
 * An evolving dataset shaped like DBpedia Live. It stores only two numbers for each page and derives the triples from
 * them, so it can stand for more data than fits in memory.
 */
export class GeneratedSource {
  readonly #world: PageSpace;
  readonly #random: Random;
  readonly #triplesPerChangeset: number;
  readonly #classes = new ClassHierarchy();
  /** A deleted page is `undefined`. */
  readonly #pages: (Page | undefined)[];
  #changesets = 0;

  constructor({ seed, dumpTriples, triplesPerChangeset }: SourceOptions) {
    const pages = Math.max(0, Math.round((dumpTriples - CLASSES.length) / TRIPLES_PER_PAGE));
    this.#world = { seed, linkablePages: Math.ceil(pages * 1.1) };
    this.#random = new Random(mix(seed, -1));
    this.#triplesPerChangeset = triplesPerChangeset;
    this.#pages = Array.from({ length: pages }, (_, page) => ({ revision: 0, extractedAt: DUMPED_AT + (page >> 2) }));
  }

  /** The source as it stands, each subject's triples together. Before the first changeset, that is the dump. */
  *triples(): Generator<Triple> {
    yield* this.#classes.triples();
    for (const [number, page] of this.#pages.entries()) yield* this.#triplesOf(number, page);
  }

  /** Moves the source on by one changeset. */
  nextChangeset(): GeneratedChangeset {
    const random = this.#random;
    const serial = this.#changesets++;
    const now = FEED_BEGINS_AT + (serial * 3600) / CHANGESETS_PER_HOUR;
    const size = this.#triplesPerChangeset * (0.6 + 0.82 * random.fraction());
    const changeset: PendingChangeset = { removed: [], added: [] };

    while (changeset.removed.length < size * ABSENT_REMOVALS) changeset.removed.push(absentTriple(random));
    if (serial % CHANGESETS_PER_CLASS_MOVE === CHANGESETS_PER_CLASS_MOVE - 1) this.#moveClass(changeset);
    const visited = new Set<number>();
    while (changeset.removed.length + changeset.added.length < size) {
      const number = this.#choosePage(visited);
      visited.add(number);
      this.#visit(number, now - random.below(15), changeset);
    }

    const hour = timestamp(now).slice(0, 13).replace('T', '-');
    return {
      position: `${hour}-${String(serial % CHANGESETS_PER_HOUR).padStart(6, '0')}`,
      removed: random.shuffle([...new Set(changeset.removed)]),
      added: random.shuffle(changeset.added),
    };
  }

  #triplesOf(number: number, page: Page | undefined): Set<Triple> {
    if (!page) return new Set();
    return describePage(this.#world, number, page.revision).add(extractionOf(number, page.extractedAt));
  }

  /** A changeset visits each page at most once. After half of the pages, it creates new ones instead. */
  #choosePage(visited: ReadonlySet<number>): number {
    const pages = this.#pages.length;
    if (visited.size * 2 >= pages || this.#random.chance(CHANCE.created)) return pages;
    for (;;) {
      const number = this.#random.below(pages);
      if (!visited.has(number)) return number;
    }
  }

  #visit(number: number, extractedAt: number, changeset: PendingChangeset): void {
    const random = this.#random;
    const page = this.#pages[number];
    if (!page) {
      const isNew = number === this.#pages.length;
      if (isNew || random.chance(CHANCE.restored)) this.#replace(number, { revision: 0, extractedAt }, changeset);
    } else if (random.chance(CHANCE.deleted)) {
      this.#replace(number, undefined, changeset);
    } else if (random.chance(CHANCE.revised)) {
      this.#replace(number, { revision: page.revision + 1, extractedAt }, changeset);
    } else {
      this.#pages[number] = { revision: page.revision, extractedAt };
      changeset.removed.push(extractionOf(number, page.extractedAt));
      changeset.added.push(extractionOf(number, extractedAt));
    }
  }

  #replace(number: number, page: Page | undefined, changeset: PendingChangeset): void {
    this.#record(this.#triplesOf(number, this.#pages[number]), this.#triplesOf(number, page), changeset);
    this.#pages[number] = page;
  }

  #moveClass(changeset: PendingChangeset): void {
    const before = new Set(this.#classes.triples());
    this.#classes.move(this.#random);
    this.#record(before, new Set(this.#classes.triples()), changeset);
  }

  #record(before: ReadonlySet<Triple>, after: ReadonlySet<Triple>, { removed, added }: PendingChangeset): void {
    for (const triple of before) if (!after.has(triple)) removed.push(triple);
    for (const triple of after) {
      if (!before.has(triple)) {
        added.push(triple);
      } else if (this.#random.chance(READDED)) {
        removed.push(triple);
        added.push(triple);
      }
    }
  }
}
