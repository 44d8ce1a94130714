import { digestOf, isVariable, type Plan, type Rule, type TriplePattern } from '@sluice/interests';
import { blankNode, isBlankNode, isIri, isLiteral, type Term, type Terms, tripleOf } from '@sluice/rdf';
import type { Tables } from '@sluice/store';

/** Where derivations go, and the changes that they make to a replica, unless those are not needed. */
export type HeadTables = Pick<Tables, 'replicas'> & Partial<Pick<Tables, 'netChanges'>>;

/** Records that a rule has gained or lost a derivation, given as the values of the rule's variables. */
export type HeadWriter = (tables: HeadTables, values: readonly Term[], holds: boolean) => void;

const isConstant = (slot: string): boolean => !isVariable(slot) && !isBlankNode(slot);

const canCoincide = (left: TriplePattern, right: TriplePattern): boolean =>
  left.every(
    (slot, position) => slot === right[position] || !isConstant(slot) || !isConstant(right[position] as string),
  );

export function headWriterOf(subscription: number, plan: Plan, rule: Rule): HeadWriter {
  const { head, variables } = rule;
  const [subjectOf, predicateOf, objectOf] = head.map((slot): ((values: readonly Term[]) => Term) => {
    if (isBlankNode(slot)) return (values) => blankNode(`v${digestOf([slot, values.slice(0, variables.length)])}`);
    const column = variables.indexOf(slot);
    return column < 0 ? () => slot : (values) => values[column] as Term;
  }) as [TermOf, TermOf, TermOf];
  // A derivation is identified by the variables that the head does not show. A blank node's name already includes them.
  const hidden = head.some(isBlankNode)
    ? []
    : variables.flatMap((variable, column) => (head.includes(variable) ? [] : column));
  const number = String(plan.rules.indexOf(rule));
  const isOnlyWay =
    hidden.length === 0 && plan.rules.every((other) => other === rule || !canCoincide(head, other.head));

  return ({ replicas, netChanges }, values, holds) => {
    const subject = subjectOf(values);
    const predicate = predicateOf(values);
    if (isLiteral(subject) || !isIri(predicate)) return;
    const terms: Terms = [subject, predicate, objectOf(values)];
    const derivation = hidden.reduce((text, column) => `${text} ${values[column]}`, number);
    const hasOther = () => netChanges !== undefined && !isOnlyWay && replicas.has(subscription, terms);
    if (holds) {
      const wasThere = hasOther();
      if (replicas.derive(subscription, terms, derivation) && !wasThere)
        netChanges?.record(subscription, tripleOf(...terms), 1);
    } else if (replicas.retract(subscription, terms, derivation) && !hasOther()) {
      netChanges?.record(subscription, tripleOf(...terms), -1);
    }
  };
}

type TermOf = (values: readonly Term[]) => Term;
