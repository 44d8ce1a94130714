import type { Terms } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { type Match, Snapshot } from './snapshot.ts';
import { TripleGroup } from './triple-group.ts';

/**
 * Writes one portion of edits to the kept triples, and gives snapshots from before and after it. The evaluator calls
 * `write` for each triple, uses the `snapshots`, and then calls `finish`. Removals are written at once and additions only
 * at the end, so that in between the store has just the triples that both snapshots share.
 */
export class KeptTriplesWriter {
  readonly added: Terms[] = [];
  readonly removed: Terms[] = [];
  readonly #triples: KeptTriples['triples'];

  constructor({ triples }: KeptTriples) {
    this.#triples = triples;
  }

  /** Returns whether the kept triples change. A triple may be written only once. */
  write(terms: Terms, isAdded: boolean): boolean {
    const isChange = isAdded ? !this.#triples.has(terms) : this.#triples.remove(terms);
    if (isChange) (isAdded ? this.added : this.removed).push(terms);
    return isChange;
  }

  /** The snapshot after the edits, whose `other` is the snapshot before them. */
  snapshots(): Snapshot {
    // The changed triples are tried first: they often answer a test, and need no read.
    const unchangedAnd =
      (own: TripleGroup): Match =>
      (subject, predicate, object, visit) =>
        own.match(subject, predicate, object, visit) || this.#triples.match(subject, predicate, object, visit);
    const after = new Snapshot(unchangedAnd(new TripleGroup(this.added)), true);
    after.other = new Snapshot(unchangedAnd(new TripleGroup(this.removed)), false);
    after.other.other = after;
    return after;
  }

  /** The snapshots must not be used after this. */
  finish(): void {
    this.#triples.addNew(this.added);
  }
}

/** The kept triples as they are now. They must not be written while the snapshot is in use. */
export const currentSnapshot = (kept: KeptTriples): Snapshot => new KeptTriplesWriter(kept).snapshots();
