import { componentsOf, type Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { COST, Layout, type Listener, type Operator, type Step } from './operators/operator.ts';
import { keyOf, type Memo, type Snapshot } from './snapshot.ts';

/** Takes values for some variables. Returns whether there is a match or, for a search, whether it was stopped. */
export type Test = (values: readonly Term[], snapshot: Snapshot) => boolean;

/** Operators that meet the rest of a rule only in the variables of their `border`. */
export interface Part {
  readonly operators: readonly Operator[];
  readonly border: readonly Variable[];
}

/** What a search does with each match. */
interface Ending {
  readonly wanted: readonly Variable[];
  readonly last: Step;
  /** Within a snapshot, `last` need not be run again for wanted values that it has had. */
  readonly remembers: boolean;
}

const MATCHED: Ending = { wanted: [], last: () => true, remembers: true };

export function variablesIn(operators: readonly Operator[]): Variable[] {
  const all = new Set<Variable>();
  for (const { variables } of operators) for (const variable of variables) all.add(variable);
  return [...all];
}

export const partKey = ({ operators, border }: Part): string =>
  `${operators
    .map(({ id }) => id)
    .sort()
    .join()} ${border.join()}`;

export const partOf = (operators: readonly Operator[], known: ReadonlySet<Variable>): Part => ({
  operators,
  border: variablesIn(operators)
    .filter((variable) => known.has(variable))
    .sort(),
});

/**
 * Splits operators into parts that are independent once the known variables have values. Parts with the same border
 * are put together, so that one answer serves for all, unless that border is all that is known.
 */
export function partsOf(operators: readonly Operator[], known: ReadonlySet<Variable>): Part[] {
  const groups = new Map<string | Part, Operator[]>();
  for (const component of componentsOf(operators, ({ variables }) => variables, known)) {
    const part = partOf(component, known);
    const key = part.border.length < known.size ? part.border.join() : part;
    if (!groups.get(key)?.push(...component)) groups.set(key, component);
  }
  return [...groups.values()].map((group) => partOf(group, known));
}

export function cheapest(operators: readonly Operator[], bound: ReadonlySet<Variable>): Operator {
  return operators.reduce((best, operator) => (operator.cost(bound) < best.cost(bound) ? operator : best));
}

/**
 * Compiles the questions that the paper calls assertion: is there a solution that has these values? Solutions are
 * never listed. A part that binds no wanted variable is only tested, and its answer is remembered.
 */
export class Assertions {
  readonly #tests = new Map<string, Test>();

  test(part: Part): Test {
    const key = partKey(part);
    let test = this.#tests.get(key);
    if (!test) this.#tests.set(key, (test = this.#compileTest(part)));
    return test;
  }

  /** Calls `found` with the wanted values of each match, perhaps more than once, until it returns true. */
  search(operators: readonly Operator[], given: readonly Variable[], wanted: readonly Variable[], found: Test): Test {
    return this.#search(operators, given, wanted, found, false);
  }

  /** Like {@link search}, but never stops, and may leave out values that it has told of before in the snapshot. */
  spread(
    operators: readonly Operator[],
    given: readonly Variable[],
    wanted: readonly Variable[],
    tell: Listener,
  ): Listener {
    return this.#search(operators, given, wanted, (values, snapshot) => (tell(values, snapshot), false), true);
  }

  #search(
    operators: readonly Operator[],
    given: readonly Variable[],
    wanted: readonly Variable[],
    found: Test,
    remembers: boolean,
  ): Test {
    const layout = new Layout(given);
    const readWanted = layout.listReader(wanted);
    const last: Step = (row, snapshot) => found(readWanted(row), snapshot);
    const step = this.#steps(operators, layout, { wanted, last, remembers });
    return (values, snapshot) => step(values.slice(), snapshot);
  }

  #compileTest({ operators, border }: Part): Test {
    const layout = new Layout(border);
    const isOnePart = partsOf(operators, layout.bound).length === 1;
    const step = isOnePart ? this.#enter(operators, layout, MATCHED) : this.#steps(operators, layout, MATCHED);
    if (operators.length <= 1) return (values, snapshot) => step(values.slice(), snapshot);
    const answers: Memo<boolean> = {};
    return (values, snapshot) => {
      const key = keyOf(values);
      return snapshot.recall(answers, key) ?? snapshot.remember(answers, key, step(values.slice(), snapshot));
    };
  }

  #steps(operators: readonly Operator[], layout: Layout, ending: Ending): Step {
    const { bound } = layout;
    const missing = ending.wanted.filter((variable) => !bound.has(variable));
    const bindsMissing = ({ variables }: Operator) => variables.some((variable) => missing.includes(variable));
    const binding = new Set(
      (missing.length > 0 ? componentsOf(operators, ({ variables }) => variables, bound) : [])
        .filter((component) => component.some(bindsMissing))
        .flat(),
    );
    const costOf = (part: Part) => cheapest(part.operators, bound).cost(bound);
    return partsOf(
      operators.filter((operator) => !binding.has(operator)),
      bound,
    )
      .sort((left, right) => costOf(left) - costOf(right))
      .reduceRight(
        (next: Step, part): Step => {
          const test = this.test(part);
          const readBorder = layout.listReader(part.border);
          return (row, snapshot) => test(readBorder(row), snapshot) && next(row, snapshot);
        },
        binding.size > 0 ? this.#enter([...binding], layout, ending) : ending.last,
      );
  }

  /** Goes through the matches of the cheapest operator, and the steps of the others for each. */
  #enter(operators: readonly Operator[], layout: Layout, ending: Ending): Step {
    const first = cheapest(operators, layout.bound);
    if (first.cost(layout.bound) === COST.impossible) throw new RangeError('A rule has a variable that nothing binds');
    const others = operators.filter((operator) => operator !== first);
    const next = this.#steps(others, layout.with(first.variables), ending);
    const isSelfContained =
      ending.remembers && ![...ending.wanted, ...variablesIn(others)].some((variable) => layout.bound.has(variable));
    return first.step(layout, next, isSelfContained);
  }
}
