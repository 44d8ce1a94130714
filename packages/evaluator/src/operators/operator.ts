import { interned } from '@sluice/base';
import type { Body, TriplePattern, Variable } from '@sluice/interests';
import { isVariable } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import type { Indexes } from '@sluice/store';
import type { CompiledExpressions } from '../expressions/functions.ts';
import type { ShapeIndex } from '../triples/shape-index.ts';
import type { Snapshot } from '../triples/snapshot.ts';

/** Evaluates one atom of a rule. */
export interface Operator {
  /** Equal atoms share an operator, whichever rules they are in. */
  readonly id: number;
  readonly variables: readonly Variable[];
  /** There if the atom is a triple pattern. */
  readonly pattern?: TriplePattern;
  /** The estimated number of matches when these variables have values. See {@link COST}. */
  cost(bound: ReadonlySet<Variable>): number;
  /**
   * Returns a processor that binds the operator's other variables to each match in turn, and calls `next`. With
   * `isSelfContained`, `next` reads none of the variables bound so far, and its answers may be cached in the snapshot.
   */
  compile(layout: RowLayout, next: RowProcessor, isSelfContained?: boolean): RowProcessor;
  /**
   * The streams that report the atom's changes. Every set of values for which the atom holds in one snapshot and not in
   * the other, and that a rule can use, extends a set of values that one of them emits. Where there is a choice, a
   * stream has the `preferred` variables.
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

/**
 * One stage of a compiled search. It reads and writes a row, as a {@link RowLayout} describes. Returns true to stop.
 */
export type RowProcessor = (row: Term[], snapshot: Snapshot) => boolean;

/** Says which variables have values when a `RowProcessor` runs, and which column of the row each variable has. */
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
    if (!isVariable(slot)) {
      const constant = interned(slot);
      return () => constant;
    }
    const column = this.column(slot);
    return this.bound.has(slot) ? (row) => row[column] : () => undefined;
  }

  /** Reads several variables, which must have values when the reader is called. */
  listReader(variables: readonly Variable[]): (row: readonly Term[]) => Term[] {
    return pickerOf(variables.map((variable) => this.column(variable)));
  }
}

/** Picks these columns of a row. The lists are written out for the usual lengths, since this runs for every change. */
export function pickerOf(columns: readonly number[]): (row: readonly Term[]) => Term[] {
  const [first = 0, second = 0, third = 0] = columns;
  if (columns.length === 1) return (row) => [row[first] as Term];
  if (columns.length === 2) return (row) => [row[first] as Term, row[second] as Term];
  if (columns.length === 3) return (row) => [row[first] as Term, row[second] as Term, row[third] as Term];
  return (row) => columns.map((column) => row[column] as Term);
}

export const isKnown = (slot: Variable | Term, bound: ReadonlySet<Variable>): boolean =>
  !isVariable(slot) || bound.has(slot);

export type Listener = (values: readonly Term[], holdsIn: Snapshot) => void;

/**
 * Emits to its listeners the values for which something may hold in one snapshot and not in the other: the iRap paper's
 * candidates. Listeners are added while the network is built, and are called synchronously.
 */
export class CandidateStream {
  readonly variables: readonly Variable[];
  /**
   * The operators that, for the emitted values, are known to hold together in `holdsIn` and not in the other snapshot.
   */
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
  /** Callbacks by shape. Each gets every changed triple of its shape, with the snapshot that has the triple. */
  readonly watchers: ShapeIndex<(terms: Terms, holdsIn: Snapshot) => void>;
  /** False if no rule can use the triple pattern's match with these values, in this snapshot. */
  mayMatter(operator: Operator, values: readonly Term[], snapshot: Snapshot): boolean;
  /** Whether the body has a match with these values of the shared variables. */
  testOf(body: Body, shared: readonly Variable[]): (values: readonly Term[], snapshot: Snapshot) => boolean;
  /** Streams, over some of the shared variables, that emit for each change in the outcome of `testOf`. */
  candidatesOf(body: Body, shared: readonly Variable[]): CandidateStream[];
}
