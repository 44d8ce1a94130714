import { type Edit, subjectOf, type Term, type Triple } from '@sluice/rdf';

/** What a triple costs in memory besides its characters, counted in characters. */
const OVERHEAD = 100;

export const weightOf = (edit: Edit): number =>
  (edit.action === 'clear' ? edit.subjects : edit.triples).reduce((sum, text) => sum + text.length + OVERHEAD, 0);

/** Edits that wait to be evaluated together. Only the last word on each triple counts. */
export class PendingEdits {
  weight = 0;
  /** The number of the last edit that named a triple, negative for a removal. */
  readonly #lastEdit = new Map<Triple, number>();
  readonly #cleared = new Map<Term, number>();
  #edits = 0;

  push(edit: Edit): void {
    const number = ++this.#edits;
    this.weight += weightOf(edit);
    if (edit.action === 'clear') for (const subject of edit.subjects) this.#cleared.set(subject, number);
    else for (const triple of edit.triples) this.#lastEdit.set(triple, edit.action === 'add' ? number : -number);
  }

  /** Every triple that the edits may change, in key order. `keptOf` lists a cleared subject's triples. */
  touched(keptOf: (subject: Term) => Iterable<Triple>): Triple[] {
    const triples = [...this.#lastEdit.keys()];
    for (const subject of this.#cleared.keys()) {
      for (const triple of keptOf(subject)) if (!this.#lastEdit.has(triple)) triples.push(triple);
    }
    return triples.sort();
  }

  /** Whether a touched triple is in the source after the edits. */
  leaves(triple: Triple): boolean {
    const cleared = this.#cleared.size > 0 ? (this.#cleared.get(subjectOf(triple)) ?? 0) : 0;
    return (this.#lastEdit.get(triple) ?? 0) > cleared;
  }
}
