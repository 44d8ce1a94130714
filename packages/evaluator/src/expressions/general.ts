import type { Expression } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { compile, functionsIn } from '../builtins/forms.ts';

/** `undefined` is an unbound argument going in, and an error coming out. */
type PreparedExpression = (values: readonly (Term | undefined)[]) => Term | undefined;

/** Compiles any expression, and loads Comunica to do so. The compiled function is synchronous. */
export async function prepareExpression(expression: Expression): Promise<PreparedExpression> {
  const { libraryOf } = await import('../comunica/functions.ts');
  // This library leaves nothing undecided.
  return compile(expression, await libraryOf(functionsIn(expression))) as PreparedExpression;
}
