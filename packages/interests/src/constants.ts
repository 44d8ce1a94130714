import type { Term } from '@sluice/rdf';
import type { Expression } from './planning/expression.ts';
import { type Atom, type Body, isVariable, type Plan } from './planning/plan.ts';

export const termsIn = (expression: Expression): Term[] =>
  expression.kind === 'term' ? [expression.term] : 'operands' in expression ? expression.operands.flatMap(termsIn) : [];

const atomsIn = (body: Body): Atom[] =>
  body.flatMap((atom) => (atom.kind === 'exists' ? atom.bodies.flatMap(atomsIn) : [atom]));

/** The atoms of all rules, those under a negation included. A view that is evaluated afresh has none. */
export const atomsOf = ({ rules }: Plan): Atom[] => rules.flatMap(({ body }) => atomsIn(body));

/** The terms by which a plan chooses triples: those of its patterns and their conditions, of VALUES, and at the ends of paths. */
export function constantsOf(plan: Plan): Set<Term> {
  const slots = [
    ...plan.kept.flatMap(({ pattern }) => pattern),
    ...plan.kept.flatMap(({ conditions }) => conditions.flatMap(({ expression }) => termsIn(expression))),
    ...atomsOf(plan).flatMap((atom) =>
      atom.kind === 'values' ? atom.rows.flat() : atom.kind === 'walk' ? [atom.from, atom.to] : [],
    ),
  ];
  return new Set(slots.filter((slot) => !isVariable(slot)));
}
