// A query's clauses, in the order of SPARQL 1.1 section 18.2.4: WHERE, grouping, HAVING, VALUES, SELECT, modifiers.
import { groupBy } from '@sluice/base';
import type * as Sparql from 'sparqljs';
import { aggregateOf } from './aggregates.ts';
import { conditionOf, solutionFunctionOf, type ExpressionContext, type SolutionFunction } from './expression.ts';
import { groupOf, type Group, type GroupScope } from './group.ts';
import { compareRanks, compareValues, rankOf, type Rank } from './order.ts';
import { extend, indexOf, keyOf, merge, NO_BINDINGS, only, termsAt, variablesOf, type Solution } from './solutions.ts';

/** `CONSTRUCT` has the clauses of `SELECT *`. */
type Clauses = Partial<Omit<Sparql.SelectQuery, 'queryType'>>;

/** A solution and, after grouping, the solutions that it stands for. */
interface Row {
  readonly solution: Solution;
  readonly group?: readonly Solution[];
}

/** Compiles a query. The bindings of an enclosing `EXISTS` reach only the variables that the query selects. */
export async function queryOf(query: Clauses, outer: Pick<GroupScope, 'basicPattern' | 'base'>): Promise<Group> {
  let isGrouped = query.group !== undefined;
  const scope: GroupScope = {
    ...outer,
    subSelect: (subSelect) => queryOf(subSelect, outer),
    exists: async (patterns) => {
      const group = await groupOf(patterns, scope);
      return (solution) => group(solution).length > 0;
    },
    aggregate: (aggregate) => {
      isGrouped = true;
      return aggregateOf(aggregate, scope);
    },
  };
  const having = await conditionOf(query.having ?? [], scope);
  const projection = await projectionOf(query.variables ?? [], scope);
  const order = await Promise.all((query.order ?? []).map(({ expression }) => solutionFunctionOf(expression, scope)));
  const values = await groupOf(query.values ? [{ type: 'values', values: query.values }] : [], scope);
  const valuesFor = indexOf(values(NO_BINDINGS));
  const where = await groupOf(query.where ?? [], scope);
  const groupsOf = await groupingOf(query.group, scope);

  function solutionsFor(given: Solution): Solution[] {
    const matches = where(given);
    const grouped: Row[] = isGrouped ? groupsOf(matches) : matches.map((solution) => ({ solution }));
    const rows = grouped
      .filter(({ solution, group }) => having(solution, group))
      .flatMap(({ solution, group }) =>
        valuesFor(solution).map((row) => ({ group, solution: projection.extend(merge(row, solution), group) })),
      );

    const variables = projection.variables ?? variablesOf(rows.map(({ solution }) => solution));
    const { offset = 0, limit = Infinity } = query;
    // A view is a set, so the order matters only for LIMIT and OFFSET.
    const ordered = offset > 0 || limit < Infinity ? sorted(rows, order, query.order ?? [], variables) : rows;
    const solutions = ordered.map(({ solution }) => projection.project(solution));
    return (query.distinct || query.reduced ? distinct(solutions, variables) : solutions).slice(offset, offset + limit);
  }

  let uncorrelated: Solution[] | undefined;
  return (given) => {
    const reaching = projection.project(given);
    if (reaching.size > 0) return solutionsFor(reaching);
    uncorrelated ??= solutionsFor(NO_BINDINGS);
    return uncorrelated;
  };
}

async function projectionOf(selected: readonly (Sparql.Variable | Sparql.Wildcard)[], context: ExpressionContext) {
  const names: string[] = [];
  const computed: [variable: string, value: SolutionFunction][] = [];
  for (const item of selected) {
    if ('expression' in item) computed.push([item.variable.value, await solutionFunctionOf(item.expression, context)]);
    if ('expression' in item) names.push(item.variable.value);
    else if (item.termType === 'Variable') names.push(item.value);
  }
  const isWildcard = names.length === 0;
  return {
    variables: isWildcard ? undefined : names,
    extend: (solution: Solution, group: Row['group']) =>
      computed.reduce((extended, [variable, value]) => extend(extended, variable, value(extended, group)), solution),
    project: (solution: Solution): Solution => (isWildcard ? solution : only(solution, names)),
  };
}

async function groupingOf(
  keys: Sparql.Grouping[] | undefined,
  context: ExpressionContext,
): Promise<(solutions: Solution[]) => Row[]> {
  if (!keys) return (solutions) => [{ solution: NO_BINDINGS, group: solutions }];
  const values = await Promise.all(keys.map(({ expression }) => solutionFunctionOf(expression, context)));
  const names = keys.map(({ expression, variable }) => {
    const isVariable = 'termType' in expression && expression.termType === 'Variable';
    return variable?.value ?? (isVariable ? expression.value : undefined);
  });
  const withKeys = (solution: Solution, member: Solution) =>
    names.reduce((extended, name, at) => (name ? extend(extended, name, values[at]?.(member)) : extended), solution);
  const hasAliases = keys.some(({ variable }) => variable);
  const keyFor = (solution: Solution) => keyOf(values.map((value) => value(solution)));
  return (solutions) =>
    [...groupBy(solutions, keyFor).values()].map((group) => ({
      solution: withKeys(NO_BINDINGS, group[0] as Solution),
      group: hasAliases ? group.map((member) => withKeys(member, member)) : group,
    }));
}

/** Ties go by the term order of the selected variables, from left to right. */
function sorted(rows: Row[], keys: SolutionFunction[], orderings: Sparql.Ordering[], variables: string[]): Row[] {
  const ranked = rows.map((row) => {
    const terms = [...keys.map((key) => key(row.solution, row.group)), ...termsAt(row.solution, variables)];
    return { row, ranks: terms.map(rankOf) };
  });
  ranked.sort((left, right) => {
    for (let at = 0; at < left.ranks.length; at++) {
      const compare = at < keys.length ? compareValues : compareRanks;
      const order = compare(left.ranks[at] as Rank, right.ranks[at] as Rank);
      if (order !== 0) return orderings[at]?.descending ? -order : order;
    }
    return 0;
  });
  return ranked.map(({ row }) => row);
}

function distinct(solutions: Solution[], variables: string[]): Solution[] {
  return [...new Map(solutions.map((solution) => [keyOf(termsAt(solution, variables)), solution])).values()];
}
