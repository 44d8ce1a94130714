// Groups and the scope of variables, in the syntax tree.
import type * as Sparql from 'sparqljs';
import { isTermNode, variableNode, visitSyntax } from './nodes.ts';

/** One value that Wikidata's label service is asked for. It is worked out for each solution of the elements before it. */
export interface LabelElement {
  readonly type: 'label';
  readonly subject: Sparql.Term;
  readonly predicate: Sparql.IriTerm;
  readonly variable: Sparql.VariableTerm;
  /** In lower case, the preferred one first. */
  readonly languages: readonly string[];
}

/** A part of a group. */
export type Element = Sparql.Pattern | LabelElement;

/** The variables that are in scope after a pattern, by section 18.2.1. */
export function inScope(pattern: Element): string[] {
  switch (pattern.type) {
    case 'bgp':
      return pattern.triples
        .flatMap(({ subject, predicate, object }) => [subject, predicate, object])
        .flatMap((term) => ('termType' in term && term.termType === 'Variable' ? [term.value] : []));
    case 'bind':
    case 'label':
      return [pattern.variable.value];
    case 'values':
      return Object.keys(pattern.values[0] ?? {}).map((name) => name.slice(1));
    case 'query':
      return pattern.variables.flatMap((item) => {
        if ('variable' in item) return [item.variable.value];
        return item.termType === 'Variable' ? [item.value] : (pattern.where ?? []).flatMap(inScope);
      });
    case 'filter':
    case 'minus':
      return [];
    default:
      return pattern.patterns.flatMap(inScope);
  }
}

/** The names of all variables in a part of the tree, once each. */
export function variablesMentioned(tree: unknown): string[] {
  const names: string[] = [];
  visitSyntax(tree, (node) => {
    if (node.termType === 'Variable') names.push(String(node.value));
    // A row of VALUES.
    else if (!Array.isArray(node))
      for (const key of Object.keys(node)) if (key.startsWith('?')) names.push(key.slice(1));
  });
  // The last child is visited first.
  return [...new Set(names.reverse())];
}

/** The lists of patterns that a node has. sparqljs drops the braces around a lone element of a UNION branch or an EXISTS. */
export function groupsOf(node: Record<string, unknown>): Sparql.Pattern[][] {
  if (node.type === 'union') return (node.patterns as Sparql.Pattern[]).map((branch) => [branch]);
  if (node.operator === 'exists' || node.operator === 'notexists') return [node.args as Sparql.Pattern[]];
  const elements = node.where ?? node.patterns;
  return Array.isArray(elements) ? [elements as Sparql.Pattern[]] : [];
}

/** A copy in which no node occurs twice, with a variable renamed if one is given. */
export function renamed<Tree>(tree: Tree, from?: string, to = ''): Tree {
  if (typeof tree !== 'object' || tree === null) return tree;
  if (Array.isArray(tree)) return tree.map((item: unknown) => renamed(item, from, to)) as Tree;
  if (isTermNode(tree, 'Variable') && tree.value === from) return variableNode(to) as Tree;
  // The keys of a row of VALUES are variables.
  const keyOf = (key: string) => (from !== undefined && key === `?${from}` ? `?${to}` : key);
  if (isTermNode(tree, 'Wildcard')) return tree;
  return Object.fromEntries(Object.entries(tree).map(([key, value]) => [keyOf(key), renamed(value, from, to)])) as Tree;
}

/** Returns a function that makes variables which the query does not use. */
export function freshVariables(query: unknown): () => Sparql.VariableTerm {
  const names = new Set(variablesMentioned(query));
  let count = 0;
  return () => {
    do count++;
    while (names.has(`_${count}`));
    return variableNode(`_${count}`);
  };
}

/** Lists what each `*` selects, so that it does not select variables that are added later. */
export function expandWildcards(query: unknown): void {
  visitSyntax(query, (node) => {
    if (!Array.isArray(node.variables) || !isTermNode(node.variables[0] as object, 'Wildcard')) return;
    const { where = [], values = [] } = node as Partial<Sparql.SelectQuery>;
    const selected = new Set([...where, { type: 'values', values } as const].flatMap(inScope));
    if (selected.size > 0) node.variables = [...selected].map(variableNode);
  });
}
