// A new label on a country has the same matches as the label that the state has for it, so nothing need be looked up.
//
// That holds if the old triple really was in the source. But it may have come from an endpoint that was ahead of the
// feed, and the matches that it seems to vouch for were then never fetched. In that case the feed has yet to add it.
// So the addition of a triple that the state has, or has had, is always looked up in full, which makes up for them.
import { digestOf } from '@sluice/interests';
import { type Terms, termsOf, type Triple, tripleOf } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { BatchedEdit } from '../triples/pending-edits.ts';
import type { EntryPoint } from './fetch-plans.ts';

const MAX_HASHES = 1000;

const hashOf = (triple: Triple): string => digestOf(triple).slice(0, 8);

/** The latest replaceable triples that the state has had, or has relied on. Only a short hash of each is stored. */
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

/** Triples that can take each other's place, and of which the state had some before the transaction. */
interface Siblings {
  readonly kept: ReadonlySet<Triple>;
  /** After the edits so far. */
  readonly present: Set<Triple>;
  changeset: number | undefined;
  /** One that was present when that changeset began. */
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

/** Follows the triples of one replaceable step through the edits of one transaction. */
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

  /** Sorts the step's added triples into those that need their look-up, and those that only join their siblings. */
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

/** The source is never seen in the middle of a changeset, so a triple that goes there still vouches for one that comes. */
function enterChangeset(siblings: Siblings, changeset: number | undefined): void {
  if (siblings.changeset === changeset) return;
  siblings.changeset = changeset;
  [siblings.before] = siblings.present;
}
