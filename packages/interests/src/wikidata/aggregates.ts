// Where grouping at Wikidata differs from the specification, in ways that real queries rely on.
import type * as Sparql from 'sparqljs';
import { isGrouped } from '../syntax/grouping.ts';
import { tooLarge } from '../syntax/limits.ts';
import { iriNode, isTermNode, nodesOf, type Operand, operation, replaceNode } from '../syntax/nodes.ts';

const MAX_REPLACEMENTS = 500;

type Aliases = readonly Sparql.VariableExpression[];

/** Returns a function that replaces each alias from SELECT by its expression, except inside aggregates. */
function aliasResolver(): (expression: Sparql.Expression, aliases: Aliases) => Sparql.Expression {
  let count = 0;
  return function resolved(expression, aliases): Sparql.Expression {
    if (Array.isArray(expression)) return expression.map((item) => resolved(item, aliases));
    if (isTermNode(expression, 'Variable')) {
      const position = aliases.findIndex(({ variable }) => variable.value === expression.value);
      const alias = aliases[position];
      if (!alias) return expression;
      // An alias may use earlier ones several times each, so the expression could grow without bound.
      if (++count > MAX_REPLACEMENTS) throw tooLarge(`more than ${MAX_REPLACEMENTS} uses of names that SELECT gives`);
      return resolved(alias.expression, aliases.slice(0, position));
    }
    if (!('args' in expression)) return expression;
    const operator = 'operator' in expression ? expression.operator : '';
    if (operator.endsWith('exists')) return expression;
    const args = (expression.args as Sparql.Expression[]).map((operand) => resolved(operand, aliases));
    if (operator !== 'bound' || isTermNode(args[0] as object, 'Variable')) return { ...expression, args };
    // BOUND takes only a variable.
    const value = args[0] as Sparql.Expression;
    return operation('coalesce', operation('sameterm', value, value), operation('=', 0, 1));
  };
}

const groupedSelectsOf = (query: Sparql.SparqlQuery): Sparql.SelectQuery[] =>
  (nodesOf(query, ({ queryType }) => queryType === 'SELECT') as unknown as Sparql.SelectQuery[]).filter(isGrouped);

const aliasesOf = ({ variables }: Sparql.SelectQuery): Aliases =>
  (variables as Sparql.Variable[]).filter((item) => 'expression' in item);

/** HAVING sees the names that SELECT gives, as in `(COUNT(?x) AS ?n) … HAVING (?n > 1)`. */
export function resolveAliasesInHaving(query: Sparql.SparqlQuery): void {
  const resolved = aliasResolver();
  for (const select of groupedSelectsOf(query)) {
    select.having &&= select.having.map((condition) => resolved(condition, aliasesOf(select)));
  }
}

/** After grouping, Oxigraph refuses a selected expression that uses an earlier one's name, although SPARQL allows it. */
export function resolveAliasesInSelect(query: Sparql.SparqlQuery): void {
  const resolved = aliasResolver();
  for (const select of groupedSelectsOf(query)) {
    const aliases = aliasesOf(select);
    for (const [position, alias] of [...aliases.entries()].reverse()) {
      alias.expression = resolved(alias.expression, aliases.slice(0, position));
    }
  }
}

/** In Oxigraph's order, the first comes before every value and the second after. */
const BEFORE_ALL = iriNode('a:');
const AFTER_ALL = '\u{10ffff}';

function skippingUnbound(aggregate: Sparql.AggregateExpression): Sparql.Expression | undefined {
  const value = aggregate.expression as Sparql.Expression;
  const over = (aggregation: string, operand: Operand, otherwise: Operand): Sparql.AggregateExpression => ({
    ...aggregate,
    aggregation,
    expression: operation('coalesce', operand, otherwise),
  });
  // A COALESCE of nothing fails, which leaves the result unbound.
  const extreme = (aggregation: string, placeholder: Operand) => {
    const found = over(aggregation, value, placeholder);
    return operation('if', operation('sameterm', found, placeholder), operation('coalesce'), found);
  };
  switch (aggregate.aggregation) {
    case 'sum':
      return over('sum', value, 0);
    case 'avg': {
      const count = { ...aggregate, aggregation: 'count' };
      return operation('if', operation('=', count, 0), 0, operation('/', over('sum', value, 0), count));
    }
    case 'max':
      return extreme('max', BEFORE_ALL);
    case 'min':
    case 'sample':
      return extreme('min', AFTER_ALL);
    case 'group_concat': {
      // Each value brings its own separator, and the first one is cut off.
      const { separator = ' ' } = aggregate;
      const joined = {
        ...over('group_concat', operation('concat', separator, operation('str', value)), ''),
        separator: '',
      };
      return operation('substr', joined, Array.from(separator).length + 1);
    }
    default:
      return undefined;
  }
}

/** Blazegraph's aggregates pass over an unbound value, where Oxigraph's fail, and its GROUP_CONCAT joins any terms. */
export function aggregateAsBlazegraph(query: Sparql.SparqlQuery): void {
  for (const node of new Set(nodesOf(query, ({ type }) => type === 'aggregate'))) {
    const replacement = skippingUnbound({ ...node } as unknown as Sparql.AggregateExpression);
    if (replacement) replaceNode(node, replacement);
  }
}
