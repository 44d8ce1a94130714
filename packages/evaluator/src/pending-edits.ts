import { type Edit, subjectOf, type Term, type Triple } from '@sluice/rdf';

/** What a triple costs in memory besides its characters, counted in characters. */
const OVERHEAD = 60;

/** A portion is small, so that all that is worked out about it is garbage while it is young. */
const PORTION = 2000;

export const weightOf = (edit: Edit): number =>
  (edit.action === 'clear' ? edit.subjects : edit.triples).reduce((sum, text) => sum + text.length + OVERHEAD, 0);

/** The last word on a triple: whether it is in the source after the edits. */
export type Verdict = readonly [triple: Triple, isPresent: boolean];

interface About {
  /** In the order in which they came. */
  triples: Triple[];
  isPresent: boolean[];
  isCleared: boolean;
}

function lastWords({ triples, isPresent }: About): Verdict[] {
  const verdicts = triples.map((triple, index): Verdict => [triple, isPresent[index] as boolean]);
  return verdicts
    .sort((left, right) => (left[0] < right[0] ? -1 : left[0] === right[0] ? 0 : 1))
    .filter(([triple], index) => triple !== verdicts[index + 1]?.[0]);
}

/** Edits that wait to be evaluated together, so that a triple removed and added again costs nothing. */
export class PendingEdits {
  weight = 0;
  readonly #subjects = new Map<Term, About>();

  push(edit: Edit): void {
    this.weight += weightOf(edit);
    if (edit.action === 'clear') {
      for (const subject of edit.subjects) this.#subjects.set(subject, { triples: [], isPresent: [], isCleared: true });
      return;
    }
    for (const triple of edit.triples) {
      const subject = subjectOf(triple);
      let about = this.#subjects.get(subject);
      if (!about) this.#subjects.set(subject, (about = { triples: [], isPresent: [], isCleared: false }));
      about.triples.push(triple);
      about.isPresent.push(edit.action === 'add');
    }
  }

  /**
   * The verdicts in key order, in portions that can be applied one after another. A subject is never split, or
   * replacing its label would take away all that hangs on the label, only to bring it back.
   * `keptOf` lists a cleared subject's triples.
   */
  *portions(keptOf: (subject: Term) => Triple[]): Generator<Verdict[]> {
    let portion: Verdict[] = [];
    for (const subject of [...this.#subjects.keys()].sort()) {
      const about = this.#subjects.get(subject) as About;
      if (about.isCleared) {
        const kept = keptOf(subject);
        about.triples = kept.concat(about.triples);
        about.isPresent = kept.map(() => false).concat(about.isPresent);
      }
      for (const verdict of lastWords(about)) portion.push(verdict);
      if (portion.length < PORTION) continue;
      yield portion;
      portion = [];
    }
    if (portion.length > 0) yield portion;
  }
}
