import { componentsOf, type Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { COST, RowLayout, type Listener, type Operator, type RowProcessor } from '../operators/operator.ts';
import { keyOf, type CacheId, type Snapshot } from '../triples/snapshot.ts';

/** Takes values for some variables. Returns whether there is a match or, for a search, whether it was stopped early. */
export type MatchTest = (values: readonly Term[], snapshot: Snapshot) => boolean;

/** Part of a rule's body. Its `border` has the only variables that it shares with the rest of the rule. */
export interface Subquery {
  readonly operators: readonly Operator[];
  readonly border: readonly Variable[];
}

/** What a search does with each match. */
interface MatchHandler {
  readonly wanted: readonly Variable[];
  readonly last: RowProcessor;
  /** Whether, within one snapshot, `last` may be skipped for wanted values that it has already been given. */
  readonly isCacheable: boolean;
}

const MATCHED: MatchHandler = { wanted: [], last: () => true, isCacheable: true };

export function variablesIn(operators: readonly Operator[]): Variable[] {
  const all = new Set<Variable>();
  for (const { variables } of operators) for (const variable of variables) all.add(variable);
  return [...all];
}

export const subqueryKey = ({ operators, border }: Subquery): string =>
  `${operators
    .map(({ id }) => id)
    .sort()
    .join()} ${border.join()}`;

export const subqueryOf = (operators: readonly Operator[], known: ReadonlySet<Variable>): Subquery => ({
  operators,
  border: variablesIn(operators)
    .filter((variable) => known.has(variable))
    .sort(),
});

/**
 * Splits operators into subqueries that are independent once the known variables have values. Subqueries with the same
 * border are merged, so that one cached answer serves them all, unless that border is all the known variables.
 */
export function independentSubqueries(operators: readonly Operator[], known: ReadonlySet<Variable>): Subquery[] {
  const groups = new Map<string | Subquery, Operator[]>();
  for (const component of componentsOf(operators, ({ variables }) => variables, known)) {
    const subquery = subqueryOf(component, known);
    const key = subquery.border.length < known.size ? subquery.border.join() : subquery;
    if (!groups.get(key)?.push(...component)) groups.set(key, component);
  }
  return [...groups.values()].map((group) => subqueryOf(group, known));
}

export function cheapest(operators: readonly Operator[], bound: ReadonlySet<Variable>): Operator {
  return operators.reduce((best, operator) => (operator.cost(bound) < best.cost(bound) ? operator : best));
}

/** A subject's changed triples come together, and each asks the same of that subject. */
function rememberingLast(test: MatchTest, border: readonly Variable[]): MatchTest {
  if (border.length !== 1) return test;
  let last = { value: '', snapshot: -1, answer: false };
  return (values, snapshot) => {
    const value = values[0] as Term;
    if (last.snapshot !== snapshot.id || last.value !== value) {
      last = { value, snapshot: snapshot.id, answer: test(values, snapshot) };
    }
    return last.answer;
  };
}

/**
 * Compiles what the iRap paper calls assertion: the test whether a solution with given values exists. Solutions are
 * never listed. A subquery that binds no wanted variable is only tested, and its answer is cached in the snapshot.
 * Equal subqueries share one compiled test.
 */
export class Assertions {
  readonly #tests = new Map<string, MatchTest>();

  test(subquery: Subquery): MatchTest {
    const key = subqueryKey(subquery);
    const test = this.#tests.get(key) ?? this.#compileTest(subquery);
    this.#tests.set(key, test);
    return test;
  }

  /** Calls `found` with the wanted values of each match, perhaps more than once, until it returns true. */
  search(
    operators: readonly Operator[],
    given: readonly Variable[],
    wanted: readonly Variable[],
    found: MatchTest,
  ): MatchTest {
    return this.#search(operators, given, wanted, found, false);
  }

  /** Like {@link search}, but never stops early, and may skip values that it has already reported for this snapshot. */
  forEachMatch(
    operators: readonly Operator[],
    given: readonly Variable[],
    wanted: readonly Variable[],
    listener: Listener,
  ): Listener {
    const found: MatchTest = (values, snapshot) => {
      listener(values, snapshot);
      return false;
    };
    return this.#search(operators, given, wanted, found, true);
  }

  #search(
    operators: readonly Operator[],
    given: readonly Variable[],
    wanted: readonly Variable[],
    found: MatchTest,
    isCacheable: boolean,
  ): MatchTest {
    const layout = new RowLayout(given);
    const readWanted = layout.listReader(wanted);
    const last: RowProcessor = (row, snapshot) => found(readWanted(row), snapshot);
    const step = this.#compileAll(operators, layout, { wanted, last, isCacheable });
    return (values, snapshot) => step(values.slice(), snapshot);
  }

  #compileTest({ operators, border }: Subquery): MatchTest {
    const layout = new RowLayout(border);
    const isConnected = independentSubqueries(operators, layout.bound).length === 1;
    const step = isConnected
      ? this.#compileJoin(operators, layout, MATCHED)
      : this.#compileAll(operators, layout, MATCHED);
    if (operators.length <= 1) return rememberingLast((values, snapshot) => step(values.slice(), snapshot), border);
    const answers: CacheId<boolean> = {};
    return (values, snapshot) => {
      const key = keyOf(values);
      return snapshot.getCached(answers, key) ?? snapshot.setCached(answers, key, step(values.slice(), snapshot));
    };
  }

  #compileAll(operators: readonly Operator[], layout: RowLayout, handler: MatchHandler): RowProcessor {
    const { bound } = layout;
    const missing = handler.wanted.filter((variable) => !bound.has(variable));
    const bindsMissing = ({ variables }: Operator) => variables.some((variable) => missing.includes(variable));
    const binding = new Set(
      (missing.length > 0 ? componentsOf(operators, ({ variables }) => variables, bound) : [])
        .filter((component) => component.some(bindsMissing))
        .flat(),
    );
    const costOf = (subquery: Subquery) => cheapest(subquery.operators, bound).cost(bound);
    return independentSubqueries(
      operators.filter((operator) => !binding.has(operator)),
      bound,
    )
      .sort((left, right) => costOf(left) - costOf(right))
      .reduceRight(
        (next: RowProcessor, subquery): RowProcessor => {
          const test = this.test(subquery);
          const readBorder = layout.listReader(subquery.border);
          return (row, snapshot) => test(readBorder(row), snapshot) && next(row, snapshot);
        },
        binding.size > 0 ? this.#compileJoin([...binding], layout, handler) : handler.last,
      );
  }

  /** Compiles a nested loop over the matches of the cheapest operator, with the other operators inside it. */
  #compileJoin(operators: readonly Operator[], layout: RowLayout, handler: MatchHandler): RowProcessor {
    const first = cheapest(operators, layout.bound);
    if (first.cost(layout.bound) === COST.impossible) throw new RangeError('A rule has a variable that nothing binds');
    const others = operators.filter((operator) => operator !== first);
    const next = this.#compileAll(others, layout.with(first.variables), handler);
    const isSelfContained =
      handler.isCacheable &&
      ![...handler.wanted, ...variablesIn(others)].some((variable) => layout.bound.has(variable));
    return first.compile(layout, next, isSelfContained);
  }
}
