import { groupBy } from '@sluice/base';
import type { Term } from '@sluice/rdf';

/** The bound variables, by name. */
export type Solution = ReadonlyMap<string, Term>;

/**
 * The solutions of a pattern that are compatible with `solution`. `given` is the solution that an enclosing `EXISTS`
 * is asked about: its variables count as constants.
 */
export type CompatibleSolutions = (solution: Solution, given: Solution) => Solution[];

export type Slot = { readonly variable: string } | { readonly term: Term };

export const isVariable = (slot: Slot) => 'variable' in slot;

export const NO_BINDINGS: Solution = new Map();

export const extend = (solution: Solution, variable: string, term: Term | undefined): Solution =>
  term === undefined ? solution : new Map(solution).set(variable, term);

export function only(solution: Solution, variables: readonly string[]): Solution {
  const kept = [...solution].filter(([variable]) => variables.includes(variable));
  return kept.length === solution.size ? solution : new Map(kept);
}

export function merge(left: Solution, right: Solution): Solution {
  if (left.size === 0) return right;
  const merged = new Map(left);
  for (const [variable, term] of right) merged.set(variable, term);
  return merged;
}

/** Equal for equal lists of terms, since no term has a line break in it. */
export const keyOf = (terms: readonly (Term | undefined)[]): string => terms.join('\n');

export const termsAt = (solution: Solution, variables: readonly string[]): (Term | undefined)[] =>
  variables.map((variable) => solution.get(variable));

export function variablesOf(solutions: readonly Solution[]): string[] {
  const variables = new Set<string>();
  for (const solution of solutions) for (const variable of solution.keys()) variables.add(variable);
  return [...variables].sort();
}

/** Finds the solutions that are compatible with a given one, by hashing on the variables that all of them bind. */
export function indexOf(solutions: readonly Solution[]): (probe: Solution) => Solution[] {
  const variables = variablesOf(solutions);
  const certain = variables.filter((variable) => solutions.every((solution) => solution.has(variable)));
  const optional = variables.filter((variable) => !certain.includes(variable));
  const indexes = new Map<string, Map<string, Solution[]>>();
  return (probe) => {
    const shared = certain.filter((variable) => probe.has(variable));
    const keyFor = (solution: Solution) => keyOf(termsAt(solution, shared));
    const index = indexes.get(keyOf(shared)) ?? groupBy(solutions, keyFor);
    indexes.set(keyOf(shared), index);
    const found = index.get(keyFor(probe)) ?? [];
    const open = optional.filter((variable) => probe.has(variable));
    if (open.length === 0) return found;
    return found.filter((other) => open.every((name) => !other.has(name) || other.get(name) === probe.get(name)));
  };
}
