import type { Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { type Assertions, cheapest, type Part, partKey, partOf, partsOf, variablesIn } from './assertion.ts';
import { COST, type Operator, Signal } from './operators/operator.ts';
import { keyOf, type Memo, type Snapshot } from './snapshot.ts';

/** The operators that look-ups can reach from these variables without a scan. */
function reachable(operators: readonly Operator[], from: readonly Variable[]): Operator[] {
  const reached: Operator[] = [];
  const bound = new Set(from);
  const left = new Set(operators);
  for (;;) {
    const next = [...left].filter((operator) => operator.cost(bound) < COST.scan / 2);
    if (next.length === 0) return reached;
    for (const operator of next) {
      left.delete(operator);
      reached.push(operator);
      for (const variable of operator.variables) bound.add(variable);
    }
  }
}

function unsettled({ operators }: Part, signal: Signal): Operator[] {
  const settled = new Set(signal.settled);
  return operators.filter((operator) => !settled.has(operator));
}

/** Each of so many parts around one border checks all the others when it changes. */
const MOST_SIBLINGS = 8;

/**
 * Puts many parts with the whole border into two halves. The cut is at a round operator number, so that the rules of
 * a wide star, which each leave out one part, have most halves in common.
 */
function bundled(parts: Part[], border: readonly Variable[]): Part[] {
  const siblings = parts.filter((part) => part.border.length === border.length);
  if (siblings.length <= MOST_SIBLINGS) return parts;
  const numbers = siblings.map(({ operators }) => Math.min(...operators.map(({ id }) => id)));
  const bit = 31 - Math.clz32(Math.min(...numbers) ^ Math.max(...numbers));
  const halves = [0, 1].map((side) =>
    siblings.filter((_, index) => (((numbers[index] as number) >> bit) & 1) === side),
  );
  return [
    ...parts.filter((part) => part.border.length < border.length),
    ...halves.map((half) =>
      partOf(
        half.flatMap(({ operators }) => operators),
        new Set(border),
      ),
    ),
  ];
}

/**
 * Compiles the paper's candidate generation. A rule is seen as a tree that hangs from its head, and a change climbs
 * from a triple to the head only as long as it gives some join value its first partner, or takes its last (semi-join
 * reduction). Parts that several rules have in common are looked after once.
 */
export class Candidates {
  readonly #assertions: Assertions;
  readonly #signals = new Map<string, Signal[]>();

  constructor(assertions: Assertions) {
    this.#assertions = assertions;
  }

  /** Sends exactly the border values for which the part has a match in one snapshot and none in the other. */
  differences(part: Part): Signal {
    return this.#checkpoint(part, this.#inputsOf(part));
  }

  /** Like {@link differences}, but may send more, or only some of the variables, where being exact would need a scan. */
  suspicions(part: Part): Signal[] {
    return this.#signalsOf(part).map((input) => {
      const operators = reachable(unsettled(part, input), input.variables);
      const known = [...input.variables, ...variablesIn(operators)];
      const signal = new Signal(part.border.filter((variable) => known.includes(variable)));
      input.listen(this.#assertions.spread(operators, input.variables, signal.variables, signal.send.bind(signal)));
      return signal;
    });
  }

  #signalsOf(part: Part): Signal[] {
    const key = partKey(part);
    let signals = this.#signals.get(key);
    if (signals) return signals;
    // In a cycle, or around a filter, the rest of the rule knows a cheaper way on: such changes are passed up.
    const isBranch = part.operators.some(({ variables }) =>
      part.border.every((variable) => variables.includes(variable)),
    );
    const inputs = this.#inputsOf(part);
    const checked = inputs.filter((input) => {
      const rest = unsettled(part, input);
      const isSettled = rest.length === 0 && input.variables.length === part.border.length;
      return isBranch && !isSettled && reachable(rest, input.variables).length === rest.length;
    });
    signals = inputs.filter((input) => !checked.includes(input));
    if (checked.length > 0) signals.push(this.#checkpoint(part, checked));
    this.#signals.set(key, signals);
    return signals;
  }

  #inputsOf({ operators, border }: Part): Signal[] {
    const known = new Set(border);
    const parts = partsOf(operators, known);
    const [whole] = parts;
    if (parts.length !== 1 || whole?.border.length !== border.length)
      return bundled(parts, border).flatMap((part) => this.#signalsOf(part));
    const entry = cheapest(operators, known);
    const below = partsOf(
      operators.filter((operator) => operator !== entry),
      new Set([...border, ...entry.variables]),
    );
    return [...entry.signals(border), ...below.flatMap((part) => this.#signalsOf(part))];
  }

  #checkpoint(part: Part, inputs: Signal[]): Signal {
    const signal = new Signal(part.border, part.operators);
    const sent: Memo<true> = {};
    for (const input of inputs) {
      // If what is settled depends on the border alone, the part cannot hold in the other snapshot.
      const isCertain = input.settled.length > 0 && input.variables.every((variable) => part.border.includes(variable));
      const holds = isCertain ? () => false : this.#assertions.test(part);
      const found = (values: readonly Term[], holdsIn: Snapshot): void => {
        const key = keyOf(values);
        if (holdsIn.recall(sent, key)) return;
        holdsIn.remember(sent, key, true);
        if (!holds(values, holdsIn.other)) signal.send(values, holdsIn);
      };
      input.listen(this.#assertions.spread(unsettled(part, input), input.variables, part.border, found));
    }
    return signal;
  }
}
