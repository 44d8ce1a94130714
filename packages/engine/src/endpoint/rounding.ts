// Wikidata's query service rounds some values, such as coordinates, and no conversion can bring the lost digits back.
// So a cohort that takes triples from it may hold the rounded triple, while the stream adds or removes the exact one.
// The rounded triple must be removed with the exact one, and the cohort must never hold both.
import { asQueryServiceKeeps, mayBeRounded } from '@sluice/changesets';
import { type Edit, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { Edits } from '../evaluation/edits.ts';
import { type Origin, usesEndpoint } from '../origin/origin.ts';

/** Puts before each edit the removal of the rounded triples that stand for its own, if the cohort may hold any. */
export const withRoundedRemoved = (edits: Edits, origin: Origin): Edits =>
  origin.form === 'wikibase' && usesEndpoint(origin) ? removingRounded(edits) : edits;

async function* removingRounded(edits: Edits): AsyncGenerator<Edit> {
  for await (const edit of edits) {
    const triples: Triple[] = [];
    for (const triple of edit.action === 'clear' ? [] : edit.triples) {
      const rounded = asQueryServiceKeeps(triple);
      if (rounded !== triple) triples.push(rounded);
    }
    if (triples.length > 0) yield { action: 'remove', triples, statements: 0, malformed: [] };
    yield edit;
  }
}

/**
 * Replaces an endpoint's rounded triples by the exact ones that the cohort already holds. One instance serves one
 * transaction.
 */
export class ExactTriples {
  readonly #read: (work: (kept: KeptTriples) => void) => Promise<void>;
  /**
   * The exact triples that this transaction has added, which a reader of the state does not see yet, by their rounded
   * triple.
   */
  readonly #uncommitted = new Map<Triple, Triple>();

  constructor(read: (work: (kept: KeptTriples) => void) => Promise<void>) {
    this.#read = read;
  }

  /** Must be given each edit of the transaction, in order. */
  track({ action, ...edit }: Edit): void {
    for (const triple of 'triples' in edit ? edit.triples : []) {
      const rounded = asQueryServiceKeeps(triple);
      if (action === 'remove') this.#uncommitted.delete(rounded);
      else if (rounded !== triple) this.#uncommitted.set(rounded, triple);
    }
  }

  async inPlaceOf(answered: readonly Triple[]): Promise<readonly Triple[]> {
    const starts = new Set(answered.filter(mayBeRounded).map((triple) => `${termsOf(triple).slice(0, 2).join(' ')} `));
    if (starts.size === 0) return answered;
    const committed = new Map<Triple, Triple>();
    await this.#read(({ triples }) => {
      for (const start of starts) {
        for (const triple of [...triples.pages(start)].flat()) committed.set(asQueryServiceKeeps(triple), triple);
      }
    });
    return answered.map((triple) => this.#uncommitted.get(triple) ?? committed.get(triple) ?? triple);
  }
}
