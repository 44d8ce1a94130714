import type { Body, Expression, Plan } from '@sluice/interests';
import { isIri, isLiteral, type Term } from '@sluice/rdf';
import { nativeExpression, UNDECIDED } from '../builtins/native.ts';
import { prepareExpression } from './general.ts';

/** An expression's value, or `undefined` for an error. */
export type CompiledExpression = (values: readonly Term[]) => Term | undefined;

export type CompiledExpressions = ReadonlyMap<Expression, CompiledExpression>;

const TESTS = new Set(['sameterm', 'langmatches', 'isiri', 'isuri', 'isliteral', 'isblank']);

const isIriConstant = (expression: Expression): boolean => expression.kind === 'term' && isIri(expression.term);

const isString = (expression: Expression): boolean =>
  expression.kind === 'term'
    ? isLiteral(expression.term) && !expression.term.endsWith('>')
    : expression.kind === 'operator' && expression.operator === 'lang';

/** Whether the native functions decide this filter for all values, so that Comunica need not be loaded. */
export function isAlwaysDecided(filter: Expression): boolean {
  if (filter.kind !== 'operator') return false;
  const { operator, operands } = filter;
  const [first, ...others] = operands;
  if (!first) return false;
  if (operator === 'if') return isAlwaysDecided(first) && others.every(({ kind }) => kind === 'term');
  if (['!', '&&', '||'].includes(operator)) return operands.every(isAlwaysDecided);
  const isSimple = (operand: Expression): boolean =>
    !('operands' in operand) || (isString(operand) && operand.operands.every(isSimple));
  if (!operands.every(isSimple)) return false;
  if (!['=', '!=', 'in', 'notin'].includes(operator)) return TESTS.has(operator);
  return others.every((other) => isIriConstant(first) || isIriConstant(other) || (isString(first) && isString(other)));
}

async function compileExpression(expression: Expression): Promise<CompiledExpression> {
  const native = nativeExpression(expression);
  if (native && (!('operands' in expression) || isAlwaysDecided(expression))) return native as CompiledExpression;
  const general = await prepareExpression(expression);
  if (!native) return general;
  return (values) => {
    const value = native(values);
    return value === UNDECIDED ? general(values) : value;
  };
}

const expressionsIn = (body: Body): Expression[] =>
  body.flatMap((atom) => {
    if (atom.kind === 'exists') return atom.bodies.flatMap(expressionsIn);
    return atom.kind === 'expression' ? [atom.expression] : [];
  });

/** Compiles all expressions of some plans. Only this step is asynchronous, so that evaluating a triple need not be. */
export async function compileExpressions(plans: Iterable<Plan>): Promise<CompiledExpressions> {
  const functions = new Map<Expression, CompiledExpression>();
  for (const { kept, rules } of plans) {
    const bodies = [...kept.map(({ conditions }) => conditions), ...rules.map(({ body }) => body)];
    for (const expression of bodies.flatMap(expressionsIn)) {
      if (!functions.has(expression)) functions.set(expression, await compileExpression(expression));
    }
  }
  return functions;
}
