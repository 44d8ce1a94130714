import { type ExpressionAtom, variablesOf } from '@sluice/interests';
import type { CompiledExpression } from '../expressions/functions.ts';
import { COST, type Operator, type OperatorContext } from './operator.ts';

/** FILTER and BIND. */
export function expressionOperator(id: number, atom: ExpressionAtom, { functions }: OperatorContext): Operator {
  const evaluate = functions.get(atom.expression) as CompiledExpression;
  const { result } = atom;
  return {
    id,
    variables: variablesOf(atom),

    cost: (bound) => (atom.arguments.every((variable) => bound.has(variable)) ? COST.test : COST.impossible),

    compile(layout, next) {
      const readArguments = layout.listReader(atom.arguments);
      if (result === null || layout.isKnown(result)) {
        const readResult = result === null ? () => undefined : layout.reader(result);
        return (row, snapshot) => evaluate(readArguments(row)) === readResult(row) && next(row, snapshot);
      }
      const column = layout.column(result);
      return (row, snapshot) => {
        const value = evaluate(readArguments(row));
        if (value === undefined) return false;
        row[column] = value;
        return next(row, snapshot);
      };
    },

    candidates: () => [],
  };
}
