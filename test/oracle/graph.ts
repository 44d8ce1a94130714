/** A whole source in memory, and property paths over it as SPARQL 1.1, 18.4, defines them. */
import { type Path, pathText, type Pattern, unique } from './query.ts';

/** A set of the graph's triples: bit N stands for triple N. */
export type Used = bigint;

/** One solution of a path, with the triples of every walk that gives it. */
export interface Walk {
  from: string;
  to: string;
  used: Used;
}

/** Listing the solutions would take too long for a test. */
export class TooLarge extends Error {}

const BUDGET = 1_000_000;

const reversed = ({ from, to, used }: Walk): Walk => ({ from: to, to: from, used });

export class Graph {
  readonly triples: Pattern[];
  readonly #walks = new Map<string, Walk[]>();
  #spent = 0;

  constructor(triples: Pattern[]) {
    this.triples = triples;
  }

  spend(steps: number) {
    this.#spent += steps;
    if (this.#spent > BUDGET) throw new TooLarge();
  }

  /** An end that is `undefined` is a variable. */
  walks(path: Path, from?: string, to?: string): Walk[] {
    const key = `${from} ${pathText(path)} ${to}`;
    const walks =
      this.#walks.get(key) ??
      this.#evaluate(path, from, to).filter((walk) => (from ?? walk.from) === walk.from && (to ?? walk.to) === walk.to);
    this.#walks.set(key, walks);
    this.spend(walks.length);
    return walks;
  }

  #links(accepts: (predicate: string) => boolean): Walk[] {
    this.spend(this.triples.length);
    return this.triples.flatMap(([from, predicate, to], index) =>
      accepts(predicate) ? [{ from, to, used: 1n << BigInt(index) }] : [],
    );
  }

  #evaluate(path: Path, from?: string, to?: string): Walk[] {
    if (typeof path === 'string') return this.#links((predicate) => predicate === path);
    switch (path.type) {
      case '!': {
        const others = (iris: string[]) => this.#links((predicate) => iris.length > 0 && !iris.includes(predicate));
        return [...others(path.forward), ...others(path.backward).map(reversed)];
      }
      case '^':
        return this.walks(path.path, to, from).map(reversed);
      case '|':
        return [...this.walks(path.left, from, to), ...this.walks(path.right, from, to)];
      case '/':
        return this.walks(path.left, from).flatMap((first) =>
          this.walks(path.right, undefined, to)
            .filter((second) => second.from === first.to)
            .map((second) => ({ from: first.from, to: second.to, used: first.used | second.used })),
        );
      default: {
        if (from !== undefined) return this.#repeat(path.path, path.type, from);
        if (to !== undefined) return this.#repeat({ type: '^', path: path.path }, path.type, to).map(reversed);
        const nodes = unique(this.triples.flatMap(([subject, , object]) => [subject, object]));
        return nodes.flatMap((node) => this.#repeat(path.path, path.type, node));
      }
    }
  }

  /** Extends walks until no node is reached over a triple that it had not been reached over. */
  #repeat(step: Path, times: '*' | '+' | '?', from: string): Walk[] {
    const reached = new Map<string, Used>(times === '+' ? [] : [[from, 0n]]);
    const pending = [from];
    for (const node of pending) {
      const before = reached.get(node) ?? 0n;
      for (const { to, used } of this.walks(step, node)) {
        const after = (reached.get(to) ?? 0n) | before | used;
        if (after !== reached.get(to) && times !== '?') pending.push(to);
        reached.set(to, after);
      }
      this.spend(10);
    }
    return [...reached].map(([to, used]) => ({ from, to, used }));
  }
}
