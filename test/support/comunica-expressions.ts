// Expressions for tests: built briefly, and written out as SPARQL for an oracle.
import type { Expression } from '@sluice/interests';
import { literal, XSD, type Term } from '@sluice/rdf';

export const typed = (text: string, type: string) => literal(text, { datatype: XSD + type });

export const argument = (index: number): Expression => ({ kind: 'argument', index });

/** A name that begins with `xsd:` is a cast, and an operand that is a string is a term. */
export function apply(name: string, ...given: (Expression | Term)[]): Expression {
  const operands = given.map((term): Expression => (typeof term === 'string' ? { kind: 'term', term } : term));
  return name.startsWith('xsd:')
    ? { kind: 'call', iri: XSD + name.slice(4), operands }
    : { kind: 'operator', operator: name, operands };
}

/** Argument 0 is `?a0`. */
export function sparqlOf(expression: Expression): string {
  if (expression.kind === 'term') return expression.term;
  if (expression.kind === 'argument') return `?a${expression.index}`;
  if (expression.kind === 'unbound') return '?unbound';
  const operands = expression.operands.map(sparqlOf);
  if (expression.kind === 'call') return `<${expression.iri}>(${operands.join(', ')})`;
  const { operator } = expression;
  const [first, ...rest] = operands;
  if (operator === 'in' || operator === 'notin')
    return `(${first} ${operator.replace('not', 'not ')} (${rest.join(', ')}))`;
  const prefix = { '!': '!', uminus: '-', uplus: '+' }[operator];
  if (prefix) return `(${prefix}(${first}))`;
  return /^\w/.test(operator) ? `${operator}(${operands.join(', ')})` : `(${operands.join(` ${operator} `)})`;
}

/** Selects `?row` and `?value` for each row of arguments. */
export function queryOver(expression: Expression, rows: Term[][]): string {
  const variables = rows[0].map((_, index) => `?a${index}`).join(' ');
  const values = rows.map((row, index) => `(${index} ${row.join(' ')})`).join('\n');
  return `SELECT ?row ?value { VALUES (?row ${variables}) { ${values} } BIND(${sparqlOf(expression)} AS ?value) }`;
}
