/** Random changeset sequences, and what they do to a whole source. */
import fc from 'fast-check';
import { elementsOf, isBlank, isLiteral, isVariable, line, named, type Pattern, type Query } from './query.ts';
import { ABSENT, iri, listOf, literal, predicate, PREDICATES, RESPELLED, weighted } from './vocabulary.ts';

export type Edit = { action: 'add' | 'remove'; triples: Pattern[] } | { action: 'clear'; subjects: string[] };

/** Each changeset's edits. */
export type Feed = Edit[][];

const node = weighted([7, iri], [1, fc.constantFrom('_:n1', '_:n1', '_:n2')]);
const plainTriple = fc.tuple(node, predicate, weighted([3, node], [1, literal]));
const respelledTriple = fc.tuple(
  node,
  predicate,
  weighted([3, node], [2, literal], [2, fc.constantFrom(...RESPELLED)]),
);

/** Spokes sort before, between and after the other nodes. */
const spoke = (index: number) => named(`${'Abx'[index % 3]}${index}`);

/** Hundreds of triples around a few nodes. */
type Hub = (queries: Query[]) => Pattern[];

const spokes = (length: number) => Array.from({ length }, (_, index) => spoke(index));

export const star: fc.Arbitrary<Hub> = fc
  .record({ centre: node, link: predicate, inward: fc.boolean(), size: fc.integer({ min: 100, max: 700 }) })
  .map(
    ({ centre, link, inward, size }) =>
      () =>
        spokes(size).map((end) => (inward ? [end, link, centre] : [centre, link, end])),
  );

/** Solutions that differ in one variable, so that a triple which they share decides about all of them. */
export const fan: fc.Arbitrary<Hub> = fc
  .record({ nodes: listOf(iri, 5, 5), slot: fc.constantFrom(2, 3, 4), size: fc.constantFrom(50, 120, 120, 300, 1100) })
  .map(
    ({ nodes, slot, size }) =>
      (queries) =>
        spokes(size).flatMap((end) =>
          planted(queries.slice(0, 1), nodes.with(slot, end)).filter((terms) => terms.includes(end)),
        ),
  );

/** An edit names its triples by their place in a small pool, so that edits meet the same ones again and again. */
const step = fc.record({
  action: fc.constantFrom('add', 'add', 'add', 'remove', 'remove', 'remove', 'remove', 'clear'),
  places: listOf(weighted([1, fc.nat(5)], [2, fc.nat(29)]), 1, 5),
});

/** Several short lists make one that is seldom short, and still shrinks to nothing. */
const seldomShort = <Item>(item: fc.Arbitrary<Item>, most: number) =>
  fc.tuple(listOf(item, 0, most), listOf(item, 0, most), listOf(item, 0, most)).map((lists) => lists.flat());

/** What a feed is made from, once its queries are known. */
export const recipeOf = (hub: fc.Arbitrary<Hub | undefined>) =>
  fc.record({
    triples: weighted([11, seldomShort(plainTriple, 8)], [1, seldomShort(respelledTriple, 8)]),
    assignments: listOf(listOf(node, 5, 5), 0, 3),
    hub,
    heldBack: fc.nat(3),
    changesets: seldomShort(listOf(step, 0, 3), 2),
  });

/** The queries' triple patterns with nodes for their variables: solutions, unless something else forbids them. */
function planted(queries: Query[], nodes: string[]) {
  const termFor = (term: string, position: number) => {
    if (!isVariable(term) && !isBlank(term)) return term;
    return position === 1 ? PREDICATES[0] : nodes[term.charCodeAt(term.length - 1) % nodes.length];
  };
  return elementsOf(queries, 'triple')
    .map(({ terms }) => terms.map(termFor) as Pattern)
    .filter((terms) => !isLiteral(terms[0]) && !terms.includes(ABSENT));
}

export function feedOf({ triples, assignments, hub, heldBack, changesets }, queries: Query[]): Feed {
  const singles = [...assignments.flatMap((nodes) => planted(queries, nodes)), ...triples];
  const pool: Pattern[][] = [...new Map(singles.map((terms) => [line(terms), [terms]])).values()];
  if (hub) {
    // Two parts of a hub come and go whole, and a few of its spokes lead on to the other nodes.
    const onward = singles.slice(0, 3).map(([, link, object], index): Pattern[] => [[spoke(97 + index), link, object]]);
    const around = hub(queries);
    pool.splice(2, 0, around.slice(0, 50), around.slice(50), ...onward);
  }
  const editOf = ({ action, places }): Edit => {
    const chosen = places.flatMap((place) => pool[place % pool.length] ?? []);
    return action === 'clear'
      ? { action, subjects: chosen.slice(0, 2).map(([subject]) => subject) }
      : { action, triples: chosen };
  };
  return [[{ action: 'add', triples: pool.slice(heldBack).flat() }], ...changesets.map((steps) => steps.map(editOf))];
}

/** The whole source after each changeset. */
export function sourcesOf(changesets: Feed): Pattern[][] {
  const source = new Map<string, Pattern>();
  return changesets.map((edits) => {
    for (const edit of edits) {
      if (edit.action === 'clear') {
        for (const [triple, [subject]] of source) if (edit.subjects.includes(subject)) source.delete(triple);
      } else {
        for (const terms of edit.triples) {
          if (edit.action === 'add') source.set(line(terms), terms);
          else source.delete(line(terms));
        }
      }
    }
    return [...source.values()];
  });
}
