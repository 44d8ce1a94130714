/** Random queries. They are drawn without regard to scope, and then mended. */
import fc from 'fast-check';
import { mended, STRAY } from './mending.ts';
import type { Element, Expression, Group, Path, Pattern, Query, Select } from './query.ts';
import { typed, unique } from './query.ts';
import { constant, iri, listOf, literal, oneIn, predicate, sometimes, weighted } from './vocabulary.ts';

const tagged = <Type extends string>(type: Type) => fc.constant(type);
const call = (operator: string, ...operands: Expression[]): Expression => ({ operator, operands });
const calls = (operators: string[], ...operands: fc.Arbitrary<Expression>[]) =>
  fc.tuple(fc.constantFrom(...operators), ...operands).map(([operator, ...drawn]) => call(operator, ...drawn));

const variable = fc.constantFrom('?a', '?a', '?b', '?b', '?c', '?c', '?d');
const someVariables = (least: number, most: number) => listOf(variable, least, most).map(unique);
const blank = fc.constantFrom('_:x', '_:y');
const subject = weighted([20, variable], [2, iri], [1, blank]);
const object = weighted([20, variable], [3, constant], [1, blank]);
const verb = weighted([24, predicate], [4, fc.constantFrom('?p', '?p', '?q')], [1, variable]);
const triple = fc.record({ type: tagged('triple'), terms: fc.tuple(subject, verb, object) });

const operand = weighted([20, variable], [1, fc.constant('?p')], [1, fc.constant(STRAY)]);
const one = fc.constant(typed(1, 'integer'));

const comparison = weighted<Expression>(
  [4, calls(['!=', '!=', '=', 'sameTerm'], operand, operand)],
  [4, calls(['!=', '!=', '=', 'sameTerm'], operand, constant)],
  [4, calls(['isIRI', 'isIRI', 'isLiteral', 'isBlank', 'isNumeric'], operand)],
  [3, calls(['BOUND'], operand)],
  [2, calls(['=', '!='], calls(['LANG'], operand), fc.constantFrom('"en"', '""'))],
  [1, calls(['langMatches'], calls(['LANG'], operand), fc.constantFrom('"EN"', '"*"'))],
  [1, calls(['IN', 'NOT IN'], operand, constant, constant)],
  [1, calls(['<', '>'], operand, weighted([1, operand], [1, literal]))],
  [1, calls(['<', '>', '='], calls(['STR'], operand), calls(['STR'], operand))],
  [1, calls(['REGEX'], calls(['STR'], operand), fc.constantFrom('"[abx]$"', '"^[01h]"'))],
);

const logic = (test: fc.Arbitrary<Expression>) =>
  weighted([6, test], [2, calls(['!'], test)], [3, calls(['&&', '||'], test, test)]);

const plainCondition = logic(weighted([6, comparison], [1, logic(comparison)]));
const filter = (expression: fc.Arbitrary<Expression>) => fc.record({ type: tagged('filter'), expression });

/** A group that mostly begins with a pattern. */
const groupOf = (first: fc.Arbitrary<Element>, element: fc.Arbitrary<Element>, most: number) =>
  fc.tuple(first, listOf(element, 0, most)).map(([head, rest]): Group => [head, ...rest]);

const nested = (type: 'optional' | 'minus' | 'group', group: fc.Arbitrary<Group>) =>
  fc.record({ type: tagged(type), group });

const order = listOf(fc.record({ variable, descending: fc.boolean() }), 0, 4);
const projection = { variables: someVariables(0, 2), distinct: oneIn(3) };

const plainElement = weighted<Element>([3, triple], [1, filter(plainCondition)]);
const optional = nested('optional', groupOf(triple, plainElement, 2));
const patternsGroup = groupOf(triple, weighted<Element>([2, plainElement], [1, optional]), 4);

/** Connected triple patterns, FILTER and OPTIONAL. */
export const patternsQuery = weighted<Query>(
  [1, fc.record({ form: tagged('construct where'), where: patternsGroup })],
  [1, fc.record({ form: tagged('select'), where: patternsGroup, ...projection, order: sometimes(8, order) })],
).map((query) => mended(query, true));

function pathOf(depth: number): fc.Arbitrary<Path> {
  if (depth === 0) return predicate;
  const path = weighted<Path>([3, predicate], [2, pathOf(depth - 1)]);
  const negated = fc.tuple(listOf(predicate, 1, 2), fc.nat(2)).map(([iris, backward]) => ({
    type: '!' as const,
    forward: iris.slice(backward),
    backward: iris.slice(0, backward),
  }));
  return weighted<Path>(
    [5, fc.record({ type: fc.constantFrom('+', '*', '?', '^', '+', '*'), path })],
    [4, fc.record({ type: fc.constantFrom('/', '|'), left: path, right: path })],
    [1, negated],
  );
}

