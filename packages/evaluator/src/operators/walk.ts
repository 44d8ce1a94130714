import { canBeEmpty, isVariable, type Variable, variablesOf, type WalkAtom } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import type { CacheId, Snapshot } from '../triples/snapshot.ts';
import { Automaton, statesJoinedBy } from './automaton.ts';
import {
  COST,
  isKnown,
  type RowLayout,
  type Operator,
  CandidateStream,
  type RowProcessor,
  type OperatorContext,
} from './operator.ts';

/** If a constant reaches no more terms than this, they are listed once, which is faster than searching towards it. */
const FEW_ENDS = 100;

/** A walk seen from one of its ends. */
interface Direction {
  readonly start: Variable | Term;
  readonly end: Variable | Term;
  readonly automaton: Automaton;
}

/** Evaluates a property path with `*`, `+`, `?` or `!`, by running its automaton from whichever end is known. */
export class WalkOperator implements Operator {
  readonly id: number;
  readonly variables: readonly Variable[];
  readonly #network: OperatorContext;
  readonly #canBeEmpty: boolean;
  readonly #forward: Direction;
  readonly #backward: Direction;
  readonly #streams = new Map<Direction, CandidateStream>();

  constructor(id: number, atom: WalkAtom, network: OperatorContext) {
    this.id = id;
    this.variables = variablesOf(atom);
    this.#network = network;
    this.#canBeEmpty = canBeEmpty(atom.path);
    const automaton = Automaton.of(atom.path);
    this.#forward = { start: atom.from, end: atom.to, automaton };
    this.#backward = { start: atom.to, end: atom.from, automaton: automaton.reversed() };
  }

  cost(bound: ReadonlySet<Variable>): number {
    const { start, end } = this.#forward;
    if (isKnown(start, bound) && isKnown(end, bound)) return COST.deepTest;
    if (bound.has(start) || bound.has(end)) return COST.fromObject * (bound.has(start) ? 2 : 4);
    if (!isVariable(start) || !isVariable(end)) return COST.scan / 2;
    // The planner makes sure that another atom binds one end of a walk that can be empty.
    return this.#canBeEmpty ? COST.impossible : COST.scan * 1000;
  }

  compile(layout: RowLayout, next: RowProcessor, isSelfContained = false): RowProcessor {
    const isBackward = !layout.isKnown(this.#forward.start) && layout.isKnown(this.#forward.end);
    const direction = isBackward ? this.#backward : this.#forward;
    if (!layout.isKnown(direction.start)) return this.#fromAnywhere(layout, next);
    const readStart = layout.reader(direction.start) as (row: Term[]) => Term;
    if (layout.isKnown(direction.end)) {
      const connects = this.#connection();
      const readEnd = layout.reader(direction.end) as (row: Term[]) => Term;
      return (row, snapshot) => connects(readStart(row), readEnd(row), snapshot) && next(row, snapshot);
    }
    const automaton = this.#using(direction);
    const column = layout.column(direction.end);
    const visitor = (row: Term[], snapshot: Snapshot) => (end: Term) => {
      row[column] = end;
      return next(row, snapshot);
    };
    if (!isSelfContained) {
      return (row, snapshot) =>
        automaton.explore(automaton.startingAt(readStart(row)), snapshot, visitor(row, snapshot));
    }
    // Walks from many starts often meet, as in a class hierarchy. The cache lets what lies beyond be searched once.
    const cache: CacheId<boolean> = {};
    return (row, snapshot) => {
      const goal = { cache, name: '', accepts: visitor(row, snapshot) };
      return automaton.startingAt(readStart(row)).some((state) => automaton.finds(state, goal, snapshot));
    };
  }

  /** Emits only one end of the walks through a changed triple, since the pairs of ends can be quadratic in number. */
  candidates(preferred: readonly Variable[]): CandidateStream[] {
    const { start, end } = this.#forward;
    const sendsStart = isVariable(start) && (!isVariable(end) || !preferred.includes(end) || preferred.includes(start));
    const direction = sendsStart ? this.#backward : this.#forward;
    const stream = this.#streams.get(direction) ?? this.#streamOfEnds(direction);
    this.#streams.set(direction, stream);
    return [stream];
  }

  #streamOfEnds(direction: Direction): CandidateStream {
    const { start, end } = direction;
    const automaton = this.#using(direction);
    const back = isVariable(start) ? undefined : this.#using(this.#opposite(direction));
    const stream = new CandidateStream(isVariable(end) ? [end] : []);
    const explored: CacheId<Set<string>> = {};
    for (const transition of automaton.transitions) {
      this.#network.watchers.add([undefined, transition.predicate, undefined], (terms, holdsIn) => {
        if (transition.except.includes(terms[1])) return;
        const [before, after] = statesJoinedBy(transition, terms);
        // Of a walk from a constant, only the last changed triple matters: the other snapshot does not reach beyond it.
        if (back && (!back.leadsTo(before, start, holdsIn) || back.leadsTo(after, start, holdsIn.other))) return;
        if (!isVariable(end)) return stream.emit([], holdsIn);
        const seen = holdsIn.getCached(explored, '') ?? holdsIn.setCached(explored, '', new Set<string>());
        const emit = (term: Term) => {
          stream.emit([term], holdsIn);
          return false;
        };
        automaton.explore([after], holdsIn, emit, seen);
      });
    }
    return stream;
  }

  #connection(): (from: Term, to: Term, snapshot: Snapshot) => boolean {
    const search = (direction: Direction) => {
      const automaton = this.#using(direction);
      return (start: Term, goal: Term, snapshot: Snapshot) =>
        automaton.startingAt(start).some((state) => automaton.leadsTo(state, goal, snapshot));
    };
    if (isVariable(this.#forward.start)) return search(this.#forward);

    const automaton = this.#using(this.#forward);
    const searchBack = search(this.#backward);
    const listed: CacheId<Set<Term>> = {};
    return (from, to, snapshot) => {
      let ends = snapshot.getCached(listed, from);
      if (!ends) {
        const found = new Set<Term>();
        ends = snapshot.setCached(listed, from, found);
        automaton.explore(automaton.startingAt(from), snapshot, (end) => found.add(end).size > FEW_ENDS);
      }
      return ends.has(to) || (ends.size > FEW_ENDS && searchBack(to, from, snapshot));
    };
  }

  /** With neither end known, every walk starts with one of the automaton's first triples. */
  #fromAnywhere(layout: RowLayout, next: RowProcessor): RowProcessor {
    const { start, automaton } = this.#forward;
    const firsts = automaton.transitions.filter(({ from }) => automaton.starts.includes(from));
    for (const { predicate } of firsts)
      if (predicate !== undefined) this.#network.indexes.need('byPredicate', predicate);
    const column = layout.column(start);
    const fromStart = this.compile(layout.with([start]), next);
    return (row, snapshot) =>
      firsts.some(({ predicate, inverse }) =>
        snapshot.match(undefined, predicate, undefined, (terms) => {
          row[column] = terms[inverse ? 2 : 0];
          return fromStart(row, snapshot);
        }),
      );
  }

  #opposite(direction: Direction): Direction {
    return direction === this.#forward ? this.#backward : this.#forward;
  }

  /** Requests the indexes that walking in this direction needs, and returns its automaton. */
  #using({ automaton }: Direction): Automaton {
    for (const { inverse, predicate } of automaton.transitions) {
      if (inverse) this.#network.indexes.need('byObject', predicate);
    }
    return automaton;
  }
}
