// Fetches a tree of links forward, and keeps the triples that are part of a match of the whole tree: a semi-join
// reduction, first from the leaves up and then from the root down. Solutions are never listed.
import { groupBy } from '@sluice/base';
import type { TripleAtom, Variable } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import type { Conditions } from './conditions.ts';
import type { Branch, Walk } from './links.ts';
import type { Edge, LookUpCache } from './look-up-cache.ts';

/** Collects the triples of some matches, and the values that each variable has in them. */
export class MatchedTriples {
  readonly triples: Terms[] = [];
  readonly values = new Map<Variable, Set<Term>>();

  addValues(variable: Variable, values: Iterable<Term>): void {
    const known = this.values.get(variable) ?? new Set();
    for (const value of values) known.add(value);
    this.values.set(variable, known);
  }
}

export interface Reduction {
  /** The given values for which the tree has a match. */
  readonly matched: Set<Term>;
  /** Adds to `collected` the triples and values in the matches of some of those values. */
  collect(values: ReadonlySet<Term>, collected: MatchedTriples): void;
}

/** The terms that edges lead to from some terms, these included. */
function closureOf(terms: Iterable<Term>, edges: readonly Edge[], direction: 'forward' | 'backward'): Set<Term> {
  const isForward = direction === 'forward';
  const byStart = groupBy(edges, ({ from, to }) => (isForward ? from : to));
  const reached = new Set(terms);
  for (const term of reached) for (const { from, to } of byStart.get(term) ?? []) reached.add(isForward ? to : from);
  return reached;
}

/** Fetches a tree of links level by level, and works out for which values the whole tree has a match. */
export class SemiJoinReducer {
  readonly #lookUps: LookUpCache;
  readonly #conditions: Conditions;

  constructor(lookUps: LookUpCache, conditions: Conditions) {
    this.#lookUps = lookUps;
    this.#conditions = conditions;
  }

  /** Reduces the branches of a tree that start at one variable, for some values of that variable. */
  async ofValues(tree: readonly Branch[], variable: Variable, values: Iterable<Term>): Promise<Reduction> {
    const allowed = [...new Set(values)].filter(this.#conditions.checkOfValue(variable));
    const parts = await Promise.all(
      tree
        .filter(({ near }) => near === variable)
        .map(async (branch) => {
          const { link } = branch;
          if (link.kind === 'walk') return this.#ofWalk(link, branch, allowed);
          return this.ofTriples(link, branch, await this.#lookUps.matches(link, variable, allowed, this.#conditions));
        }),
    );
    return {
      matched: new Set(allowed.filter((value) => parts.every(({ matched }) => matched.has(value)))),
      collect(kept, collected) {
        collected.addValues(variable, kept);
        for (const part of parts) part.collect(kept, collected);
      },
    };
  }

  /** Reduces some triples of a link by the branches below it. The result's values are those of the link's subject. */
  async ofTriples(
    { pattern }: TripleAtom,
    { opens, children }: Pick<Branch, 'opens' | 'children'>,
    triples: readonly Terms[],
  ): Promise<Reduction> {
    const below = await Promise.all(
      opens.map(async (variable) => {
        const valueIn = (terms: Terms): Term => terms[pattern.indexOf(variable)] as Term;
        return { valueIn, ...(await this.ofValues(children, variable, triples.map(valueIn))) };
      }),
    );
    const useful = triples.filter((terms) => below.every(({ matched, valueIn }) => matched.has(valueIn(terms))));
    return {
      matched: new Set(useful.map(([subject]) => subject)),
      collect(subjects, collected) {
        const kept = useful.filter(([subject]) => subjects.has(subject));
        for (const terms of kept) collected.triples.push(terms);
        for (const { collect, valueIn } of below) collect(new Set(kept.map(valueIn)), collected);
      },
    };
  }

  async #ofWalk(walk: Walk, { opens, children }: Branch, starts: readonly Term[]): Promise<Reduction> {
    const edges = await this.#lookUps.edges(walk, walk.from, starts);
    const endsOf = (some: readonly Edge[], from: Iterable<Term>): Term[] => [
      ...(walk.mayBeEmpty ? from : []),
      ...some.map(({ to }) => to),
    ];
    const below = await this.ofValues(children, walk.to, endsOf(edges, starts));
    const leadingOn = walk.isRepeated ? closureOf(below.matched, edges, 'backward') : below.matched;
    const useful = edges.filter(({ to }) => leadingOn.has(to));
    const emptyStarts = walk.mayBeEmpty ? starts.filter((start) => below.matched.has(start)) : [];
    return {
      matched: new Set([...useful.map(({ from }) => from), ...emptyStarts]),
      collect(values, collected) {
        const passed = walk.isRepeated ? closureOf(values, useful, 'forward') : values;
        const kept = useful.filter(({ from }) => passed.has(from));
        for (const { terms } of kept) collected.triples.push(terms);
        const ends = endsOf(kept, values).filter((end) => below.matched.has(end));
        if (opens.length > 0) below.collect(new Set(ends), collected);
      },
    };
  }
}
