import { type Atom, type Body, distinct, type Variable } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import { Indexes } from '@sluice/store';
import type { CompiledExpressions } from '../expressions/functions.ts';
import { existsOperator } from '../operators/exists.ts';
import { expressionOperator } from '../operators/expression.ts';
import type { Listener, Operator, CandidateStream, OperatorContext } from '../operators/operator.ts';
import { tripleOperator } from '../operators/triple.ts';
import { valuesOperator } from '../operators/values.ts';
import { WalkOperator } from '../operators/walk.ts';
import { ShapeIndex } from '../triples/shape-index.ts';
import type { Snapshot } from '../triples/snapshot.ts';
import { Assertions, type Subquery, subqueryOf, type MatchTest } from './assertion.ts';
import { Candidates } from './candidates.ts';
import { Prefilters } from './prefilters.ts';

/**
 * The operators of a set of rules, wired together so that a changed triple reaches the rules that it affects. Equal
 * atoms share one operator. The network holds no data: all of that is in the snapshots that are passed through it.
 */
export class Network implements OperatorContext {
  readonly functions: CompiledExpressions;
  /** The orders that the operators look triples up by. They say so while they are compiled. */
  readonly indexes = new Indexes();
  readonly watchers = new ShapeIndex<(terms: Terms, holdsIn: Snapshot) => void>();
  readonly #assertions = new Assertions();
  readonly #candidates = new Candidates(this.#assertions);
  readonly #prefilters = new Prefilters(this.#assertions, this.indexes);
  readonly #operators = new Map<Atom | string, Operator>();

  constructor(functions: CompiledExpressions) {
    this.functions = functions;
  }

  /** Calls the listener with each set of values for which the body gains its first match, or loses its last. */
  watch(body: Body, variables: readonly Variable[], listener: Listener): void {
    const operators = this.#operatorsOf(body);
    this.#prefilters.addBody(operators);
    this.#candidates.exactChanges({ operators, border: variables }).listen(listener);
  }

  /** Pushes an added or removed triple through the network. `holdsIn` is the snapshot that has the triple. */
  pushChange(terms: Terms, holdsIn: Snapshot): void {
    for (const watcher of this.watchers.matching(terms)) watcher(terms, holdsIn);
  }

  mayMatter(operator: Operator, values: readonly Term[], snapshot: Snapshot): boolean {
    return this.#prefilters.mayMatter(operator, values, snapshot);
  }

  search(body: Body, given: readonly Variable[], wanted: readonly Variable[], found: MatchTest): MatchTest {
    return this.#assertions.search(this.#operatorsOf(body), given, wanted, found);
  }

  testOf(body: Body, shared: readonly Variable[]): MatchTest {
    const subquery = this.#subqueryOf(body, shared);
    const test = this.#assertions.test(subquery);
    const positions = subquery.border.map((variable) => shared.indexOf(variable));
    return (values, snapshot) =>
      test(
        positions.map((position) => values[position] as Term),
        snapshot,
      );
  }

  candidatesOf(body: Body, shared: readonly Variable[]): CandidateStream[] {
    const subquery = this.#subqueryOf(body, shared);
    this.#prefilters.addBody(subquery.operators);
    return this.#candidates.possibleChanges(subquery);
  }

  #subqueryOf(body: Body, shared: readonly Variable[]): Subquery {
    return subqueryOf(this.#operatorsOf(body), new Set(shared));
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
