import { canBeEmpty, type Path } from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import type { Memo, Snapshot } from '../snapshot.ts';

/** One triple of a walk. */
interface Transition {
  readonly from: number;
  readonly to: number;
  /** Any predicate but those in `except`, if there is none. */
  readonly predicate: Term | undefined;
  readonly except: readonly Term[];
  /** Whether it leads from the triple's object to its subject. */
  readonly inverse: boolean;
}

/** A term, and how far along the path a walk is when it gets there. */
type Stop = readonly [term: Term, state: number];

const stopKey = ([term, state]: Stop): string => `${state} ${term}`;

/** The two stops that a triple joins. */
export const stopsOf = ({ from, to, inverse }: Transition, [subject, , object]: Terms): [Stop, Stop] => [
  [inverse ? object : subject, from],
  [inverse ? subject : object, to],
];

/** The ends that a search is after. Within one memo, goals of one name accept the same terms. */
interface Goal {
  readonly memo: Memo<boolean>;
  readonly name: string;
  readonly accepts: (end: Term) => boolean;
}

/** Recognises the walks of a property path. */
export class Automaton {
  readonly transitions: readonly Transition[];
  readonly starts: readonly number[];
  readonly ends: readonly number[];
  readonly #reaches: Memo<boolean> = {};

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

  startingAt(term: Term): Stop[] {
    return this.starts.map((state) => [term, state]);
  }

  /** Visits the stops that are one triple further. Returns whether a visit stopped it. */
  advance([term, state]: Stop, snapshot: Snapshot, visit: (stop: Stop) => boolean): boolean {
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

  /** Visits, nearest first, each term at which a walk from these stops can end. Stops in `seen` are left out. */
  explore(stops: Stop[], snapshot: Snapshot, visit: (end: Term) => boolean, seen = new Set<string>()): boolean {
    const queue: Stop[] = [];
    const isNew = (key: string): boolean => seen.size < seen.add(key).size;
    const arrive = (stop: Stop): boolean => {
      if (!isNew(stopKey(stop))) return false;
      queue.push(stop);
      return this.ends.includes(stop[1]) && isNew(stop[0]) && visit(stop[0]);
    };
    if (stops.some(arrive)) return true;
    for (const stop of queue) if (this.advance(stop, snapshot, arrive)) return true;
    return false;
  }

  leadsTo(start: Stop, goal: Term, snapshot: Snapshot): boolean {
    return this.finds(start, { memo: this.#reaches, name: goal, accepts: (end) => end === goal }, snapshot);
  }

  /** Whether a walk from the stop can end at a goal. What it learns about other stops serves later questions. */
  finds(start: Stop, { memo, name, accepts }: Goal, snapshot: Snapshot): boolean {
    const cameFrom = new Map<string, string | undefined>();
    const queue: [Stop, string][] = [];
    const arrive = (stop: Stop, previous?: string): boolean => {
      const key = `${stopKey(stop)}\n${name}`;
      if (cameFrom.has(key)) return false;
      const known = snapshot.recall(memo, key) ?? (this.ends.includes(stop[1]) && accepts(stop[0]) ? true : undefined);
      if (known === true) {
        for (let passed = previous; passed !== undefined; passed = cameFrom.get(passed))
          snapshot.remember(memo, passed, true);
      } else if (known === undefined) {
        cameFrom.set(key, previous);
        queue.push([stop, key]);
      }
      return known === true;
    };
    if (arrive(start)) return true;
    for (const [stop, key] of queue) if (this.advance(stop, snapshot, (next) => arrive(next, key))) return true;
    for (const key of cameFrom.keys()) snapshot.remember(memo, key, false);
    return false;
  }
}
