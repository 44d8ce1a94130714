// The properties of a query that are needed to compare its results. The endpoint always gets the original text.
import { codeOf, UsageError } from '@sluice/base';
import { parseSparql } from '@sluice/interests';
import type * as Sparql from 'sparqljs';

export interface Outline {
  readonly kind: 'rows' | 'boolean' | 'graph';
  /**
   * Set for a query with ORDER BY. If the projected variables determine every sort key, this lists the leading keys
   * that are columns, and rows that tie in them may come in any order. Otherwise it is `hidden`: ties cannot be seen,
   * so each row's index counts.
   */
  readonly order?: readonly string[] | 'hidden';
  /** The query's LIMIT. */
  readonly limit?: number;
}

const GAP = String.raw`(?:\s|#[^\r\n]*[\r\n])*`;
const DECLARATION = new RegExp(String.raw`${GAP}(?:BASE|PREFIX${GAP}[^\s:#]*:)${GAP}<[^<>]*>`, 'giy');
const CONSTRUCT = new RegExp(`^${GAP}CONSTRUCT`, 'i');

/** Functions whose value does not follow from the row. */
const NONDETERMINISTIC = new Set(['exists', 'notexists', 'rand', 'now', 'uuid', 'struuid', 'bnode']);

function parseQuery(text: string): Sparql.SparqlQuery {
  try {
    return parseSparql(text);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    // The endpoint has a base of its own.
    if (/^line \d+, column \d+: <\S*> is a relative IRI/.test(error.message)) return parseQuery(`BASE <a:/>${text}`);
    if (codeOf(error) === 'interest-syntax') throw new UsageError('query-syntax', error.message);
    throw new UsageError(
      'query-too-large',
      error.message.replaceAll('interests', 'queries').replace('interest', 'query'),
    );
  }
}

function isDeterminedBy(isProjected: (variable: string) => boolean, expression: Sparql.Expression): boolean {
  const isDetermined = (part: unknown) => isDeterminedBy(isProjected, part as Sparql.Expression);
  if (Array.isArray(expression)) return expression.every(isDetermined);
  if ('termType' in expression) return expression.termType !== 'Variable' || isProjected(expression.value);
  if (expression.type === 'aggregate') return false;
  if (expression.type === 'operation' && NONDETERMINISTIC.has(expression.operator.toLowerCase())) return false;
  return expression.args.every(isDetermined);
}

function orderOf({ variables, order }: Sparql.SelectQuery): Outline['order'] {
  if (!order) return undefined;
  const projectsAll = variables.some((projection) => 'termType' in projection && projection.termType === 'Wildcard');
  const columns = new Map<string, string>();
  for (const projection of variables) {
    const variable = 'variable' in projection ? projection.variable : projection;
    columns.set(JSON.stringify(variable), variable.value);
    if ('expression' in projection) columns.set(JSON.stringify(projection.expression), variable.value);
  }
  const isProjected = (variable: string) => projectsAll || [...columns.values()].includes(variable);
  const columnOf = (key: Sparql.Expression) =>
    projectsAll && 'termType' in key && key.termType === 'Variable' ? key.value : columns.get(JSON.stringify(key));

  const keys = order.map(({ expression }) => expression);
  if (!keys.every((key) => columnOf(key) !== undefined || isDeterminedBy(isProjected, key))) return 'hidden';
  const leading = keys.map(columnOf);
  return leading.slice(0, [...leading, undefined].indexOf(undefined)) as string[];
}

/** Throws a `UsageError` unless the text is a SPARQL 1.1 query. */
export function outlineOf(text: string): Outline {
  const query = parseQuery(text);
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
