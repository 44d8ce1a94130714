import type { Expression } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { compile, functionsIn } from './native-expression-forms.ts';

/** `undefined` is an unbound argument going in, and an error coming out. */
export type PreparedExpression = (values: readonly (Term | undefined)[]) => Term | undefined;

const prepared = new WeakMap<Expression, PreparedExpression>();

/** Only finding Comunica's functions is asynchronous. Applying them is not. */
export async function prepareExpression(expression: Expression): Promise<PreparedExpression> {
  const known = prepared.get(expression);
  if (known) return known;
  const { libraryOf } = await import('./comunica-functions.ts');
  // This library leaves nothing undecided.
  const evaluate = compile(expression, await libraryOf(functionsIn(expression))) as PreparedExpression;
  prepared.set(expression, evaluate);
  return evaluate;
}

/** The expression's value for each row of arguments, or `undefined` where it is an error. */
export async function evaluateWithComunica(
  expression: Expression,
  rows: readonly (readonly Term[])[],
): Promise<(Term | undefined)[]> {
  const evaluate = await prepareExpression(expression);
  return rows.map((row) => evaluate(row));
}
