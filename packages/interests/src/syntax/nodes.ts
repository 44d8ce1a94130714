// Makes, tests and visits the nodes of sparqljs's syntax tree.
import { XSD } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';

export const variableNode = (value: string) => ({ termType: 'Variable', value }) as Sparql.VariableTerm;

export const iriNode = (value: string) => ({ termType: 'NamedNode', value }) as Sparql.IriTerm;

/** A string stands for a plain literal, and a number for an integer. */
export type Operand = Sparql.Expression | string | number;

function expressionNode(operand: Operand): Sparql.Expression {
  if (typeof operand === 'object') return operand;
  const datatype = iriNode(XSD + (typeof operand === 'string' ? 'string' : 'integer'));
  return { termType: 'Literal', value: String(operand), language: '', datatype } as Sparql.LiteralTerm;
}

/** `operator` is named as in sparqljs. */
export const operation = (operator: string, ...operands: Operand[]): Sparql.OperationExpression => ({
  type: 'operation',
  operator,
  args: operands.map(expressionNode),
});

export const isAmong = (operand: Operand, list: readonly Operand[]): Sparql.Expression =>
  list.length === 1 ? operation('=', operand, ...list) : operation('in', operand, list.map(expressionNode));

export const asDouble = (operand: Operand): Sparql.Expression => ({
  type: 'functionCall',
  function: iriNode(`${XSD}double`),
  args: [expressionNode(operand)],
});

export const tripleNode = (
  subject: Sparql.Term,
  predicate: Sparql.IriTerm,
  object: Sparql.Term,
): Sparql.BgpPattern => ({
  type: 'bgp',
  triples: [{ subject: subject as Sparql.IriTerm, predicate, object }],
});

export const isTermNode = (node: unknown, termType: string): node is Sparql.Term =>
  (node as Sparql.Term | undefined)?.termType === termType;

/** An explanation shows the expression as `name(?variable)`, if it has a variable. */
export const shownAs = (name: string, expression: Sparql.OperationExpression) => ({ ...expression, shownAs: name });

export const filterNode = (expression: Sparql.Expression): Sparql.Pattern => ({ type: 'filter', expression });

export const bindNode = (expression: Sparql.Expression, variable: Sparql.VariableTerm): Sparql.Pattern => ({
  type: 'bind',
  expression,
  variable,
});

/** Changes a node in place, wherever it occurs. */
export function replaceNode(node: object, replacement: Sparql.Expression): void {
  for (const key of Object.keys(node)) Reflect.deleteProperty(node, key);
  Object.assign(node, replacement);
}

/** Calls `visit` on every object in a syntax tree, parents first. It does not go into one for which `visit` says `skip`. */
export function visitSyntax(root: unknown, visit: (node: Record<string, unknown>) => unknown): void {
  const stack = [root];
  while (stack.length > 0) {
    const node = stack.pop();
    if (typeof node !== 'object' || node === null) continue;
    if (visit(node as Record<string, unknown>) === 'skip' || 'termType' in node) continue;
    for (const child of Object.values(node)) stack.push(child);
  }
}

/** The nodes of a tree for which `isWanted` holds, parents first. */
export function nodesOf(
  root: unknown,
  isWanted: (node: Record<string, unknown>) => unknown,
): Record<string, unknown>[] {
  const found: Record<string, unknown>[] = [];
  visitSyntax(root, (node) => isWanted(node) && found.push(node));
  return found;
}
