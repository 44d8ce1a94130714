import type { Expression } from '@sluice/interests';
import { fromRdfJs, iri, type Term } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { booleanTerm, TRUE } from '../builtins/forms.ts';
import { prepareExpression } from '../expressions/general.ts';
import type { Solution } from './solutions.ts';

/** Computes a value from a solution and, after grouping, from the solutions of its group. */
export type SolutionFunction = (solution: Solution, group?: readonly Solution[]) => Term | undefined;

/** What an expression needs from the query around it. */
export interface ExpressionContext {
  readonly base: string | undefined;
  readonly exists: (patterns: Sparql.Pattern[]) => Promise<(solution: Solution) => boolean>;
  readonly aggregate: (aggregate: Sparql.AggregateExpression) => Promise<SolutionFunction>;
}

/** Whatever is not a function of terms (a variable, `BOUND`, `EXISTS`, an aggregate) becomes an argument. */
export async function solutionFunctionOf(
  source: Sparql.Expression,
  context: ExpressionContext,
): Promise<SolutionFunction> {
  const leaves: SolutionFunction[] = [];
  const argument = (leaf: SolutionFunction): Expression => ({ kind: 'argument', index: leaves.push(leaf) - 1 });

  async function translateAll(nodes: readonly Sparql.Expression[]): Promise<Expression[]> {
    const operands: Expression[] = [];
    for (const node of nodes.flat()) operands.push(await translate(node as Sparql.Expression));
    return operands;
  }

  async function translate(node: Sparql.Expression): Promise<Expression> {
    if (Array.isArray(node)) throw new TypeError('A list is not an expression');
    if ('termType' in node) {
      if (node.termType !== 'Variable') return { kind: 'term', term: fromRdfJs(node) };
      return argument((solution) => solution.get(node.value));
    }
    if (node.type === 'aggregate') return argument(await context.aggregate(node));
    if (node.type === 'functionCall') {
      const name = typeof node.function === 'string' ? node.function : node.function.value;
      return { kind: 'call', iri: name, operands: await translateAll(node.args) };
    }
    const operator = node.operator.toLowerCase();
    if (operator === 'exists' || operator === 'notexists') {
      const exists = await context.exists(node.args as Sparql.Pattern[]);
      return argument((solution) => booleanTerm(exists(solution) === (operator === 'exists')));
    }
    if (operator === 'bound') {
      const [variable] = node.args as [Sparql.VariableTerm];
      return argument((solution) => booleanTerm(solution.has(variable.value)));
    }
    const operands = await translateAll(node.args as Sparql.Expression[]);
    if ((operator === 'iri' || operator === 'uri') && context.base)
      operands.push({ kind: 'term', term: iri(context.base) });
    return { kind: 'operator', operator, operands };
  }

  const evaluate = await prepareExpression(await translate(source));
  return (solution, group) => evaluate(leaves.map((leaf) => leaf(solution, group)));
}

/** Compiles the conjunction of some conditions. */
export async function conditionOf(
  conditions: readonly Sparql.Expression[],
  context: ExpressionContext,
): Promise<(solution: Solution, group?: readonly Solution[]) => boolean> {
  if (conditions.length === 0) return () => true;
  const all = await solutionFunctionOf({ type: 'operation', operator: '&&', args: [...conditions] }, context);
  return (solution, group) => all(solution, group) === TRUE;
}
