import { literal, XSD } from '@sluice/rdf';
import type { Formula, Pattern } from './algebra.ts';
import type { Expression } from './expression.ts';
import type { ExpressionAtom, Variable } from './plan.ts';

export const TRUE = literal('true', { datatype: `${XSD}boolean` });
const FALSE = literal('false', { datatype: `${XSD}boolean` });

const truth = (value: boolean): Expression => ({ kind: 'term', term: value ? TRUE : FALSE });
const isTruth = (expression: Expression | undefined, value: boolean): boolean =>
  expression?.kind === 'term' && expression.term === (value ? TRUE : FALSE);

/** What is known in one case, and lets a formula be simplified. */
interface CaseFacts {
  readonly bound: ReadonlySet<Variable>;
  /** The EXISTS tests that succeed. */
  readonly existing?: ReadonlySet<Pattern>;
}

function folded(operator: string, operands: Expression[]): Expression {
  const has = (value: boolean) => operands.some((operand) => isTruth(operand, value));
  if (operator === '!' && (has(true) || has(false))) return truth(has(false));
  if (operator === '&&' && has(false)) return truth(false);
  if (operator === '||' && has(true)) return truth(true);
  return { kind: 'operator', operator, operands };
}

/** The atom that says "the formula's value is `result`". */
export function valueAtom(formula: Formula, { bound, existing }: CaseFacts, result: Variable | null): ExpressionAtom {
  const variables: Variable[] = [];
  const close = (part: Formula): Expression => {
    switch (part.kind) {
      case 'term':
        return part;
      case 'bound':
        return truth(bound.has(part.variable));
      case 'exists':
        return truth(existing?.has(part.pattern) ?? false);
      case 'variable':
        if (!bound.has(part.variable)) return { kind: 'unbound' };
        if (!variables.includes(part.variable)) variables.push(part.variable);
        return { kind: 'argument', index: variables.indexOf(part.variable) };
      case 'operator': {
        const closed = folded(part.operator, part.operands.map(close));
        return part.shownAs && closed.kind === 'operator' ? { ...closed, shownAs: part.shownAs } : closed;
      }
      case 'call':
        return { kind: 'call', iri: part.iri, operands: part.operands.map(close) };
    }
  };
  return { kind: 'expression', expression: close(formula), arguments: variables, result };
}

/** The atom that says "the filter passes", or a boolean if the facts already decide that. */
export function filterAtom(formula: Formula, facts: CaseFacts): ExpressionAtom | boolean {
  const atom = valueAtom(formula, facts, TRUE);
  if (isTruth(atom.expression, true)) return true;
  if (isTruth(atom.expression, false) || atom.expression.kind === 'unbound') return false;
  const operands = [atom.expression, truth(true), truth(false)];
  return { ...atom, expression: { kind: 'operator', operator: 'if', operands } };
}

export const conjunctsOf = (formula: Formula): Formula[] =>
  formula.kind === 'operator' && formula.operator === '&&' ? formula.operands.flatMap(conjunctsOf) : [formula];
