import { type Interest, isVariable, type Rule } from '@sluice/interests';
import { type Shape, type Term, type Terms, termsOf, type Triple, tripleOf } from '@sluice/rdf';
import { functionsOf } from './expressions/functions.ts';
import { TripleGroup } from './look-ups.ts';
import { Network } from './network.ts';
import { ShapeIndex, shapeOf } from './shape-index.ts';
import { type Match, Snapshot } from './snapshot.ts';

/** Resolves to the source's triples that have one of the shapes. */
type LookUp = (shapes: Shape[]) => Promise<Triple[]>;

/** Why the interest needs more than its replica to be kept, if it does. */
export function needOfLocalTriples({ plan }: Interest): string | undefined {
  if (plan.kind === 'view') return 'it is a view';
  const atoms = plan.rules.flatMap(({ body }) => body);
  if (atoms.some(({ kind }) => kind === 'exists')) {
    return 'it has EXISTS, NOT EXISTS or MINUS, or an OPTIONAL whose variables are used outside it';
  }
  const isAnchor = atoms.some((atom) => atom.kind === 'triple' && /^\?#p\d/.test(atom.pattern[1]));
  return isAnchor ? 'it has a path that can be empty, and no pattern at either of its ends' : undefined;
}

/** The triple pattern that likely has the fewest matches, unless a constant elsewhere is a better start. */
function seedOf({ body }: Rule): Shape | undefined {
  const rank = ([subject, predicate, object]: Shape) => (subject ? 4 : 0) + (object ? 2 : 0) + (predicate ? 1 : 0);
  const shapes = body.flatMap((atom) => (atom.kind === 'triple' ? [shapeOf(atom.pattern)] : []));
  const best = shapes.reduce((left, right) => (rank(right) > rank(left) ? right : left));
  const hasOtherStart = body.some(
    (atom) => atom.kind === 'values' || (atom.kind === 'walk' && !(isVariable(atom.from) && isVariable(atom.to))),
  );
  return hasOtherStart && rank(best) < 2 ? undefined : best;
}

/**
 * Asserts candidates against the source itself, for slices that only grow when the source does. The usual operators
 * run on what has been looked up so far; all that they missed is looked up together, and they run again.
 */
export class SourceAssertion {
  /** Every solution uses a triple of one of these shapes, or is among {@link unseeded}. */
  readonly seeds: readonly Shape[];
  readonly #network: Network;
  readonly #rules: readonly Rule[];
  #found = new Set<Triple>();

  private constructor(rules: readonly Rule[], network: Network) {
    this.#rules = rules;
    this.#network = network;
    const seeds = rules.map(seedOf).filter((shape) => shape !== undefined);
    this.seeds = [...new Map(seeds.map((shape) => [shape.join(), shape])).values()];
    for (const rule of rules) network.watch(rule.body, rule.variables, (values) => this.#note(rule, values));
  }

  static async create(interests: Iterable<Interest>): Promise<SourceAssertion> {
    const plans = [...interests].map(({ plan }) => plan);
    return new SourceAssertion(
      plans.flatMap(({ rules }) => rules),
      new Network(await functionsOf(plans)),
    );
  }

  /** The triples of all solutions that use one of these, which count as present whatever the source says. */
  using(triples: readonly Triple[], lookUp: LookUp): Promise<Set<Triple>> {
    const given = triples.map(termsOf);
    return this.#inRounds(given, lookUp, (source) => given.forEach((terms) => this.#network.announce(terms, source)));
  }

  unseeded(lookUp: LookUp): Promise<Set<Triple>> {
    const searches = this.#rules
      .filter((rule) => !seedOf(rule))
      .map((rule) =>
        this.#network.search(rule.body, [], rule.variables, (values) => (this.#note(rule, values), false)),
      );
    return this.#inRounds([], lookUp, (source) => searches.forEach((search) => search([], source)));
  }

  #note({ head, variables }: Rule, values: readonly Term[]): void {
    const fill = (slot: string): Term => values[variables.indexOf(slot)] ?? slot;
    this.#found.add(tripleOf(fill(head[0]), fill(head[1]), fill(head[2])));
  }

  async #inRounds(given: Terms[], lookUp: LookUp, run: (source: Snapshot) => void): Promise<Set<Triple>> {
    const found = (this.#found = new Set());
    const overlay = new TripleGroup(given);
    const answers = new Map<string, Terms[]>();
    for (;;) {
      const missed: Shape[] = [];
      const waiting = new ShapeIndex<Terms[]>();
      const match: Match = (subject, predicate, object, visit) => {
        if (overlay.match(subject, predicate, object, visit)) return true;
        const shape: Shape = [subject, predicate, object];
        const known = answers.get(shape.join('\n'));
        if (known) return known.some((terms) => visit(terms));
        const answer: Terms[] = [];
        answers.set(shape.join('\n'), answer);
        waiting.add(shape, answer);
        missed.push(shape);
        return false;
      };
      // Against a source with no triples, every solution is new.
      const source = new Snapshot(match, true);
      source.other = new Snapshot(() => false, false);
      run(source);
      if (missed.length === 0) return found;
      for (const terms of (await lookUp(missed)).map(termsOf))
        for (const answer of waiting.matching(terms)) answer.push(terms);
    }
  }
}
