import { isBlankNode, type Term } from '@sluice/rdf';
import { type PageGraph, rdf, shacl } from './graph.ts';

/** The most parts that a path may have. The limit also stops a path that contains itself. */
const MAX_PARTS = 100;
const START = 0;
const END = 1;

/** Without a predicate, a transition stays at the same node. */
interface Transition {
  readonly from: number;
  readonly to: number;
  readonly predicate?: Term;
  readonly isInverse?: boolean;
}

/** A SHACL property path. It is held as an automaton, so that nested repetitions cost no more than one. */
export class PropertyPath {
  readonly #transitions: Transition[] = [];
  #states = 2;
  #parts = 0;
  #predicates: readonly Term[] | undefined;

  /** Undefined if the path is ill formed. */
  static parse(graph: PageGraph, node: Term): PropertyPath | undefined {
    const path = new PropertyPath();
    return path.#add(graph, node, START, END, false) ? path : undefined;
  }

  static of(predicate: Term): PropertyPath {
    const path = new PropertyPath();
    path.#transitions.push({ from: START, to: END, predicate, isInverse: false });
    return path;
  }

  /** A text that is equal for equal paths, whatever their blank nodes are called. */
  get signature(): string {
    return JSON.stringify(this.#transitions);
  }

  get predicates(): readonly Term[] {
    return (this.#predicates ??= this.#transitions.flatMap(({ predicate }) => predicate ?? []));
  }

  /** Whether the path is a single property, and so stays within a node's own triples. */
  get isProperty(): boolean {
    return this.#transitions.length === 1 && !this.#transitions[0]?.isInverse;
  }

  get inversePredicates(): Term[] {
    return this.#transitions.flatMap(({ predicate, isInverse }) => (isInverse && predicate ? predicate : []));
  }

  /** The nodes that the path leads to from `start`, over the union of the graphs. */
  values(start: Term, ...graphs: PageGraph[]): Term[] {
    // Nearly every path is one property.
    const [only] = this.#transitions;
    if (only && this.#transitions.length === 1 && graphs.length === 1) return step(only, start, graphs);

    const reached = Array.from({ length: this.#states }, () => new Set<Term>());
    const queue: [state: number, node: Term][] = [[START, start]];
    for (const [state, node] of queue) {
      for (const transition of this.#transitions) {
        if (transition.from !== state) continue;
        const known = reached[transition.to] as Set<Term>;
        for (const next of step(transition, node, graphs)) {
          if (!known.has(next)) queue.push([transition.to, next]);
          known.add(next);
        }
      }
    }
    return [...(reached[END] ?? [])];
  }

  /** Connects two states by the path at `node`, and returns whether that is well formed. */
  #add(graph: PageGraph, node: Term, from: number, to: number, isInverse: boolean): boolean {
    if (++this.#parts > MAX_PARTS) return false;
    const operand = (name: string): Term | undefined => graph.objects(node, shacl(name))[0];

    const inverse = operand('inversePath');
    if (inverse !== undefined) return this.#add(graph, inverse, from, to, !isInverse);

    const alternatives = operand('alternativePath');
    if (alternatives !== undefined) {
      const paths = graph.list(alternatives);
      return paths.length > 0 && paths.every((path) => this.#add(graph, path, from, to, isInverse));
    }

    for (const name of ['zeroOrMorePath', 'oneOrMorePath', 'zeroOrOnePath']) {
      const repeated = operand(name);
      if (repeated === undefined) continue;
      const before = this.#states++;
      const after = this.#states++;
      this.#transitions.push({ from, to: before }, { from: after, to });
      if (name.startsWith('zero')) this.#transitions.push({ from, to });
      if (name.endsWith('MorePath')) this.#transitions.push({ from: after, to: before });
      return this.#add(graph, repeated, before, after, isInverse);
    }

    const steps = graph.list(node);
    if (steps.length === 0) {
      this.#transitions.push({ from, to, predicate: node, isInverse });
      return !isBlankNode(node) && node !== rdf('nil');
    }
    let at = from;
    return (isInverse ? steps.toReversed() : steps).every((path, index) => {
      const start = at;
      at = index === steps.length - 1 ? to : this.#states++;
      return this.#add(graph, path, start, at, isInverse);
    });
  }
}

function step({ predicate, isInverse }: Transition, node: Term, graphs: readonly PageGraph[]): Term[] {
  if (predicate === undefined) return [node];
  const values = graphs.map((graph) => (isInverse ? graph.subjects(predicate, node) : graph.objects(node, predicate)));
  return ([] as Term[]).concat(...values);
}