const walk = fc.record({ type: tagged('path'), subject, path: pathOf(3), object });

const values = fc
  .tuple(someVariables(1, 2), listOf(listOf(weighted([1, fc.constant(null)], [5, constant]), 2, 2), 1, 4), oneIn(30))
  .map(([variables, rows, isEmpty]) => ({
    variables,
    rows: isEmpty ? [] : rows.map((row) => row.slice(0, variables.length)),
  }));

const slicing = { order, limit: fc.constantFrom(1, 2, 3, 1, 2, 0, undefined), offset: sometimes(4, fc.nat(2)) };

const aggregate = weighted(
  [1, fc.record({ name: tagged('COUNT'), distinct: fc.constant(false), operand: fc.constant('*'), variable })],
  [
    3,
    fc.record({
      name: fc.constantFrom('COUNT', 'COUNT', 'MIN', 'MAX', 'SUM', 'SAMPLE', 'GROUP_CONCAT'),
      distinct: oneIn(3),
      operand: variable,
      variable,
    }),
  ],
);

/** Where `counts`, sub-selects may group and limit: that is in a view, outside EXISTS. */
function wholeGroup(depth: number, counts: boolean, most = 2): fc.Arbitrary<Group> {
  const pattern = weighted<Element>([4, triple], [1, walk]);
  const leaves: [number, fc.Arbitrary<Element>][] = [
    [8, pattern],
    [3, filter(plainCondition)],
    [2, values.map((table) => ({ type: 'values', ...table }))],
    [2, bind(plainCondition)],
  ];
  if (depth === 0) return groupOf(weighted([6, pattern], [1, weighted(...leaves)]), weighted(...leaves), 1);
  const group = wholeGroup(depth - 1, counts, 1);
  const exists = fc.record({ exists: wholeGroup(depth - 1, false, 1), negated: fc.boolean() });
  const condition = weighted([2, exists], [1, logic(weighted<Expression>([2, exists], [1, comparison]))]);
  const plain = { where: group, ...projection };
  const selects: [number, fc.Arbitrary<Select>][] = [
    [4, fc.record({ ...plain, values: sometimes(8, values) })],
    [counts ? 6 : 0, fc.record({ ...plain, aggregate, having: sometimes(4, fc.constant(2)) })],
    [counts ? 2 : 0, fc.record({ ...plain, ...slicing })],
  ];
  const element = weighted<Element>(
    ...leaves,
    [6, nested('optional', group)],
    [3, fc.record({ type: tagged('union'), groups: listOf(group, 2, 2) })],
    [3, nested('minus', group)],
    [4, filter(condition)],
    [1, bind(condition)],
    [2, nested('group', group)],
    [counts ? 8 : 2, weighted(...selects).map((select) => ({ type: 'select', ...select }))],
  );
  return groupOf(weighted([2, pattern], [1, element]), element, most);
}

function bind(condition: fc.Arbitrary<Expression>) {
  const term = weighted([3, operand], [1, constant]);
  const expression = weighted<Expression>(
    [4, term],
    [2, calls(['COALESCE'], operand, term)],
    [2, calls(['IF'], condition, term, term)],
    [2, calls(['STR', 'LANG', 'DATATYPE'], operand)],
    [1, calls(['+'], operand, one)],
    [2, condition],
  );
  return fc.record({ type: tagged('bind'), expression, variable });
}

const body = (counts: boolean) => ({
  where: weighted([3, wholeGroup(1, counts, 3)], [3, wholeGroup(2, counts, 3)], [1, wholeGroup(3, counts)]),
  values: sometimes(12, values),
});

const slot = (other: fc.Arbitrary<string>) => weighted([12, operand], [2, other], [2, fc.constantFrom('_:t', '_:u')]);
const templateTriple: fc.Arbitrary<Pattern> = fc.tuple(
  slot(iri),
  weighted([8, predicate], [1, operand]),
  slot(constant),
);
const view = { form: tagged('view'), template: listOf(templateTriple, 1, 3) };

const anyQuery = weighted<Query>(
  [20, fc.record({ form: tagged('select'), ...body(false), ...projection, order: sometimes(8, order) })],
  [3, fc.record({ form: tagged('construct where'), ...body(false) })],
  [
    3,
    fc.record({ form: tagged('describe'), ...body(false), targets: listOf(weighted([2, variable], [1, iri]), 0, 2) }),
  ],
  [11, fc.record({ ...view, ...body(false) })],
  [2, fc.record({ ...view, ...body(true) })],
  [1, fc.record({ ...view, ...body(false), ...slicing })],
);

/** Everything that an interest may be. */
export const wholeQuery = fc.tuple(anyQuery, oneIn(4)).map(([query, isLoose]) => mended(query, !isLoose));
