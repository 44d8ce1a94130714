// Skips the look-up for a triple that only replaces another. A new label on a country has the same matches as the label
// that the state already has for it.
//
// That holds only if the old triple really was in the source. It may instead have come from an endpoint that was ahead
// of the feed, and then its matches were never fetched. In that case the feed has yet to add it. So the addition of a
// triple that the state has, or has had, is always looked up in full, which fetches those matches.
import { digestOf } from '@sluice/interests';
import { type Terms, termsOf, type Triple, tripleOf } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { BatchedEdit } from '../triples/pending-edits.ts';
import type { EntryPoint } from './fetch-plans.ts';

const MAX_HASHES = 1000;

const hashOf = (triple: Triple): string => digestOf(triple).slice(0, 8);

/**
 * Remembers the latest replaceable triples that the state has had or has relied on, each as a short hash. The engine
 * stores the hashes with the cohort. A hash collision only costs a look-up.
 */
export class FormerTriples {
  readonly #hashes: Set<string>;

  constructor(hashes: readonly string[] = []) {
    this.#hashes = new Set(hashes);
  }

  get hashes(): string[] {
    return [...this.#hashes];
  }

  has(triple: Triple): boolean {
    return this.#hashes.has(hashOf(triple));
  }

  add(triple: Triple): void {
    const hash = hashOf(triple);
    this.#hashes.delete(hash);
    this.#hashes.add(hash);
    for (const oldest of this.#hashes) {
      if (this.#hashes.size <= MAX_HASHES) break;
      this.#hashes.delete(oldest);
    }
  }
}

/** Triples that can replace each other, of which the state had at least one before the transaction. */
interface Siblings {
  readonly kept: ReadonlySet<Triple>;
  /** The siblings that are present after the edits so far. */
  readonly present: Set<Triple>;
  changeset: number | undefined;
  /** A sibling that was present when `changeset` began. */
  before: Triple | undefined;
}

/** The kept triples that a clearing may remove. */
function clearedBy(edit: BatchedEdit & { action: 'clear' }, { triples, holders }: KeptTriples): Triple[] {
  const prefixes = [...edit.subjects.map((subject) => `${subject} `), ...(edit.presumed ?? [])];
  const held = edit.holder === undefined ? [] : holders.pages(edit.holder);
  return [...prefixes.flatMap((prefix) => [...triples.pages(prefix)]), ...held].flat();
}

interface ReplaceableStep extends Pick<EntryPoint, 'siblingsShare'> {
  readonly matches: (terms: Terms) => boolean;
}

/**
 * Tracks the triples of one replaceable pattern through the edits of one transaction, to tell which additions need a
 * look-up.
 */
export class ReplacementTracker {
  readonly #matches: (terms: Terms) => boolean;
  readonly #sharedTerms: number;
  readonly #former: FormerTriples;
  readonly #siblings = new Map<string, Siblings>();

  constructor({ matches, siblingsShare = 2 }: ReplaceableStep, former: FormerTriples) {
    this.#matches = matches;
    this.#sharedTerms = siblingsShare;
    this.#former = former;
  }

  /**
   * Sorts the pattern's added triples into those that need a look-up (`unknown`), and those that a sibling covers
   * (`skipped`).
   */
  sort(edits: readonly BatchedEdit[], kept: KeptTriples): { unknown: Terms[]; skipped: Terms[] } {
    const added: Terms[] = [];
    const needsLookUp = new Set<string>();
    for (const edit of edits) {
      const triples = edit.action === 'clear' ? clearedBy(edit, kept) : edit.triples;
      for (const terms of triples.map(termsOf).filter(this.#matches)) {
        const triple = tripleOf(...terms);
        const siblings = this.#siblingsOf(terms, edit.changeset, kept);
        if (edit.action !== 'add') {
          siblings?.present.delete(triple);
          if (siblings?.kept.has(triple)) this.#former.add(triple);
          continue;
        }
        added.push(terms);
        if (!siblings?.before || siblings.kept.has(triple) || this.#former.has(triple))
          needsLookUp.add(this.#keyOf(terms));
        else this.#former.add(siblings.before);
        siblings?.present.add(triple);
      }
      // Which of the newly added triples a clearing removes is not worked out.
      for (const siblings of edit.action === 'clear' ? this.#siblings.values() : []) {
        enterChangeset(siblings, edit.changeset);
        for (const triple of siblings.present) if (!siblings.kept.has(triple)) siblings.present.delete(triple);
      }
    }
    return {
      unknown: added.filter((terms) => needsLookUp.has(this.#keyOf(terms))),
      skipped: added.filter((terms) => !needsLookUp.has(this.#keyOf(terms))),
    };
  }

  #keyOf(terms: Terms): string {
    return `${terms.slice(0, this.#sharedTerms).join(' ')} `;
  }

  #siblingsOf(terms: Terms, changeset: number | undefined, { triples }: KeptTriples): Siblings | undefined {
    const key = this.#keyOf(terms);
    let siblings = this.#siblings.get(key);
    if (!siblings) {
      const kept = [...triples.pages(key)].flat().filter((triple) => this.#matches(termsOf(triple)));
      if (kept.length === 0) return undefined;
      siblings = { kept: new Set(kept), present: new Set(kept), changeset, before: kept[0] };
      this.#siblings.set(key, siblings);
    }
    enterChangeset(siblings, changeset);
    return siblings;
  }
}

/** A changeset is atomic, so a triple that it removes still covers a sibling that it adds. */
function enterChangeset(siblings: Siblings, changeset: number | undefined): void {
  if (siblings.changeset === changeset) return;
  siblings.changeset = changeset;
  const [first] = siblings.present;
  siblings.before = first;
}
