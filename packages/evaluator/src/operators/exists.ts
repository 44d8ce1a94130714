import type { ExistsAtom } from '@sluice/interests';
import { COST, type Operator, CandidateStream, type OperatorContext } from './operator.ts';

/** EXISTS, NOT EXISTS, MINUS, and an OPTIONAL that has no match. */
export function existsOperator(
  id: number,
  { negated, shared, bodies }: ExistsAtom,
  network: OperatorContext,
): Operator {
  let candidates: CandidateStream[] | undefined;

  /** A match that a negated body gains is one that the atom loses, so the snapshots are swapped. */
  function reversed(inner: CandidateStream): CandidateStream {
    const stream = new CandidateStream(inner.variables);
    inner.listen((values, holdsIn) => stream.emit(values, holdsIn.other));
    return stream;
  }

  return {
    id,
    variables: shared,

    cost: (bound) => (shared.every((variable) => bound.has(variable)) ? COST.deepTest : COST.impossible),

    compile(layout, next) {
      const tests = bodies.map((body) => network.testOf(body, shared));
      const readShared = layout.listReader(shared);
      return (row, snapshot) => {
        const values = readShared(row);
        return tests.some((test) => test(values, snapshot)) !== negated && next(row, snapshot);
      };
    },

    candidates() {
      candidates ??= bodies
        .flatMap((body) => network.candidatesOf(body, shared))
        .map((stream) => (negated ? reversed(stream) : stream));
      return candidates;
    },
  };
}
