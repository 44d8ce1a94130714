import { isVariable, type TriplePattern } from '@sluice/interests';
import type { Shape, Term, Terms } from '@sluice/rdf';

export const shapeOf = (pattern: TriplePattern): Shape =>
  pattern.map((slot) => (isVariable(slot) ? undefined : slot)) as unknown as Shape;

/** Whether a triple of the pattern's shape also has one term wherever the pattern repeats a variable. */
export const repeatsAgree = ([subject, predicate, object]: TriplePattern, terms: Terms): boolean =>
  (subject !== predicate || terms[0] === terms[1]) &&
  (subject !== object || terms[0] === terms[2]) &&
  (predicate !== object || terms[1] === terms[2]);

/** One level of a `ShapeIndex`. `any` is the child for shapes that have a variable at this level's position. */
class TrieNode<Value> {
  readonly values: Value[] = [];
  readonly byTerm = new Map<Term, TrieNode<Value>>();
  any: TrieNode<Value> | undefined;
}

/** The trie's levels. The predicate comes first, since it tells patterns apart best. */
const POSITIONS = [1, 2, 0] as const;

/** Finds the values whose shapes a triple matches, at a cost that does not grow with the number of shapes. */
export class ShapeIndex<Value> {
  readonly #root = new TrieNode<Value>();

  add(shape: Shape, value: Value): void {
    let node = this.#root;
    for (const position of POSITIONS) {
      const term = shape[position];
      const next = (term === undefined ? node.any : node.byTerm.get(term)) ?? new TrieNode<Value>();
      if (term === undefined) node.any = next;
      else node.byTerm.set(term, next);
      node = next;
    }
    node.values.push(value);
  }

  matching(terms: Terms): Value[] {
    const found: Value[] = [];
    collect(this.#root, terms, 0, found);
    return found;
  }
}

function collect<Value>(node: TrieNode<Value>, terms: Terms, depth: number, found: Value[]): void {
  const position = POSITIONS[depth];
  if (position === undefined) {
    for (const value of node.values) found.push(value);
    return;
  }
  const exact = node.byTerm.size > 0 ? node.byTerm.get(terms[position]) : undefined;
  if (exact) collect(exact, terms, depth + 1, found);
  if (node.any) collect(node.any, terms, depth + 1, found);
}
