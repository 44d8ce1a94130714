import {
  type Atom,
  type Body,
  isVariable,
  type Path,
  type Plan,
  type TripleAtom,
  variablesOf,
} from '@sluice/interests';
import { type Term, type Terms, type Triple, tripleOf } from '@sluice/rdf';
import type { Network } from '../network/network.ts';
import { repeatsAgree, ShapeIndex, shapeOf } from '../triples/shape-index.ts';
import type { Snapshot } from '../triples/snapshot.ts';
import { unrolled, type Walk, walkOf } from './links.ts';
import { neededBodiesOf, needsOnlyReplica } from './needed-bodies.ts';

function atomOf({ from, to, steps }: Walk): Atom {
  const path: Path = { kind: '*', path: { kind: 'alternative', paths: steps } };
  return { kind: 'walk', from, path, to };
}

/** Each triple pattern of a body, and each step of its walks, with the atoms that must hold along with it. */
function headsOf(body: Body): { head: TripleAtom; atoms: Body }[] {
  return body.flatMap((atom) => {
    if (atom.kind === 'triple') return [{ head: atom, atoms: body }];
    if (atom.kind !== 'walk') return [];
    const others = body.filter((other) => other !== atom);
    return unrolled(walkOf(atom)).map(({ step, around }) => ({
      head: step,
      atoms: [...others, step, ...around.map(atomOf)],
    }));
  });
}

/**
 * Decides which triples a cohort in source mode needs besides its replicas: those that decide EXISTS tests, and those
 * that views are made from. Nothing is stored about them. It watches the evaluator's network for triples that lose a
 * match, and the evaluator then asks `needs` whether they have another.
 */
export class NeededTriples {
  readonly #tests = new ShapeIndex<(terms: Terms, snapshot: Snapshot) => boolean>();
  #lostMatches: Triple[] = [];

  /** The network must not have evaluated anything yet, since this may ask it for more indexes. */
  constructor(plans: Iterable<Plan>, network: Network) {
    const bodies = [...plans].filter((plan) => !needsOnlyReplica(plan)).flatMap(neededBodiesOf);
    for (const { head, atoms } of bodies.flatMap((body) => headsOf(body.atoms))) {
      const { pattern } = head;
      const variables = variablesOf(head);
      network.watch(atoms, variables, (values, holdsIn) => {
        const fill = (slot: string): Term => (isVariable(slot) ? (values[variables.indexOf(slot)] as Term) : slot);
        if (!holdsIn.isAfter) this.#lostMatches.push(tripleOf(fill(pattern[0]), fill(pattern[1]), fill(pattern[2])));
      });
      const test = network.testOf(atoms, variables);
      const valuesIn = (terms: Terms): Term[] => variables.map((variable) => terms[pattern.indexOf(variable)] as Term);
      this.#tests.add(
        shapeOf(pattern),
        (terms, snapshot) => repeatsAgree(pattern, terms) && test(valuesIn(terms), snapshot),
      );
    }
  }

  /** The triples that have lost a match since the last call. */
  takeLostMatches(): Triple[] {
    const lost = this.#lostMatches;
    this.#lostMatches = [];
    return lost;
  }

  needs(terms: Terms, snapshot: Snapshot): boolean {
    return this.#tests.matching(terms).some((test) => test(terms, snapshot));
  }
}
