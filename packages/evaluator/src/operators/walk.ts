import { canBeEmpty, isVariable, type Variable, variablesOf, type WalkAtom } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { BY_OBJECT, BY_PREDICATE } from '../orders.ts';
import type { Memo, Snapshot } from '../snapshot.ts';
import { Automaton, stopsOf } from './automaton.ts';
import { COST, isKnown, type Layout, type Operator, Signal, type Step, type Surroundings } from './operator.ts';

/** A constant that leads to no more terms than this has them listed, which beats searching towards it. */
const FEW_ENDS = 100;

/** A walk seen from one of its ends. */
interface Direction {
  readonly start: Variable | Term;
  readonly end: Variable | Term;
  readonly automaton: Automaton;
}

/** A property path with `*`, `+`, `?` or `!`. */
export class WalkOperator implements Operator {
  readonly id: number;
  readonly variables: readonly Variable[];
  readonly #network: Surroundings;
  readonly #canBeEmpty: boolean;
  readonly #forward: Direction;
  readonly #backward: Direction;
  readonly #signals = new Map<Direction, Signal>();

  constructor(id: number, atom: WalkAtom, network: Surroundings) {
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
    // The planner has seen to it that something else binds an end of a walk that can be empty.
    return this.#canBeEmpty ? COST.impossible : COST.scan * 1000;
  }

  step(layout: Layout, next: Step, isSelfContained = false): Step {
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
    // Walks from many starts run together, as in a hierarchy, and what lies beyond their meeting is searched once.
    const memo: Memo<boolean> = {};
    return (row, snapshot) => {
      const goal = { memo, name: '', accepts: visitor(row, snapshot) };
      return automaton.startingAt(readStart(row)).some((stop) => automaton.finds(stop, goal, snapshot));
    };
  }

  /** Sends only one end of the walks through a changed triple: pairs of ends can be quadratic in number. */
  signals(preferred: readonly Variable[]): Signal[] {
    const { start, end } = this.#forward;
    const sendsStart = isVariable(start) && (!isVariable(end) || !preferred.includes(end) || preferred.includes(start));
    const direction = sendsStart ? this.#backward : this.#forward;
    const signal = this.#signals.get(direction) ?? this.#signalOfEnds(direction);
    this.#signals.set(direction, signal);
    return [signal];
  }

  #signalOfEnds(direction: Direction): Signal {
    const { start, end } = direction;
    const automaton = this.#using(direction);
    const back = isVariable(start) ? undefined : this.#using(this.#opposite(direction));
    const signal = new Signal(isVariable(end) ? [end] : []);
    const explored: Memo<Set<string>> = {};
    for (const transition of automaton.transitions) {
      this.#network.watchers.add([undefined, transition.predicate, undefined], (terms, holdsIn) => {
        if (transition.except.includes(terms[1])) return;
        const [before, after] = stopsOf(transition, terms);
        // A walk from a constant is lost at its last changed triple: beyond that one, the constant is out of reach.
        if (back && (!back.leadsTo(before, start, holdsIn) || back.leadsTo(after, start, holdsIn.other))) return;
        if (!isVariable(end)) return signal.send([], holdsIn);
        const seen = holdsIn.recall(explored, '') ?? holdsIn.remember(explored, '', new Set<string>());
        const send = (term: Term) => (signal.send([term], holdsIn), false);
        automaton.explore([after], holdsIn, send, seen);
      });
    }
    return signal;
  }

  #connection(): (from: Term, to: Term, snapshot: Snapshot) => boolean {
    const search = (direction: Direction) => {
      const automaton = this.#using(direction);
      return (start: Term, goal: Term, snapshot: Snapshot) =>
        automaton.startingAt(start).some((stop) => automaton.leadsTo(stop, goal, snapshot));
    };
    if (isVariable(this.#forward.start)) return search(this.#forward);

    const automaton = this.#using(this.#forward);
    const searchBack = search(this.#backward);
    const listed: Memo<Set<Term>> = {};
    return (from, to, snapshot) => {
      let ends = snapshot.recall(listed, from);
      if (!ends) {
        const found = (ends = snapshot.remember(listed, from, new Set<Term>()));
        automaton.explore(automaton.startingAt(from), snapshot, (end) => found.add(end).size > FEW_ENDS);
      }
      return ends.has(to) || (ends.size > FEW_ENDS && searchBack(to, from, snapshot));
    };
  }

  /** With neither end known, every walk starts with one of the automaton's first triples. */
  #fromAnywhere(layout: Layout, next: Step): Step {
    const { start, automaton } = this.#forward;
    const firsts = automaton.transitions.filter(({ from }) => automaton.starts.includes(from));
    for (const { predicate } of firsts)
      if (predicate !== undefined) this.#network.indexes.need(BY_PREDICATE, predicate);
    const column = layout.column(start);
    const fromStart = this.step(layout.with([start]), next);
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

  /** Asks for the indexes that walking in this direction needs. */
  #using({ automaton }: Direction): Automaton {
    for (const { inverse, predicate } of automaton.transitions) {
      if (inverse) this.#network.indexes.need(BY_OBJECT, predicate);
    }
    return automaton;
  }
}
