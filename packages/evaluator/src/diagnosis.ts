import { type Atom, type Body, type Plan, type Variable, variablesOf } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { compileExpressions } from './expressions/functions.ts';
import { Network } from './network/network.ts';
import { currentSnapshot } from './triples/kept-writer.ts';

/** Which atoms of a rule's body hold when a resource is the value of one of its variables. */
export interface Diagnosis {
  /** Atoms that hold together, and one set of values with which they do. */
  readonly holding: Body;
  readonly values: ReadonlyMap<Variable, Term>;
  /** Atoms that each fail when added to `holding`. */
  readonly lacking: Body;
}

/**
 * Returns a function that explains why a resource does or does not match a body. It tries the atoms outwards from the
 * resource, so that the atoms reported as lacking are the nearest ones.
 */
export async function createDiagnoser(
  kept: KeptTriples,
  plan: Plan,
): Promise<(body: Body, role: Variable, resource: Term) => Diagnosis> {
  const network = new Network(await compileExpressions([plan]));
  const snapshot = currentSnapshot(kept);

  return (body, role, resource) => {
    const holding: Atom[] = [];
    const lacking: Atom[] = [];
    let values = new Map([[role, resource]]);
    const isReady = (atom: Atom, mustTouch: boolean): boolean => {
      const needed = atom.kind === 'expression' ? atom.arguments : atom.kind === 'exists' ? atom.shared : undefined;
      if (needed) return needed.every((variable) => values.has(variable));
      return mustTouch
        ? variablesOf(atom).some((variable) => values.has(variable))
        : atom.kind !== 'walk' || variablesOf(atom).length < 2;
    };
    for (;;) {
      const untried = body.filter((atom) => !holding.includes(atom) && !lacking.includes(atom));
      const atom =
        untried.find((candidate) => isReady(candidate, true)) ??
        untried.find((candidate) => lacking.length === 0 && isReady(candidate, false));
      if (!atom) return { holding, values, lacking };
      const wanted = variablesOf(atom);
      const holds = network.search([...holding, atom], [role], [], () => true)([resource], snapshot);
      (holds ? holding : lacking).push(atom);
      if (!holds) continue;
      const variables = [...new Set([...values.keys(), ...wanted])];
      network.search(holding, [role], variables, (found) => {
        values = new Map(variables.map((variable, column) => [variable, found[column] as Term]));
        return true;
      })([resource], snapshot);
    }
  };
}
