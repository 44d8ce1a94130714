/** A whole source in memory, and property paths over it as SPARQL 1.1, 18.4, defines them. */
import { canBeEmpty, type Path, pathText, type Pattern, unique } from './query.ts';

/** A set of the graph's triples: bit N stands for triple N. */
export type Used = bigint;

/** One solution of a path, with the triples of every walk that gives it. */
interface Walk {
  from: string;
  to: string;
  used: Used;
  /** The choices and stops that tell it from other solutions with the same ends. */
  way?: string;
}

/** Listing the solutions would take too long for a test. */
export class TooLarge extends Error {}

const BUDGET = 400_000;

const reversed = (walk: Walk): Walk => ({ ...walk, from: walk.to, to: walk.from });

const either = (...choices: Walk[][]) =>
  choices.flatMap((walks, choice) => walks.map((walk) => ({ ...walk, way: `${choice}(${walk.way})` })));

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

  /** One for each pair of nodes, however many accepted triples join them. */
  #links(accepts: (predicate: string) => boolean): Walk[] {
    this.spend(this.triples.length);
    const links = new Map<string, Walk>();
    for (const [index, [from, predicate, to]] of this.triples.entries()) {
      if (!accepts(predicate)) continue;
      links.set(from + to, { from, to, used: (links.get(from + to)?.used ?? 0n) | (1n << BigInt(index)) });
    }
    return [...links.values()];
  }

  #evaluate(path: Path, from?: string, to?: string): Walk[] {
    if (typeof path === 'string') return this.#links((predicate) => predicate === path);
    switch (path.type) {
      case '!': {
        const others = (iris: string[]) => this.#links((predicate) => iris.length > 0 && !iris.includes(predicate));
        return either(others(path.forward), others(path.backward).map(reversed));
      }
      case '^':
        return this.walks(path.path, to, from).map(reversed);
      case '|':
        return either(this.walks(path.left, from, to), this.walks(path.right, from, to));
      case '/':
        return this.walks(path.left, from).flatMap((first) =>
          this.walks(path.right, undefined, to)
            .filter((second) => second.from === first.to)
            .map((second) => ({
              from: first.from,
              to: second.to,
              used: first.used | second.used,
              way: `${first.way} ${first.to} ${second.way}`,
            })),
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
    const reached = new Map<string, Used>(times === '+' && !canBeEmpty(step) ? [] : [[from, 0n]]);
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
