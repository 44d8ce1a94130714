import type { Body, Variable } from '@sluice/interests';
import { isVariable } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import type { CompiledExpressions } from '../expressions/functions.ts';
import type { Indexes } from '../triples/orders.ts';
import type { ShapeIndex } from '../triples/shape-index.ts';
import type { Snapshot } from '../triples/snapshot.ts';

/** Evaluates one atom of a rule. */
export interface Operator {
  /** Equal atoms share an operator, whichever rules they are in. */
  readonly id: number;
  readonly variables: readonly Variable[];
  /** About how many matches there are when these variables have values. See {@link COST}. */
  cost(bound: ReadonlySet<Variable>): number;
  /**
   * A step that binds the operator's other variables to each match in turn, and calls `next`. If that is self-contained,
   * it reads none of the variables bound so far, and within a snapshot its answers may be remembered.
   */
  compile(layout: RowLayout, next: RowProcessor, isSelfContained?: boolean): RowProcessor;
  /**
   * Every set of values for which the atom holds in one snapshot and not in the other extends a set of values that
   * one of these signals sends. Where it can choose, a signal has the `preferred` variables.
   */
  candidates(preferred: readonly Variable[]): CandidateStream[];
}

export const COST = {
  test: 0.1,
  /** A test that needs a search of its own. */
  deepTest: 0.5,
  fromSubject: 2,
  fromObject: 50,
  /** Classes have more members than other objects have subjects. */
  fromClass: 5000,
  /** From here on, the cost grows with the state and not with the change. */
  scan: 1e9,
  impossible: Infinity,
} as const;

/** Works on a row of values, laid out as a {@link RowLayout} says. Returns true to stop the search. */
export type RowProcessor = (row: Term[], snapshot: Snapshot) => boolean;

/** Which variables have values when a step runs, and where in the row each variable is. */
export class RowLayout {
  readonly bound: ReadonlySet<Variable>;
  readonly #columns: Map<Variable, number>;

  constructor(bound: Iterable<Variable>, columns?: Map<Variable, number>) {
    this.bound = new Set(bound);
    this.#columns = columns ?? new Map([...this.bound].map((variable, column) => [variable, column]));
  }

  with(variables: readonly Variable[]): RowLayout {
    return new RowLayout([...this.bound, ...variables], this.#columns);
  }

  column(variable: Variable): number {
    if (!this.#columns.has(variable)) this.#columns.set(variable, this.#columns.size);
    return this.#columns.get(variable) as number;
  }

  isKnown(slot: Variable | Term): boolean {
    return isKnown(slot, this.bound);
  }

  /** Reads a constant or a bound variable. An unbound variable reads as `undefined`. */
  reader(slot: Variable | Term): (row: Term[]) => Term | undefined {
    if (!isVariable(slot)) return () => slot;
    const column = this.column(slot);
    return this.bound.has(slot) ? (row) => row[column] : () => undefined;
  }

  /** Reads variables that will have values by then. */
  listReader(variables: readonly Variable[]): (row: readonly Term[]) => Term[] {
    const columns = variables.map((variable) => this.column(variable));
    return (row) => columns.map((column) => row[column] as Term);
  }
}

export const isKnown = (slot: Variable | Term, bound: ReadonlySet<Variable>): boolean =>
  !isVariable(slot) || bound.has(slot);

export type Listener = (values: readonly Term[], holdsIn: Snapshot) => void;

/** Sends values for which something may hold in one snapshot and not in the other: the paper's candidates. */
export class CandidateStream {
  readonly variables: readonly Variable[];
  /** Operators that, for the values sent, certainly hold together in that snapshot and not in the other. */
  readonly verified: readonly Operator[];
  readonly #listeners: Listener[] = [];

  constructor(variables: readonly Variable[], verified: readonly Operator[] = []) {
    this.variables = variables;
    this.verified = verified;
  }

  listen(listener: Listener): void {
    this.#listeners.push(listener);
  }

  emit(values: readonly Term[], holdsIn: Snapshot): void {
    for (const listener of this.#listeners) listener(values, holdsIn);
  }
}

/** What operators need of the network that they are part of. */
export interface OperatorContext {
  readonly functions: CompiledExpressions;
  readonly indexes: Indexes;
  /** Are told of each changed triple of their shape, with the snapshot that has it. */
  readonly watchers: ShapeIndex<(terms: Terms, holdsIn: Snapshot) => void>;
  /** Whether the body has a match with these values of the shared variables. */
  testOf(body: Body, shared: readonly Variable[]): (values: readonly Term[], snapshot: Snapshot) => boolean;
  /** Signals, over some of the shared variables, for each change in the outcome of that test. */
  candidatesOf(body: Body, shared: readonly Variable[]): CandidateStream[];
}
