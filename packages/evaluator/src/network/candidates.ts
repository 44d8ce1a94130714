import type { Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { COST, type Operator, CandidateStream } from '../operators/operator.ts';
import { keyOf, type CacheId, type Snapshot } from '../triples/snapshot.ts';
import {
  type Assertions,
  cheapest,
  type Subquery,
  subqueryKey,
  subqueryOf,
  independentSubqueries,
  variablesIn,
} from './assertion.ts';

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

function unverified({ operators }: Subquery, stream: CandidateStream): Operator[] {
  const verified = new Set(stream.verified);
  return operators.filter((operator) => !verified.has(operator));
}

/** When a subquery changes, all its siblings with the same border are tested. More than this many are grouped first. */
const MAX_SIBLINGS = 8;

/**
 * Groups the many subqueries that have the whole border into two halves. The cut is at a power of two in the operator
 * ids, so that the rules of a wide star pattern, which each leave out one subquery, share most of their halves.
 */
function halved(subqueries: Subquery[], border: readonly Variable[]): Subquery[] {
  const siblings = subqueries.filter((subquery) => subquery.border.length === border.length);
  if (siblings.length <= MAX_SIBLINGS) return subqueries;
  const numbers = siblings.map(({ operators }) => Math.min(...operators.map(({ id }) => id)));
  const bit = 31 - Math.clz32(Math.min(...numbers) ^ Math.max(...numbers));
  const halves = [0, 1].map((side) =>
    siblings.filter((_, index) => (((numbers[index] as number) >> bit) & 1) === side),
  );
  return [
    ...subqueries.filter((subquery) => subquery.border.length < border.length),
    ...halves.map((half) =>
      subqueryOf(
        half.flatMap(({ operators }) => operators),
        new Set(border),
      ),
    ),
  ];
}

/**
 * Compiles what the iRap paper calls candidate generation. A rule is treated as a tree with its head at the root. A
 * changed triple is passed up towards the head only while it gives some join value its first partner, or removes its
 * last (semi-join reduction). Rules that have a subquery in common share its streams.
 */
export class Candidates {
  readonly #assertions: Assertions;
  readonly #streams = new Map<string, CandidateStream[]>();

  constructor(assertions: Assertions) {
    this.#assertions = assertions;
  }

  /**
   * Emits exactly the border values for which the subquery has a match in one snapshot and none in the other. For a
   * part of a body, it may leave out those that the rest cannot use.
   */
  exactChanges(subquery: Subquery): CandidateStream {
    return this.#exactStream(subquery, this.#inputsOf(subquery));
  }

  /**
   * Like {@link exactChanges}, but may emit more values, or only some of the variables, where exactness would need a
   * scan.
   */
  possibleChanges(subquery: Subquery): CandidateStream[] {
    return this.#streamsOf(subquery).map((input) => {
      const operators = reachable(unverified(subquery, input), input.variables);
      const known = [...input.variables, ...variablesIn(operators)];
      const stream = new CandidateStream(subquery.border.filter((variable) => known.includes(variable)));
      input.listen(
        this.#assertions.forEachMatch(operators, input.variables, stream.variables, stream.emit.bind(stream)),
      );
      return stream;
    });
  }

  #streamsOf(subquery: Subquery): CandidateStream[] {
    const key = subqueryKey(subquery);
    let streams = this.#streams.get(key);
    if (streams) return streams;
    // In a cycle or around a filter, the rest of the rule can check a change more cheaply, so it is passed up
    // unchecked.
    const isBranch = subquery.operators.some(({ variables }) =>
      subquery.border.every((variable) => variables.includes(variable)),
    );
    const inputs = this.#inputsOf(subquery);
    const checked = inputs.filter((input) => {
      const rest = unverified(subquery, input);
      const isVerified = rest.length === 0 && input.variables.length === subquery.border.length;
      return isBranch && !isVerified && reachable(rest, input.variables).length === rest.length;
    });
    streams = inputs.filter((input) => !checked.includes(input));
    if (checked.length > 0) streams.push(this.#exactStream(subquery, checked));
    this.#streams.set(key, streams);
    return streams;
  }

  #inputsOf({ operators, border }: Subquery): CandidateStream[] {
    const known = new Set(border);
    const subqueries = independentSubqueries(operators, known);
    const [whole] = subqueries;
    if (subqueries.length !== 1 || whole?.border.length !== border.length)
      return halved(subqueries, border).flatMap((subquery) => this.#streamsOf(subquery));
    const entry = cheapest(operators, known);
    const below = independentSubqueries(
      operators.filter((operator) => operator !== entry),
      new Set([...border, ...entry.variables]),
    );
    return [...entry.candidates(border), ...below.flatMap((subquery) => this.#streamsOf(subquery))];
  }

  #exactStream(subquery: Subquery, inputs: CandidateStream[]): CandidateStream {
    const stream = new CandidateStream(subquery.border, subquery.operators);
    const sent: CacheId<true> = {};
    for (const input of inputs) {
      // If the verified operators depend only on the border, the subquery cannot hold in the other snapshot.
      const isCertain =
        input.verified.length > 0 && input.variables.every((variable) => subquery.border.includes(variable));
      const holds = isCertain ? () => false : this.#assertions.test(subquery);
      const found = (values: readonly Term[], holdsIn: Snapshot): void => {
        const key = keyOf(values);
        if (holdsIn.getCached(sent, key)) return;
        holdsIn.setCached(sent, key, true);
        if (!holds(values, holdsIn.other)) stream.emit(values, holdsIn);
      };
      input.listen(this.#assertions.forEachMatch(unverified(subquery, input), input.variables, subquery.border, found));
    }
    return stream;
  }
}
