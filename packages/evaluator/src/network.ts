import { type Atom, type Body, distinct, type Variable } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import { Assertions, type Part, partOf, type Test } from './assertion.ts';
import { Candidates } from './candidates.ts';
import type { Functions } from './expressions/functions.ts';
import { existsOperator } from './operators/exists.ts';
import { expressionOperator } from './operators/expression.ts';
import type { Listener, Operator, Signal, Surroundings } from './operators/operator.ts';
import { tripleOperator } from './operators/triple.ts';
import { valuesOperator } from './operators/values.ts';
import { WalkOperator } from './operators/walk.ts';
import { Indexes } from './orders.ts';
import { ShapeIndex } from './shape-index.ts';
import type { Snapshot } from './snapshot.ts';

/** The operators of a set of rules, wired together. It holds no data: that is all in the snapshots. */
export class Network implements Surroundings {
  readonly functions: Functions;
  readonly indexes = new Indexes();
  readonly watchers = new ShapeIndex<(terms: Terms, holdsIn: Snapshot) => void>();
  readonly #assertions = new Assertions();
  readonly #candidates = new Candidates(this.#assertions);
  readonly #operators = new Map<Atom | string, Operator>();

  constructor(functions: Functions) {
    this.functions = functions;
  }

  /** Tells the listener of each set of values for which the body gains its first match, or loses its last. */
  watch(body: Body, variables: readonly Variable[], listener: Listener): void {
    this.#candidates.differences({ operators: this.#operatorsOf(body), border: variables }).listen(listener);
  }

  /** Sends a changed triple on its way to the listeners. */
  announce(terms: Terms, holdsIn: Snapshot): void {
    for (const watcher of this.watchers.matching(terms)) watcher(terms, holdsIn);
  }

  search(body: Body, given: readonly Variable[], wanted: readonly Variable[], found: Test): Test {
    return this.#assertions.search(this.#operatorsOf(body), given, wanted, found);
  }

  testOf(body: Body, shared: readonly Variable[]): Test {
    const part = this.#partOf(body, shared);
    const test = this.#assertions.test(part);
    const positions = part.border.map((variable) => shared.indexOf(variable));
    return (values, snapshot) =>
      test(
        positions.map((position) => values[position] as Term),
        snapshot,
      );
  }

  signalsOf(body: Body, shared: readonly Variable[]): Signal[] {
    return this.#candidates.suspicions(this.#partOf(body, shared));
  }

  #partOf(body: Body, shared: readonly Variable[]): Part {
    return partOf(this.#operatorsOf(body), new Set(shared));
  }

  #operatorsOf(body: Body): Operator[] {
    return distinct(body.map((atom) => this.#operators.get(atom) ?? this.#share(atom)));
  }

  #share(atom: Atom): Operator {
    const text = JSON.stringify(atom);
    const operator = this.#operators.get(text) ?? this.#create(this.#operators.size, atom);
    this.#operators.set(text, operator).set(atom, operator);
    return operator;
  }

  #create(id: number, atom: Atom): Operator {
    switch (atom.kind) {
      case 'triple':
        return tripleOperator(id, atom, this);
      case 'walk':
        return new WalkOperator(id, atom, this);
      case 'values':
        return valuesOperator(id, atom);
      case 'expression':
        return expressionOperator(id, atom, this);
      case 'exists':
        return existsOperator(id, atom, this);
    }
  }
}
