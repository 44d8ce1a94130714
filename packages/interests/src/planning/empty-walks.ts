import type { Term } from '@sluice/rdf';
import type { CaseSplitter } from './cases.ts';
import {
  type Atom,
  type Body,
  canBeEmpty,
  isVariable,
  type TripleAtom,
  type TriplePattern,
  type Variable,
  type WalkAtom,
} from './plan.ts';

// In SPARQL, an empty walk between two variables matches only the source's subjects and objects. Usually another
// pattern already proves that an end is one. Where none does, the plan gets an extra triple pattern for that end.

function reachedOverWalks(start: Iterable<Variable | Term>, walks: WalkAtom[]): Set<Variable | Term> {
  const reached = new Set(start);
  for (const end of reached) {
    for (const { from, to } of walks) if (from === end || to === end) reached.add(from).add(to);
  }
  return reached;
}

/** The terms and variables that are subjects or objects of the source in every match of the body. */
function provenNodesOf(body: Body, outer: Iterable<Variable>): Set<Variable | Term> {
  const ends = body.flatMap((atom) => {
    if (atom.kind === 'triple') return [atom.pattern[0], atom.pattern[2]];
    return atom.kind === 'walk' && !canBeEmpty(atom.path) ? [atom.from, atom.to] : [];
  });
  return reachedOverWalks([...outer, ...ends], walksOf(body));
}

const walksOf = (body: Body): WalkAtom[] => body.filter((atom) => atom.kind === 'walk');

/**
 * An end of a walk that is not yet proven to occur in the source. A constant is preferred, since it keeps fewer
 * triples.
 */
function unprovenEndOf(
  body: Body,
  outer: Iterable<Variable>,
  substitutedWalks: ReadonlySet<WalkAtom>,
): Variable | Term | undefined {
  const proven = provenNodesOf(body, outer);
  const unproven = walksOf(body).find(
    (walk) => isVariable(walk.from) && isVariable(walk.to) && !substitutedWalks.has(walk) && !proven.has(walk.from),
  );
  return (
    unproven && ([...reachedOverWalks([unproven.from], walksOf(body))].find((end) => !isVariable(end)) ?? unproven.from)
  );
}

function mentionsOf(end: Variable | Term, suffix: number | string): TriplePattern[] {
  const predicate = `?#p${suffix}`;
  const other = `?#n${suffix}`;
  return [
    [end, predicate, other],
    [other, predicate, end],
  ];
}

/**
 * Adds the patterns that prove each walk's end to be a subject or an object, which splits the body. `onAdded` gets
 * each.
 */
export function withWalkEndPatterns(
  body: Body,
  splitter: CaseSplitter,
  onAdded: (pattern: TriplePattern) => void,
  outer: Variable[] = [],
): Body[] {
  splitter.countSteps(body.length);
  const end = unprovenEndOf(body, outer, splitter.substitutedWalks);
  if (end !== undefined) {
    return mentionsOf(end, body.length).flatMap((pattern) => {
      onAdded(pattern);
      const mention: TripleAtom = { kind: 'triple', pattern };
      return withWalkEndPatterns([...body, mention], splitter, onAdded, outer);
    });
  }
  const proven = provenNodesOf(body, outer);
  return [
    body.map((atom): Atom => {
      if (atom.kind !== 'exists') return atom;
      const shared = atom.shared.filter((variable) => proven.has(variable));
      return { ...atom, bodies: atom.bodies.flatMap((inner) => withWalkEndPatterns(inner, splitter, onAdded, shared)) };
    }),
  ];
}
