import { componentsOf, distinct, type Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { COST, Layout, type Operator, type Step } from './operators/operator.ts';
import { keyOf, type Memo, type Snapshot } from './snapshot.ts';

/** Takes values for some variables. Returns whether there is a match or, for a search, whether it was stopped. */
export type Test = (values: readonly Term[], snapshot: Snapshot) => boolean;

/** Operators that meet the rest of a rule only in the variables of their `border`. */
export interface Part {
  readonly operators: readonly Operator[];
  readonly border: readonly Variable[];
}

export const variablesIn = (operators: readonly Operator[]): Variable[] =>
  distinct(operators.flatMap(({ variables }) => variables));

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
    groups.set(key, [...(groups.get(key) ?? []), ...component]);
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
    const layout = new Layout(given);
    const readWanted = layout.listReader(wanted);
    const step = this.#steps(operators, layout, wanted, (row, snapshot) => found(readWanted(row), snapshot));
    return (values, snapshot) => step(values.slice(), snapshot);
  }

  #compileTest({ operators, border }: Part): Test {
    const layout = new Layout(border);
    const isOnePart = partsOf(operators, layout.bound).length === 1;
    const step = isOnePart
      ? this.#enter(operators, layout, [], () => true)
      : this.#steps(operators, layout, [], () => true);
    if (operators.length <= 1) return (values, snapshot) => step(values.slice(), snapshot);
    const answers: Memo<boolean> = {};
    return (values, snapshot) => {
      const key = keyOf(values);
      return snapshot.recall(answers, key) ?? snapshot.remember(answers, key, step(values.slice(), snapshot));
    };
  }

  #steps(operators: readonly Operator[], layout: Layout, wanted: readonly Variable[], last: Step): Step {
    const { bound } = layout;
    const binding = componentsOf(operators, ({ variables }) => variables, bound)
      .filter((component) =>
        variablesIn(component).some((variable) => wanted.includes(variable) && !bound.has(variable)),
      )
      .flat();
    const costOf = (part: Part) => cheapest(part.operators, bound).cost(bound);
    return partsOf(
      operators.filter((operator) => !binding.includes(operator)),
      bound,
    )
      .sort((left, right) => costOf(left) - costOf(right))
      .reduceRight(
        (next: Step, part): Step => {
          const test = this.test(part);
          const readBorder = layout.listReader(part.border);
          return (row, snapshot) => test(readBorder(row), snapshot) && next(row, snapshot);
        },
        binding.length > 0 ? this.#enter(binding, layout, wanted, last) : last,
      );
  }

  /** Goes through the matches of the cheapest operator, and the steps of the others for each. */
  #enter(operators: readonly Operator[], layout: Layout, wanted: readonly Variable[], last: Step): Step {
    const first = cheapest(operators, layout.bound);
    if (first.cost(layout.bound) === COST.impossible) throw new RangeError('A rule has a variable that nothing binds');
    const others = operators.filter((operator) => operator !== first);
    return first.step(layout, this.#steps(others, layout.with(first.variables), wanted, last));
  }
}
