import type { Terms, Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { KeptTriplesReader } from './kept-reader.ts';
import type { Indexes } from './orders.ts';
import { type Match, Snapshot } from './snapshot.ts';
import { TripleGroup } from './triple-group.ts';

/** Writes some edits to the kept triples, and then shows those as they were before and as they are after. */
export class KeptTriplesWriter {
  readonly added: Terms[] = [];
  readonly removed: Terms[] = [];
  readonly #kept: KeptTriples;
  readonly #indexes: Indexes;
  readonly #fresh = new TripleGroup(this.added);
  readonly #unchanged: KeptTriplesReader;
  readonly #unwritten = { added: [] as Triple[], removed: [] as Triple[] };

  constructor(kept: KeptTriples, indexes: Indexes) {
    this.#kept = kept;
    this.#indexes = indexes;
    this.#unchanged = new KeptTriplesReader(kept, indexes, this.#fresh);
  }

  /** Returns whether that changed anything. Each triple may come once, and those of a subject must come together. */
  write(triple: Triple, terms: Terms, isAdded: boolean): boolean {
    // The subject will be asked about anyway. Read first, it has fewer triples, and tells which writes to spare.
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

  /** Writes what was held back. Returns the snapshot after the edits, whose `other` is the one before. */
  finish(): Snapshot {
    const { triples, index } = this.#kept;
    triples.removeAll(this.#unwritten.removed);
    triples.addAll(this.#unwritten.added);
    index.removeAll(this.#indexes.keysOf(this.removed));
    index.addAll(this.#indexes.keysOf(this.added));
    // A triple of the edits themselves is often answer enough, and needs no reading.
    const unchangedAnd =
      (own: TripleGroup): Match =>
      (subject, predicate, object, visit) =>
        own.match(subject, predicate, object, visit) || this.#unchanged.match(subject, predicate, object, visit);
    const after = new Snapshot(unchangedAnd(this.#fresh), true);
    after.other = new Snapshot(unchangedAnd(new TripleGroup(this.removed)), false);
    after.other.other = after;
    return after;
  }
}
