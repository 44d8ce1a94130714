// Each aggregate reads its values in term order, so that the order of the triples makes no difference.
import { isBlankNode, literal, valueOf, type Term } from '@sluice/rdf';
import type { AggregateExpression, Expression } from 'sparqljs';
import { libraryOf } from '../comunica/functions.ts';
import { typed } from '../comunica/values.ts';
import { solutionFunctionOf, type ExpressionContext, type SolutionFunction } from './expression.ts';
import { inTermOrder } from './order.ts';
import { keyOf, termsAt, variablesOf, type Solution } from './solutions.ts';

const integer = (value: number): Term => typed(String(value), 'integer');

function countSolutions(group: readonly Solution[], distinct: boolean | undefined): Term {
  if (!distinct) return integer(group.length);
  const variables = variablesOf(group);
  return integer(new Set(group.map((solution) => keyOf(termsAt(solution, variables)))).size);
}

type SetFunction = (terms: Term[]) => Term | undefined;

async function setFunctionOf({ aggregation, separator = ' ' }: AggregateExpression): Promise<SetFunction> {
  const { functions } = await libraryOf(['+', '/']);
  const apply = (operator: string, left: Term | undefined, right: Term) =>
    left && (functions(operator)(left, right) as Term | undefined);
  const sum: SetFunction = (terms) =>
    inTermOrder(terms).reduce<Term | undefined>((total, term) => apply('+', total, term), integer(0));
  switch (aggregation.toLowerCase()) {
    case 'count':
      return (terms) => integer(terms.length);
    case 'sum':
      return sum;
    case 'avg':
      return (terms) => (terms.length === 0 ? integer(0) : apply('/', sum(terms), integer(terms.length)));
    case 'min':
    case 'sample':
      return (terms) => inTermOrder(terms)[0];
    case 'max':
      return (terms) => inTermOrder(terms).at(-1);
    case 'group_concat':
      return (terms) =>
        terms.some(isBlankNode) ? undefined : literal(inTermOrder(terms).map(valueOf).join(separator));
    default:
      throw new TypeError(`SPARQL has no aggregate ${aggregation}`);
  }
}

/**
 * These aggregates skip a solution that has no value. Such a solution makes a sum an error, and is the lowest for MIN.
 */
const SKIP_ERRORS = ['count', 'sample', 'max'];

export async function aggregateOf(
  aggregate: AggregateExpression,
  context: ExpressionContext,
): Promise<SolutionFunction> {
  const { expression, distinct, aggregation } = aggregate;
  if ('termType' in expression && expression.termType === 'Wildcard') {
    return (_solution, group = []) => countSolutions(group, distinct);
  }
  const value = await solutionFunctionOf(expression as Expression, context);
  const setFunction = await setFunctionOf(aggregate);
  const skipsErrors = SKIP_ERRORS.includes(aggregation.toLowerCase());
  return (_solution, group = []) => {
    const terms = group.map((member) => value(member)).filter((term) => term !== undefined);
    if (terms.length < group.length && !skipsErrors) return undefined;
    return setFunction(distinct ? [...new Set(terms)] : terms);
  };
}
