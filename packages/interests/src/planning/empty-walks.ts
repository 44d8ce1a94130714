import type { Term } from '@sluice/rdf';
import { countSteps } from '../syntax/limits.ts';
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

// In SPARQL an empty walk between two variables matches only the source's subjects and objects. Usually another
// pattern makes sure of that already; where none does, the plan has to ask.

/** Walks whose ends EXISTS has replaced by values. They count as constants. */
export const substitutedWalks = new WeakSet<WalkAtom>();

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

/** A term or variable that must still be shown to be in the source. A constant costs fewer kept triples. */
function unprovenEndOf(body: Body, outer: Iterable<Variable> = []): Variable | Term | undefined {
  const proven = provenNodesOf(body, outer);
  const unproven = walksOf(body).find(
    (walk) => isVariable(walk.from) && isVariable(walk.to) && !substitutedWalks.has(walk) && !proven.has(walk.from),
  );
  return (
    unproven && ([...reachedOverWalks([unproven.from], walksOf(body))].find((end) => !isVariable(end)) ?? unproven.from)
  );
}

function mentionsOf(end: Variable | Term, suffix: number | string): TriplePattern[] {
  const [predicate, other] = [`?#p${suffix}`, `?#n${suffix}`];
  return [
    [end, predicate, other],
    [other, predicate, end],
  ];
}

/** The body, as one case or more, with the patterns added that anchor its walks. `onAdded` sees each. */
export function withWalkEndPatterns(
  body: Body,
  onAdded: (pattern: TriplePattern) => void,
  outer: Variable[] = [],
): Body[] {
  countSteps(body.length);
  const end = unprovenEndOf(body, outer);
  if (end !== undefined) {
    return mentionsOf(end, body.length).flatMap((pattern) => {
      onAdded(pattern);
      const mention: TripleAtom = { kind: 'triple', pattern };
      return withWalkEndPatterns([...body, mention], onAdded, outer);
    });
  }
  const proven = provenNodesOf(body, outer);
  return [
    body.map((atom): Atom => {
      if (atom.kind !== 'exists') return atom;
      const shared = atom.shared.filter((variable) => proven.has(variable));
      return { ...atom, bodies: atom.bodies.flatMap((inner) => withWalkEndPatterns(inner, onAdded, shared)) };
    }),
  ];
}
