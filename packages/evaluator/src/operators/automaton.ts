import { canBeEmpty, type Path } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import type { CacheId, Snapshot } from '../triples/snapshot.ts';

/** One triple of a walk. */
interface Transition {
  readonly from: number;
  readonly to: number;
  /** If `undefined`, any predicate except those in `except`. */
  readonly predicate: Term | undefined;
  readonly except: readonly Term[];
  /** Whether it leads from the triple's object to its subject. */
  readonly inverse: boolean;
}

/** A term that a walk has reached, and the automaton's state there. */
type WalkState = readonly [term: Term, state: number];

const stateKey = ([term, state]: WalkState): string => `${state} ${term}`;

/** The states before and after a transition along one triple. */
export const statesJoinedBy = (
  { from, to, inverse }: Transition,
  [subject, , object]: Terms,
): [WalkState, WalkState] => [
  [inverse ? object : subject, from],
  [inverse ? subject : object, to],
];

/** The ends that a search looks for. Goals that share a cache and a name must accept the same terms. */
interface Goal {
  readonly cache: CacheId<boolean>;
  readonly name: string;
  readonly accepts: (end: Term) => boolean;
}

/** A finite automaton that recognises the walks of a property path, with searches that run it over a snapshot. */
export class Automaton {
  readonly transitions: readonly Transition[];
  readonly starts: readonly number[];
  readonly ends: readonly number[];
  readonly #reaches: CacheId<boolean> = {};

  private constructor(transitions: readonly Transition[], starts: readonly number[], ends: readonly number[]) {
    this.transitions = transitions;
    this.starts = starts;
    this.ends = ends;
  }

  /** Glushkov's construction: a state for the start and for each step written in the path, and no empty moves. */
  static of(whole: Path): Automaton {
    const steps: Omit<Transition, 'from' | 'to'>[] = [];
    const transitions = new Map<string, Transition>();
    const connect = (sources: number[], targets: number[]): void => {
      for (const from of sources) {
        for (const to of targets) transitions.set(`${from} ${to}`, { ...(steps[to - 1] as Transition), from, to });
      }
    };
    const build = (path: Path): { first: number[]; last: number[] } => {
      if ('inverse' in path) {
        const state = steps.push({ predicate: undefined, except: [], ...path });
        return { first: [state], last: [state] };
      }
      if ('path' in path) {
        const part = build(path.path);
        if (path.kind !== '?') connect(part.last, part.first);
        return part;
      }
      const first: number[] = [];
      let last: number[] = [];
      for (const [index, child] of path.paths.entries()) {
        const part = build(child);
        const isChoice = path.kind === 'alternative';
        if (!isChoice) connect(last, part.first);
        if (isChoice || path.paths.slice(0, index).every(canBeEmpty)) first.push(...part.first);
        last = isChoice || canBeEmpty(child) ? [...last, ...part.last] : part.last;
      }
      return { first, last };
    };
    const { first, last } = build(whole);
    connect([0], first);
    return new Automaton([...transitions.values()], [0], canBeEmpty(whole) ? [0, ...last] : last);
  }

  /** Recognises the same walks from their other end. Its transitions are in the same order. */
  reversed(): Automaton {
    const turned = this.transitions.map((step) => ({ ...step, from: step.to, to: step.from, inverse: !step.inverse }));
    return new Automaton(turned, this.ends, this.starts);
  }

  startingAt(term: Term): WalkState[] {
    return this.starts.map((state) => [term, state]);
  }

  /** Visits the states that are one triple further. Returns whether a visit stopped the search. */
  advance([term, state]: WalkState, snapshot: Snapshot, visit: (current: WalkState) => boolean): boolean {
    return this.transitions.some(
      ({ from, to, predicate, except, inverse }) =>
        from === state &&
        snapshot.match(
          inverse ? undefined : term,
          predicate,
          inverse ? term : undefined,
          (terms) => !except.includes(terms[1]) && visit([terms[inverse ? 0 : 2], to]),
        ),
    );
  }

  /** Visits, breadth first, each term at which a walk from these states can end. States in `seen` are skipped. */
  explore(states: WalkState[], snapshot: Snapshot, visit: (end: Term) => boolean, seen = new Set<string>()): boolean {
    const queue: WalkState[] = [];
    const isNew = (key: string): boolean => seen.size < seen.add(key).size;
    const arrive = (current: WalkState): boolean => {
      if (!isNew(stateKey(current))) return false;
      queue.push(current);
      return this.ends.includes(current[1]) && isNew(current[0]) && visit(current[0]);
    };
    if (states.some(arrive)) return true;
    for (const current of queue) if (this.advance(current, snapshot, arrive)) return true;
    return false;
  }

  leadsTo(start: WalkState, goal: Term, snapshot: Snapshot): boolean {
    return this.finds(start, { cache: this.#reaches, name: goal, accepts: (end) => end === goal }, snapshot);
  }

  /** Whether a walk from `start` can end at a goal. What it finds out about other states is cached for later calls. */
  finds(start: WalkState, { cache, name, accepts }: Goal, snapshot: Snapshot): boolean {
    const cameFrom = new Map<string, string | undefined>();
    const queue: [WalkState, string][] = [];
    const arrive = (current: WalkState, previous?: string): boolean => {
      const key = `${stateKey(current)}\n${name}`;
      if (cameFrom.has(key)) return false;
      const known =
        snapshot.getCached(cache, key) ?? (this.ends.includes(current[1]) && accepts(current[0]) ? true : undefined);
      if (known === true) {
        for (let passed = previous; passed !== undefined; passed = cameFrom.get(passed))
          snapshot.setCached(cache, passed, true);
      } else if (known === undefined) {
        cameFrom.set(key, previous);
        queue.push([current, key]);
      }
      return known === true;
    };
    if (arrive(start)) return true;
    for (const [current, key] of queue) if (this.advance(current, snapshot, (next) => arrive(next, key))) return true;
    for (const key of cameFrom.keys()) snapshot.setCached(cache, key, false);
    return false;
  }
}
