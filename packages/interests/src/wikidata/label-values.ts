// What the label service gives, in standard SPARQL. The planner and the stores build on the same expressions.
import type * as Sparql from 'sparqljs';
import {
  bindNode,
  filterNode,
  isAmong,
  isTermNode,
  operation,
  shownAs,
  tripleNode,
  visitSyntax,
} from '../syntax/nodes.ts';
import {
  type Element,
  expandWildcards,
  freshVariables,
  groupsOf,
  inScope,
  type LabelElement,
  renamed,
} from '../syntax/scope.ts';
import { DESCRIPTION, LABEL } from './label-service.ts';

/** A Wikibase has one label and one description in a language. The values of any other predicate are joined with commas. */
export const isJoined = ({ predicate }: LabelElement): boolean => ![LABEL, DESCRIPTION].includes(predicate.value);

export const isListed = ({ languages }: LabelElement, value: Sparql.VariableTerm): Sparql.Expression =>
  isAmong(operation('lang', value), languages);

/** A string that sorts by the place of the value's language in the list and, unless values are joined, then by its text. */
function rankOf(label: LabelElement, value: Sparql.VariableTerm): Sparql.Expression {
  const earlier = operation(
    'strbefore',
    `,${label.languages.join(',')},`,
    operation('concat', ',', operation('lang', value), ','),
  );
  // A space sorts before the comma with which a longer list goes on.
  return isJoined(label) ? earlier : shownAs('preference', operation('concat', earlier, ' ', operation('str', value)));
}

/** The condition that the label service would prefer `other` to `value`. */
export const isPreferred = (label: LabelElement, other: Sparql.VariableTerm, value: Sparql.VariableTerm) =>
  operation('<', rankOf(label, other), rankOf(label, value));

/** Wikidata's namespace of entities, or another Wikibase's before an id. */
const ENTITY = String.raw`^http://www\.wikidata\.org/entity/|^https?://.+/entity/([LMPQ][0-9]+(-[FS][0-9]+)?)$`;

/** The value for a missing label: an entity's id, or any other term's text. A missing description has no fallback. */
export function fallbackOf({ subject, predicate }: LabelElement): Sparql.Expression | undefined {
  if (predicate.value !== LABEL) return undefined;
  const id = operation('replace', operation('str', subject as Sparql.Expression), ENTITY, '$1');
  return isTermNode(subject, 'Variable') ? shownAs('id', id) : id;
}

function subSelect(clauses: Pick<Sparql.SelectQuery, 'variables' | 'where' | 'group' | 'order'>): Sparql.Pattern {
  return { type: 'group', patterns: [{ type: 'query', queryType: 'SELECT', ...clauses } as Sparql.SelectQuery] };
}

/** Patterns with one solution for each `subject` that has something in a listed language, which is then `value`. */
function bestOf(
  label: LabelElement,
  subject: Sparql.VariableTerm,
  value: Sparql.VariableTerm,
  fresh: () => Sparql.VariableTerm,
): Sparql.Pattern[] {
  const other = fresh();
  const listed = (one: Sparql.VariableTerm) => [
    tripleNode(subject, label.predicate, one),
    filterNode(isListed(label, one)),
  ];
  const preferred = (one: Sparql.VariableTerm) => {
    const better: Sparql.GroupPattern = {
      type: 'group',
      patterns: [...listed(other), filterNode(isPreferred(label, other, one))],
    };
    return [...listed(one), filterNode({ type: 'operation', operator: 'notexists', args: [better] })];
  };
  if (!isJoined(label)) return preferred(value);

  const one = fresh();
  const aggregate = (aggregation: string, operator: string): Sparql.AggregateExpression => ({
    type: 'aggregate',
    aggregation,
    expression: operation(operator, one),
    ...(aggregation === 'group_concat' && { separator: ', ' }),
  });
  const sorted = subSelect({
    variables: [subject, one],
    where: preferred(one),
    order: [{ expression: operation('str', one) }],
  });
  const joined = operation('strlang', aggregate('group_concat', 'str'), aggregate('min', 'lang'));
  const variables = [subject, { expression: joined, variable: value }];
  return [subSelect({ variables, where: [sorted], group: [{ expression: subject }] })];
}

/** The elements before a label, and then standard ones that do its work. */
function extended(before: Sparql.Pattern[], label: LabelElement, fresh: () => Sparql.VariableTerm): Sparql.Pattern[] {
  const subject = fresh();
  const value = fresh();
  const choices = [value, fallbackOf(label) ?? []].flat();
  const name = label.variable.value;
  if (before.flatMap(inScope).includes(name)) {
    // A value that the variable has already comes first. BIND needs it unbound, and the group's filters see the outcome.
    const earlier = fresh();
    before = before.map((element) => (element.type === 'filter' ? element : renamed(element, name, earlier.value)));
    choices.unshift(earlier);
  }
  return [
    ...before,
    // An unbound subject would match every resource. The empty string matches none.
    bindNode(operation('coalesce', label.subject as Sparql.Expression, ''), subject),
    { type: 'optional', patterns: bestOf(label, subject, value, fresh) },
    bindNode(operation('coalesce', ...choices), label.variable),
  ];
}

const hasLabel = (elements: readonly Element[]): boolean => elements.some(({ type }) => type === 'label');

function groupsWithLabels(query: unknown): Element[][] {
  const groups: Element[][] = [];
  visitSyntax(query, (node) => groups.push(...groupsOf(node).filter(hasLabel)));
  return groups;
}

/** The same query with standard patterns for its labels, or the query itself if it has none. */
export function withStandardLabels<Query extends Sparql.Query>(query: Query): Query {
  if (groupsWithLabels(query).length === 0) return query;
  const copy = renamed(query);
  const fresh = freshVariables(copy);
  expandWildcards(copy);
  // Inner groups come first, since renaming a variable copies them.
  for (const elements of groupsWithLabels(copy).reverse()) {
    const standard = elements.reduce<Sparql.Pattern[]>(
      (before, element) => (element.type === 'label' ? extended(before, element, fresh) : [...before, element]),
      [],
    );
    elements.splice(0, Infinity, ...standard);
  }
  return copy;
}
