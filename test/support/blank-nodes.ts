import fc from 'fast-check';
import { Parser } from 'n3';
import { canonize } from 'rdf-canonize';

const node = fc.oneof(
  { arbitrary: fc.nat(7).map((n) => `_:x${n}`), weight: 3 },
  { arbitrary: fc.nat(2).map((n) => `<http://x/s${n}>`), weight: 1 },
);
const predicate = fc.constantFrom('<http://x/p>', '<http://x/q>');
const literal = fc.constantFrom('"a"', '"a _:x1 ."', '"é😀"@en');

/** Few terms, so that groups have cycles, twins and copies. */
export const smallGraph = fc.array(
  fc.tuple(node, predicate, fc.oneof(node, node, literal)).map((terms) => `${terms.join(' ')} .`),
  { maxLength: 12 },
);

/** The same graph with other labels, in another order. */
export function relabelled(triples: readonly string[], seed: number) {
  let state = seed;
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0);
  const labels = new Map<string, string>();
  const labelOf = (old: string) => labels.get(old) ?? labels.set(old, `_:r${random()}`).get(old);
  return triples
    .map((triple) => ({ triple: triple.replace(/^_:\S+|(?<=^\S+ \S+ )_:\S+/g, labelOf), place: random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ triple }) => triple);
}

/** Equal for isomorphic graphs, and for no others: RDFC-1.0 of the whole graph, with no limit. */
export function canonicalForm(triples: Iterable<string>): Promise<string> {
  const quads = new Parser({ blankNodePrefix: '' }).parse([...new Set(triples)].join('\n'));
  return canonize(quads, { algorithm: 'RDFC-1.0', maxWorkFactor: Infinity });
}
