import type { ExistsAtom } from '@sluice/interests';
import { COST, type Operator, Signal, type Surroundings } from './operator.ts';

/** EXISTS, NOT EXISTS, MINUS, and an OPTIONAL that has no match. */
export function existsOperator(id: number, { negated, shared, bodies }: ExistsAtom, network: Surroundings): Operator {
  let signals: Signal[] | undefined;

  /** What a negated body gains, the atom loses. */
  function reversed(inner: Signal): Signal {
    const signal = new Signal(inner.variables);
    inner.listen((values, holdsIn) => signal.send(values, holdsIn.other));
    return signal;
  }

  return {
    id,
    variables: shared,

    cost: (bound) => (shared.every((variable) => bound.has(variable)) ? COST.deepTest : COST.impossible),

    step(layout, next) {
      const tests = bodies.map((body) => network.testOf(body, shared));
      const readShared = layout.listReader(shared);
      return (row, snapshot) => {
        const values = readShared(row);
        return tests.some((test) => test(values, snapshot)) !== negated && next(row, snapshot);
      };
    },

    signals: () =>
      (signals ??= bodies
        .flatMap((body) => network.signalsOf(body, shared))
        .map((signal) => (negated ? reversed(signal) : signal))),
  };
}
