import { isVariable, type TriplePattern } from '@sluice/interests';
import type { Shape, Term, Terms } from '@sluice/rdf';

export const shapeOf = (pattern: TriplePattern): Shape =>
  pattern.map((slot) => (isVariable(slot) ? undefined : slot)) as unknown as Shape;

/** Whether a triple of the pattern's shape also has one term wherever the pattern repeats a variable. */
export const repeatsAgree = ([subject, predicate, object]: TriplePattern, terms: Terms): boolean =>
  (subject !== predicate || terms[0] === terms[1]) &&
  (subject !== object || terms[0] === terms[2]) &&
  (predicate !== object || terms[1] === terms[2]);

class Branch<Value> {
  readonly values: Value[] = [];
  readonly byTerm = new Map<Term, Branch<Value>>();
  any: Branch<Value> | undefined;
}

/** The predicate tells patterns apart best. */
const POSITIONS = [1, 2, 0] as const;

/** Finds the values whose shapes a triple matches, at a cost that does not grow with the number of shapes. */
export class ShapeIndex<Value> {
  readonly #root = new Branch<Value>();

  add(shape: Shape, value: Value): void {
    let branch = this.#root;
    for (const position of POSITIONS) {
      const term = shape[position];
      const next = (term === undefined ? branch.any : branch.byTerm.get(term)) ?? new Branch<Value>();
      if (term === undefined) branch.any = next;
      else branch.byTerm.set(term, next);
      branch = next;
    }
    branch.values.push(value);
  }

  matching(terms: Terms): Value[] {
    const found: Value[] = [];
    collect(this.#root, terms, 0, found);
    return found;
  }
}

function collect<Value>(branch: Branch<Value>, terms: Terms, depth: number, found: Value[]): void {
  const position = POSITIONS[depth];
  if (position === undefined) {
    for (const value of branch.values) found.push(value);
    return;
  }
  const exact = branch.byTerm.size > 0 ? branch.byTerm.get(terms[position]) : undefined;
  if (exact) collect(exact, terms, depth + 1, found);
  if (branch.any) collect(branch.any, terms, depth + 1, found);
}
