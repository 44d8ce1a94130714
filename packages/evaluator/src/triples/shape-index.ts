import { interned } from '@sluice/base';
import { isVariable, type TriplePattern } from '@sluice/interests';
import type { Shape, Term, Terms } from '@sluice/rdf';

export const shapeOf = (pattern: TriplePattern): Shape =>
  pattern.map((slot) => (isVariable(slot) ? undefined : interned(slot))) as unknown as Shape;

/** Whether a triple of the pattern's shape also has one term wherever the pattern repeats a variable. */
export const repeatsAgree = ([subject, predicate, object]: TriplePattern, terms: Terms): boolean =>
  (subject !== predicate || terms[0] === terms[1]) &&
  (subject !== object || terms[0] === terms[2]) &&
  (predicate !== object || terms[1] === terms[2]);

/** One level of a `ShapeIndex`. `any` is the child for shapes that have a variable at this level's position. */
class TrieNode<Value> {
  /** Empty above the last level. */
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

  /** The list must not be changed. */
  matching(terms: Terms): readonly Value[] {
    return collect(this.#root, terms, 0);
  }
}

/** Most triples reach at most one leaf, whose own list is then the answer. */
function collect<Value>(node: TrieNode<Value>, terms: Terms, depth: number): readonly Value[] {
  if (depth === POSITIONS.length) return node.values;
  const exact = node.byTerm.size > 0 ? node.byTerm.get(terms[POSITIONS[depth] as 0 | 1 | 2]) : undefined;
  const ofExact = exact ? collect(exact, terms, depth + 1) : node.values;
  const ofAny = node.any ? collect(node.any, terms, depth + 1) : node.values;
  return ofExact.length === 0 ? ofAny : ofAny.length === 0 ? ofExact : ofExact.concat(ofAny);
}
