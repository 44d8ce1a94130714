import { UsageError } from '@sluice/base';
import type * as Sparql from 'sparqljs';
import { isTermNode } from './nodes.ts';

/** An expression's aggregates, and the variables outside them. What is inside `EXISTS` is a pattern of its own. */
export function analyseExpression(expression: unknown): { hasAggregate: boolean; variables: string[] } {
  const parts = { hasAggregate: false, variables: [] as string[] };
  const nodes = [expression] as { type?: string; termType?: string; value: string; args: unknown[] }[];
  for (const node of nodes) {
    if (node.termType === 'Variable') parts.variables.push(node.value);
    if (node.type === 'aggregate') parts.hasAggregate = true;
    if (node.type === 'operation' || node.type === 'functionCall') {
      for (const operand of node.args.flat()) nodes.push(operand as typeof node);
    }
  }
  return parts;
}

const fault = (message: string) => new UsageError('interest-syntax', message);

/** Whether the query's solutions are grouped: by GROUP BY, or by an aggregate alone. */
export function isGrouped({ variables, group, having = [], order = [] }: Sparql.SelectQuery): boolean {
  const expressions = [...variables, ...order].flatMap((item) => ('expression' in item ? [item.expression] : []));
  return (
    group !== undefined || [...expressions, ...having].some((expression) => analyseExpression(expression).hasAggregate)
  );
}

/** The names of the variables that GROUP BY leaves visible. */
export const groupKeysOf = ({ group = [] }: Sparql.SelectQuery): string[] =>
  group.flatMap(({ expression, variable = expression }) => (isTermNode(variable, 'Variable') ? [variable.value] : []));

/** An error message if a grouped query selects a variable that is not grouped, which would silently be unbound. */
export function faultOfProjection(query: Sparql.SelectQuery): string | undefined {
  if (!isGrouped(query)) return undefined;

  const selected = query.variables.map((item) => ({
    item,
    ...analyseExpression('expression' in item ? item.expression : item),
  }));
  const known = new Set(groupKeysOf(query));
  for (const { item, variables: used } of selected) {
    const ungrouped = used.find((name) => !known.has(name));
    if (ungrouped)
      return `?${ungrouped} is selected, but not grouped. Add it to GROUP BY, or select SAMPLE(?${ungrouped}).`;
    if ('variable' in item) known.add(item.variable.value);
  }
  return undefined;
}

/** Refuses the uses of grouping that SPARQL forbids and the parser lets through. */
export function checkGrouping(node: Record<string, unknown>): void {
  const cause = node.queryType === 'SELECT' && faultOfProjection(node as unknown as Sparql.SelectQuery);
  if (cause) throw fault(cause);
  if ((node.type === 'filter' || node.type === 'bind') && analyseExpression(node.expression).hasAggregate) {
    throw fault(`${node.type.toUpperCase()} cannot hold an aggregate. Select it in a sub-select, or use HAVING.`);
  }
}

/** A VALUES after a grouped query is joined with its groups, so only the columns that are keys narrow what is grouped. */
export function beforeGrouping<Query extends Sparql.SelectQuery | Sparql.DescribeQuery>(query: Query): Query {
  const { values, group = [] } = query as Sparql.SelectQuery;
  if (!values || !isGrouped(query as Sparql.SelectQuery)) return query;
  const keys = group.flatMap(({ expression, variable }) =>
    !variable && 'termType' in expression ? `?${expression.value}` : [],
  );
  const narrowed = values.map((row) => Object.fromEntries(Object.entries(row).filter(([name]) => keys.includes(name))));
  return { ...query, values: narrowed };
}
