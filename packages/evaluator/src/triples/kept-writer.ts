import type { Terms, Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { KeptTriplesReader } from './kept-reader.ts';
import { Indexes } from './orders.ts';
import { type Match, Snapshot } from './snapshot.ts';
import { TripleGroup } from './triple-group.ts';

/**
 * Writes one portion of edits to the kept triples and their indexes, and then gives snapshots from before and after.
 * The evaluator makes one for each portion, calls `write` for each triple, and then `finish` once.
 */
export class KeptTriplesWriter {
  readonly added: Terms[] = [];
  readonly removed: Terms[] = [];
  readonly #kept: KeptTriples;
  readonly #indexes: Indexes;
  readonly #addedGroup = new TripleGroup(this.added);
  readonly #unchanged: KeptTriplesReader;
  readonly #unwritten = { added: [] as Triple[], removed: [] as Triple[] };

  constructor(kept: KeptTriples, indexes: Indexes) {
    this.#kept = kept;
    this.#indexes = indexes;
    this.#unchanged = new KeptTriplesReader(kept, indexes, this.#addedGroup);
  }

  /**
   * Returns whether the kept triples changed. A triple may be written only once, and a subject's triples must be
   * consecutive.
   */
  write(triple: Triple, terms: Terms, isAdded: boolean): boolean {
    // The network will read this subject anyway. Reading it first shows which writes would change nothing.
    const own = this.#unchanged.beforeWriting(terms[0]);
    if (own) {
      const index = own.findIndex((stored) => stored[1] === terms[1] && stored[2] === terms[2]);
      if (index >= 0 === isAdded) return false;
      if (index >= 0) own.splice(index, 1);
      this.#unwritten[isAdded ? 'added' : 'removed'].push(triple);
    } else if (!(isAdded ? this.#kept.triples.add(triple) : this.#kept.triples.remove(triple))) {
      return false;
    }
    (isAdded ? this.added : this.removed).push(terms);
    return true;
  }

  /** Flushes the buffered writes. Returns the snapshot after the edits, whose `other` is the snapshot before them. */
  finish(): Snapshot {
    const { triples, index } = this.#kept;
    triples.removeAll(this.#unwritten.removed);
    triples.addAll(this.#unwritten.added);
    index.removeAll(this.#indexes.keysOf(this.removed));
    index.addAll(this.#indexes.keysOf(this.added));
    // The changed triples are tried first: they often answer a test, and need no read.
    const unchangedAnd =
      (own: TripleGroup): Match =>
      (subject, predicate, object, visit) =>
        own.match(subject, predicate, object, visit) || this.#unchanged.match(subject, predicate, object, visit);
    const after = new Snapshot(unchangedAnd(this.#addedGroup), true);
    after.other = new Snapshot(unchangedAnd(new TripleGroup(this.removed)), false);
    after.other.other = after;
    return after;
  }
}

/** The kept triples as they are now. They must not be written while the snapshot is in use. */
export const currentSnapshot = (kept: KeptTriples, indexes = Indexes.of(kept)): Snapshot =>
  new KeptTriplesWriter(kept, indexes).finish();
