// What must be known of a query to judge its answers. The endpoint is always sent the text as it was written.
import { codeOf, UsageError } from '@sluice/base';
import { parseSparql } from '@sluice/interests';
import type * as Sparql from 'sparqljs';

export interface Outline {
  readonly kind: 'rows' | 'boolean' | 'graph';
  /**
   * Under ORDER BY. If the rows show all that they are sorted by, these are the columns that the sorting begins with,
   * and rows that agree in them may come in any order. Else ties cannot be seen, and each row's place counts.
   */
  readonly order?: readonly string[] | 'hidden';
  /** The most rows that it asks for. */
  readonly limit?: number;
}

const GAP = String.raw`(?:\s|#[^\r\n]*[\r\n])*`;
const DECLARATION = new RegExp(String.raw`${GAP}(?:BASE|PREFIX${GAP}[^\s:#]*:)${GAP}<[^<>]*>`, 'giy');
const CONSTRUCT = new RegExp(`^${GAP}CONSTRUCT`, 'i');

/** Their value does not follow from the row's. */
const UNSTEADY = new Set(['exists', 'notexists', 'rand', 'now', 'uuid', 'struuid', 'bnode']);

function parsed(text: string): Sparql.SparqlQuery {
  try {
    return parseSparql(text);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    // The endpoint has a base of its own.
    if (/^line \d+, column \d+: <\S*> is a relative IRI/.test(error.message)) return parsed(`BASE <a:/>${text}`);
    if (codeOf(error) === 'interest-syntax') throw new UsageError('query-syntax', error.message);
    throw new UsageError(
      'query-too-large',
      error.message.replaceAll('interests', 'queries').replace('interest', 'query'),
    );
  }
}

function followsFrom(isShown: (variable: string) => boolean, expression: Sparql.Expression): boolean {
  const follows = (part: unknown) => followsFrom(isShown, part as Sparql.Expression);
  if (Array.isArray(expression)) return expression.every(follows);
  if ('termType' in expression) return expression.termType !== 'Variable' || isShown(expression.value);
  if (expression.type === 'aggregate') return false;
  if (expression.type === 'operation' && UNSTEADY.has(expression.operator.toLowerCase())) return false;
  return expression.args.every(follows);
}

function orderOf({ variables, order }: Sparql.SelectQuery): Outline['order'] {
  if (!order) return undefined;
  const showsAll = variables.some((one) => 'termType' in one && one.termType === 'Wildcard');
  const columns = new Map<string, string>();
  for (const one of variables) {
    const variable = 'variable' in one ? one.variable : one;
    columns.set(JSON.stringify(variable), variable.value);
    if ('expression' in one) columns.set(JSON.stringify(one.expression), variable.value);
  }
  const isShown = (variable: string) => showsAll || [...columns.values()].includes(variable);
  const columnOf = (key: Sparql.Expression) =>
    showsAll && 'termType' in key && key.termType === 'Variable' ? key.value : columns.get(JSON.stringify(key));

  const keys = order.map(({ expression }) => expression);
  if (!keys.every((key) => columnOf(key) !== undefined || followsFrom(isShown, key))) return 'hidden';
  const leading = keys.map(columnOf);
  return leading.slice(0, [...leading, undefined].indexOf(undefined)) as string[];
}

/** Throws a `UsageError` unless the text is a SPARQL 1.1 query. */
export function outlineOf(text: string): Outline {
  const query = parsed(text);
  if (query.type === 'update') {
    throw new UsageError('read-only', 'This is an update. Give a SELECT, ASK, CONSTRUCT or DESCRIBE query.');
  }
  if (query.type !== 'query') {
    throw new UsageError('query-absent', 'There is no query. Give a SELECT, ASK, CONSTRUCT or DESCRIBE query.');
  }
  if (query.queryType === 'ASK') return { kind: 'boolean' };
  // The parser reads CONSTRUCT WHERE as SELECT *.
  if (query.queryType !== 'SELECT' || CONSTRUCT.test(text.replace(DECLARATION, ''))) {
    return { kind: 'graph', limit: (query as { limit?: number }).limit };
  }
  return { kind: 'rows', order: orderOf(query), limit: query.limit };
}
