import { type Edit, subjectOf, type Term, type Triple } from '@sluice/rdf';

/** What a triple costs in memory besides its characters, counted in characters. */
const OVERHEAD = 60;
const MALFORMED_LINE = 300;

/**
 * The number of triples that are evaluated at a time. It is small, so that intermediate results are collected young.
 */
const PORTION = 2000;

/** Up to this many edits of one subject are compared each with each, which is faster than sorting them. */
export const MAX_UNSORTED = 64;

/** An estimate of the memory that an edit takes, in characters. */
export const weightOf = (edit: Edit): number =>
  (edit.action === 'clear' ? edit.subjects : edit.triples).reduce(
    (sum, text) => sum + text.length + OVERHEAD,
    edit.malformed.length * MALFORMED_LINE,
  );

/** Where several changesets are evaluated together, each one's edits carry a number of its own. */
export type BatchedEdit = Edit & { readonly changeset?: number };

/** An edit's number among those that are evaluated together, and its changeset's number. */
export interface EditSequence {
  readonly order: number;
  readonly changeset: number;
}

/** The addition or removal of one triple. */
export interface TripleEdit {
  readonly triple: Triple;
  /** The same string for all edits of the subject in a portion. */
  readonly subject: Term;
  readonly isPresent: boolean;
  readonly sequence: EditSequence;
  /** The earlier edit of the same triple that this one overrides. It is set by `portions`. */
  previous: TripleEdit | undefined;
}

const byTriple = (left: TripleEdit, right: TripleEdit): number =>
  left.triple < right.triple ? -1 : left.triple === right.triple ? 0 : 1;

/** Adds the last edit of each of a subject's triples to a portion, linked to the earlier ones. */
function addLastEdits(tripleEdits: TripleEdit[], portion: TripleEdit[]): void {
  const isSorted = tripleEdits.length > MAX_UNSORTED;
  // The sort is stable, so a triple's last edit stays its last.
  if (isSorted) tripleEdits.sort(byTriple);
  for (let index = 0; index < tripleEdits.length; index++) {
    const tripleEdit = tripleEdits[index] as TripleEdit;
    const { triple } = tripleEdit;
    const end = isSorted ? Math.min(index + 2, tripleEdits.length) : tripleEdits.length;
    let later = index + 1;
    for (; later < end; later++) {
      const other = (tripleEdits[later] as TripleEdit).triple;
      if (other.length === triple.length && other === triple) break;
    }
    if (later < end) (tripleEdits[later] as TripleEdit).previous = tripleEdit;
    else portion.push(tripleEdit);
  }
}

/** Collects edits that will be evaluated together, and nets them: only the last edit of each triple counts. */
export class PendingEdits {
  weight = 0;
  /** The number of the last edit's changeset. */
  changeset = 0;
  /** Each subject's edits, in the order in which they came. */
  readonly #subjects = new Map<Term, TripleEdit[]>();
  readonly #cleared = new Map<Term, EditSequence>();
  #edits = 0;

  /** The edits of one changeset share a number. */
  push(edit: Edit, changeset = 0): void {
    this.weight += weightOf(edit);
    this.changeset = changeset;
    const sequence = { order: ++this.#edits, changeset };
    if (edit.action === 'clear') {
      for (const subject of edit.subjects) {
        this.#subjects.set(subject, []);
        this.#cleared.set(subject, sequence);
      }
      return;
    }
    const isPresent = edit.action === 'add';
    let subject = '';
    let own: TripleEdit[] | undefined;
    for (const triple of edit.triples) {
      const written = subjectOf(triple);
      if (!own || written !== subject) {
        own = this.#subjects.get(written);
        subject = own?.[0]?.subject ?? written;
        if (!own) this.#subjects.set(subject, (own = []));
      }
      own.push({ triple, subject, isPresent, sequence, previous: undefined });
    }
  }

  /**
   * The last edit of each triple, in the order of subjects, in portions that can be applied one after another. A subject is never
   * split, or replacing its label could remove all that joins on the label, only to add it again. `keptOf` lists a
   * cleared subject's triples.
   */
  *portions(keptOf: (subject: Term) => Triple[]): Generator<TripleEdit[]> {
    let portion: TripleEdit[] = [];
    for (const subject of [...this.#subjects.keys()].sort()) {
      const own = this.#subjects.get(subject) as TripleEdit[];
      const clearing = this.#cleared.size > 0 && this.#cleared.get(subject);
      const tripleEdits = clearing
        ? keptOf(subject)
            .map((triple): TripleEdit => ({
              triple,
              subject,
              isPresent: false,
              sequence: clearing,
              previous: undefined,
            }))
            .concat(own)
        : own;
      addLastEdits(tripleEdits, portion);
      if (portion.length < PORTION) continue;
      yield portion;
      portion = [];
    }
    if (portion.length > 0) yield portion;
  }
}
