// Blazegraph lets BIND and AS name a variable that is already in use, which SPARQL forbids. Here the earlier use gets
// another name.
import type * as Sparql from 'sparqljs';
import { isGrouped, analyseExpression } from '../syntax/grouping.ts';
import { bindNode, filterNode, isTermNode, operation, visitSyntax } from '../syntax/nodes.ts';
import { type Element, expandWildcards, freshVariables, groupsOf, inScope, renamed } from '../syntax/scope.ts';

type Fresh = ReturnType<typeof freshVariables>;

const isVariable = (node: unknown, name: string): boolean => isTermNode(node, 'Variable') && node.value === name;

/** `COALESCE(?v, …)` and `IF(BOUND(?v), ?v, …)` give a default, and so cannot disagree with `?v`. */
function isDefaultFor(name: string, expression: Sparql.Expression): boolean {
  const { operator, args: [first, second] = [] } = expression as Partial<Sparql.OperationExpression>;
  if (operator === 'coalesce') return isVariable(first, name);
  const test = first as Partial<Sparql.OperationExpression> | undefined;
  return (
    operator === 'if' && test?.operator === 'bound' && isVariable(test.args?.[0], name) && isVariable(second, name)
  );
}

const isRebinding = (element: Element, before: readonly Element[]): element is Sparql.BindPattern =>
  element.type === 'bind' && before.some((other) => inScope(other).includes(element.variable.value));

/** A second BIND fills the variable where it is unbound, and drops a solution in which it has another value. */
function withoutRebinding(elements: readonly Element[], fresh: Fresh): Element[] {
  return elements.reduce<Element[]>((before, element) => {
    if (!isRebinding(element, before)) return [...before, element];
    const { variable, expression } = element;
    const earlier = fresh();
    const later = fresh();
    const apart = <Tree>(tree: Tree) => renamed(tree, variable.value, earlier.value);
    const agree = operation('coalesce', operation('sameterm', earlier, later), 1);
    return [
      // The group's filters see the outcome.
      ...before.map((other) => (other.type === 'filter' ? other : apart(other))),
      bindNode(apart(expression), later),
      bindNode(operation('coalesce', earlier, later), variable),
      ...(isDefaultFor(variable.value, expression) ? [] : [filterNode(agree)]),
    ];
  }, []);
}

/** The selected variables that AS would give a second value. Grouping hides all variables but its keys. */
function reusedBy(query: Sparql.SelectQuery): string[] {
  const keys = (query.group ?? []).flatMap(
    ({ expression, variable }) => variable?.value ?? analyseExpression(expression).variables,
  );
  const visible = isGrouped(query) ? keys : (query.where ?? []).flatMap(inScope);
  return query.variables.flatMap((item) =>
    'variable' in item && visible.includes(item.variable.value) ? item.variable.value : [],
  );
}

/** Renames the uses of `name` that come before its AS. Later selected expressions and ORDER BY see the new value. */
function separate(query: Sparql.SelectQuery, name: string, fresh: Fresh): void {
  const other = fresh().value;
  const items = query.variables as Sparql.Variable[];
  const position = items.findIndex((item) => 'variable' in item && item.variable.value === name);
  const { where, group, having, values } = query;
  Object.assign(query, renamed({ where, group, having, values }, name, other));
  query.variables = items.map((item, index) =>
    'variable' in item && (index <= position || analyseExpression(item.expression).hasAggregate)
      ? { ...item, expression: renamed(item.expression, name, other) }
      : item,
  );
}

const hasRebinding = (elements: readonly Element[]): boolean =>
  elements.some((element, index) => element.type === 'bind' && isRebinding(element, elements.slice(0, index)));

/** Changes the tree in place. */
export function separateRebindings(query: Sparql.SparqlQuery): void {
  // Renaming replaces the nodes of a part, so the next one is looked for afresh.
  for (let fresh: Fresh | undefined; ;) {
    let rewrite: ((fresh: Fresh) => unknown) | undefined;
    visitSyntax(query, (node) => {
      const select = node as unknown as Sparql.SelectQuery;
      const [name] = node.queryType === 'SELECT' ? reusedBy(select) : [];
      if (name) rewrite = (names) => separate(select, name, names);
      const elements: Element[] | undefined = groupsOf(node).find(hasRebinding);
      if (elements) rewrite = (names) => elements.splice(0, Infinity, ...withoutRebinding(elements, names));
    });
    if (!rewrite) return;
    if (!fresh) expandWildcards(query);
    fresh ??= freshVariables(query);
    rewrite(fresh);
  }
}
