import { type Edit, subjectOf, type Term, type Triple } from '@sluice/rdf';

/** What a triple costs in memory besides its characters, counted in characters. */
const OVERHEAD = 60;
const MALFORMED_LINE = 300;

/** A portion is small, so that all that is worked out about it is garbage while it is young. */
const PORTION = 2000;

export const weightOf = (edit: Edit): number =>
  (edit.action === 'clear' ? edit.subjects : edit.triples).reduce(
    (sum, text) => sum + text.length + OVERHEAD,
    edit.malformed.length * MALFORMED_LINE,
  );

/** Whether a triple is in the source after an edit. */
export interface Verdict {
  readonly triple: Triple;
  readonly isPresent: boolean;
}

const byTriple = (left: Verdict, right: Verdict): number =>
  left.triple < right.triple ? -1 : left.triple === right.triple ? 0 : 1;

/** Edits that wait to be evaluated together, so that a triple removed and added again costs nothing. */
export class PendingEdits {
  weight = 0;
  /** Each subject's verdicts, in the order in which they came. */
  readonly #subjects = new Map<Term, Verdict[]>();
  readonly #cleared = new Set<Term>();

  push(edit: Edit): void {
    this.weight += weightOf(edit);
    if (edit.action === 'clear') {
      for (const subject of edit.subjects) {
        this.#subjects.set(subject, []);
        this.#cleared.add(subject);
      }
      return;
    }
    for (const triple of edit.triples) {
      const subject = subjectOf(triple);
      const verdict = { triple, isPresent: edit.action === 'add' };
      if (!this.#subjects.get(subject)?.push(verdict)) this.#subjects.set(subject, [verdict]);
    }
  }

  /**
   * The last verdict on each triple, in key order, in portions that can be applied one after another. A subject is never split, or
   * replacing its label would take away all that hangs on the label, only to bring it back.
   * `keptOf` lists a cleared subject's triples.
   */
  *portions(keptOf: (subject: Term) => Triple[]): Generator<Verdict[]> {
    let portion: Verdict[] = [];
    for (const subject of [...this.#subjects.keys()].sort()) {
      const own = this.#subjects.get(subject) as Verdict[];
      const isCleared = this.#cleared.size > 0 && this.#cleared.has(subject);
      const verdicts = isCleared
        ? keptOf(subject)
            .map((triple): Verdict => ({ triple, isPresent: false }))
            .concat(own)
        : own;
      // The sort is stable, so a triple's last verdict stays its last.
      verdicts.sort(byTriple).forEach((verdict, index) => {
        if (verdict.triple !== verdicts[index + 1]?.triple) portion.push(verdict);
      });
      if (portion.length < PORTION) continue;
      yield portion;
      portion = [];
    }
    if (portion.length > 0) yield portion;
  }
}
