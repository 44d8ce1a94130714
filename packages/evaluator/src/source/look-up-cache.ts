import { groupBy } from '@sluice/base';
import { isVariable, type PathStep, type TripleAtom, type Variable } from '@sluice/interests';
import { type Shape, type Term, type Terms, termsOf, type Triple } from '@sluice/rdf';
import { shapeOf } from '../triples/shape-index.ts';
import type { Conditions } from './conditions.ts';
import { goesBothWays, type Link, renamedLink, stepBetween, type Walk } from './links.ts';
import { type Join, type SourceView, withoutEmptyWalks } from './source-view.ts';

/** A longer VALUES table is not sent, since it would make every query long. It is applied to the result. */
const MAX_LISTED = 100;
const NAMES = ['?#s', '?#p', '?#o'] as const;

/** The look-up of one triple pattern. Its variables have fixed names, so that equal ones are sent once. */
function lookUpOf({ pattern }: TripleAtom, conditions?: Pick<Conditions, 'tables' | 'filters'>): Join {
  const nameAt = (position: 0 | 1 | 2): string => (isVariable(pattern[position]) ? NAMES[position] : pattern[position]);
  const nameOf = (variable: Variable): string => nameAt(pattern.indexOf(variable) as 0 | 1 | 2);
  const wanted = [nameAt(0), nameAt(1), nameAt(2)] as const;
  const tables = new Map<Variable, Term[]>();
  for (const variable of pattern) {
    const table = conditions?.tables.get(variable);
    if (table && table.size <= MAX_LISTED) tables.set(nameOf(variable), [...table]);
  }
  const filters = (conditions?.filters ?? [])
    .filter((filter) => filter.arguments.every((variable) => pattern.includes(variable)))
    .map(({ expression, arguments: variables }) => ({ expression, arguments: variables.map(nameOf) }));
  return { links: [{ kind: 'triple', pattern: wanted }], tables, filters, wanted, role: 'look-up' };
}

/** The look-up of all triples of a pattern, from the table of its subject or object if there is one. */
export function scanOf(link: TripleAtom, conditions: Pick<Conditions, 'tables' | 'filters'>): Join {
  const join = lookUpOf(link, conditions);
  const position = ([0, 2] as const).find((at) => conditions.tables.has(link.pattern[at]));
  if (position === undefined) return join;
  const start = NAMES[position];
  const table = conditions.tables.get(link.pattern[position]) ?? [];
  return { ...join, start, tables: new Map([...join.tables, [start, [...table]]]) };
}

/** One triple of a walk, in the direction in which it was followed. */
export interface Edge {
  readonly from: Term;
  readonly to: Term;
  readonly terms: Terms;
}

/** The walk's steps as seen from one of its ends. */
export const stepsFrom = (walk: Walk, near: Variable): PathStep[] =>
  walk.steps.map((step) => ({ ...step, inverse: step.inverse !== (near !== walk.from) }));

export const edgesAmong = (triples: Iterable<Terms>, step: PathStep): Edge[] =>
  [...triples]
    .filter((terms) => step.kind === 'link' || !step.except.includes(terms[1]))
    .map((terms) => ({ from: terms[step.inverse ? 2 : 0], to: terms[step.inverse ? 0 : 2], terms }));

/** A link that will probably be looked up, and the links that lead to its tail from a variable whose values are known. */
export interface Prefetch {
  readonly chain: readonly Link[];
  readonly link: Link;
  readonly conditions: Conditions;
}

/**
 * Looks up the source's triples by subject or object, and caches the results, so that each term is asked about once.
 * The endpoint's results are corrected by the feed's recent edits. Each `MatchFetcher` has one.
 */
export class LookUpCache {
  readonly #source: SourceView;
  readonly #onGone: (triple: Triple) => void;
  /** By look-up, and then by the term that was asked about: the result of the request that included the term. */
  readonly #answers = new Map<string, Map<Term, Promise<Map<Term, Terms[]>>>>();

  /** `onGone` is called with each triple that the endpoint still has, though the feed has removed it. */
  constructor(source: SourceView, onGone: (triple: Triple) => void = () => undefined) {
    this.#source = source;
    this.#onGone = onGone;
  }

  /** The triples that match a pattern, with one of the values for its variable `near`. */
  async matches(link: TripleAtom, near: Variable, values: Iterable<Term>, conditions?: Conditions): Promise<Terms[]> {
    const position = link.pattern.indexOf(near) as 0 | 1 | 2;
    const join = lookUpOf(link, conditions);
    const known = this.#answersTo(join, position);
    const asked = [...new Set(values)];
    const unknown = asked.filter((value) => !known.has(value));
    if (unknown.length > 0) {
      const start = NAMES[position];
      const answer = this.#source.ask({ ...join, start, tables: new Map([...join.tables, [start, unknown]]) });
      const grouped = answer.then(({ triples }) => this.#grouped(triples, position));
      for (const value of unknown) known.set(value, grouped);
    }
    const found: Terms[] = [];
    const shape = shapeOf(link.pattern);
    const byAnswer = [...groupBy(asked, (value) => known.get(value))].map(async ([answer, some]) => {
      const groups = await answer;
      for (const value of some) {
        for (const terms of groups?.get(value) ?? []) found.push(terms);
        for (const terms of this.#source.added(shape.with(position, value) as unknown as Shape)) found.push(terms);
      }
    });
    await Promise.all(byAnswer);
    return conditions ? found.filter(conditions.checkOfTriple(link)) : found;
  }

  /** All triples that match a pattern. */
  async scan(link: TripleAtom, conditions: Conditions): Promise<Terms[]> {
    const { triples } = await this.#source.ask(scanOf(link, conditions));
    const found = [...this.#present(triples), ...this.#source.added(shapeOf(link.pattern))];
    return found.filter(conditions.checkOfTriple(link));
  }

  /** The edges of all walks that begin at one of the values. */
  async edges(walk: Walk, near: Variable, values: Iterable<Term>): Promise<Edge[]> {
    const seen = new Set(values);
    const edges: Edge[] = [];
    const steps = stepsFrom(walk, near);
    const further = (from: Term[]) =>
      steps.map(async (step) => edgesAmong(await this.matches(stepBetween('?a', step, '?b'), '?a', from), step));
    // Each further step would take a query of its own, so the endpoint is asked to follow the whole path.
    const unknown = [...seen].filter((value) => steps.some((step) => !this.#isKnown(step, value)));
    const prefetches = near === walk.from && unknown.length > 0 ? this.#prefetchWalk([], walk, near, unknown) : [];
    for (let frontier = [...seen]; frontier.length > 0;) {
      const [found] = await Promise.all([Promise.all(further(frontier)), ...prefetches]);
      frontier = [];
      for (const edge of found.flat()) {
        edges.push(edge);
        if (walk.isRepeated && !seen.has(edge.to)) frontier.push(edge.to);
        seen.add(edge.to);
      }
    }
    return edges;
  }

  /** Requests what later steps from one value will probably need, so that all of it shares one query. */
  async prefetch(variable: Variable, value: Term, prefetches: readonly Prefetch[]): Promise<void> {
    // If the first steps are cached, the later ones were prefetched along with them.
    const isKnown = ({ link, conditions }: Prefetch): boolean =>
      link.kind === 'walk'
        ? link.steps.every((step) => this.#isKnown(step, value))
        : this.#answersTo(lookUpOf(link, conditions), 0).has(value);
    if (prefetches.filter(({ chain }) => chain.length === 0).every(isKnown)) return;
    await Promise.all(
      prefetches.flatMap(({ chain, link, conditions }) => {
        if (link.kind === 'triple') return this.#prefetchLink(chain, link, conditions, variable, [value]);
        const first = link.steps
          .filter(({ inverse }) => !inverse)
          .flatMap((step) =>
            this.#prefetchLink(chain, stepBetween(link.from, step, '?#next'), undefined, variable, [value]),
          );
        return [...first, ...this.#prefetchWalk(chain, link, variable, [value])];
      }),
    );
  }

  /** Prefetches the edges that come after a walk's first. */
  #prefetchWalk(chain: readonly Link[], walk: Walk, start: Variable, values: Term[]): Promise<unknown>[] {
    if (!walk.isRepeated || goesBothWays(walk)) return [];
    const longer = [...chain, { ...walk, to: '?#passed', mayBeEmpty: false }];
    return walk.steps.flatMap((step) =>
      this.#prefetchLink(longer, stepBetween('?#passed', step, '?#next'), undefined, start, values),
    );
  }

  /**
   * The result names each subject that it covers, so a prefetch is safe even if the endpoint follows the chain wrongly.
   */
  #prefetchLink(
    chain: readonly Link[],
    link: TripleAtom,
    conditions: Conditions | undefined,
    start: Variable,
    values: Term[],
  ): Promise<unknown>[] {
    if (chain.length === 0) return [this.matches(link, start, values, conditions)];
    const lookUp = lookUpOf(link, conditions);
    const known = this.#answersTo(lookUp, 0);
    const [tail] = link.pattern;
    const whole: Join = {
      ...lookUp,
      links: chain.map((one) => renamedLink(one, (slot) => (slot === tail ? NAMES[0] : slot))),
      optional: lookUp.links[0] as TripleAtom,
      tables: new Map([...lookUp.tables, [start, values]]),
      start,
      role: 'prefetch',
    };
    return withoutEmptyWalks(whole).map(async (join) => {
      if (join.links.length === 0) return this.matches(link, tail, values, conditions);
      const answer = await this.#source.ask(join);
      const grouped = Promise.resolve(this.#grouped(answer.triples, 0));
      for (const subject of answer.values) if (!known.has(subject)) known.set(subject, grouped);
      return undefined;
    });
  }

  #isKnown(step: PathStep, value: Term): boolean {
    return this.#answersTo(lookUpOf(stepBetween('?a', step, '?b')), step.inverse ? 2 : 0).has(value);
  }

  #answersTo({ wanted, tables, filters }: Join, position: number): Map<Term, Promise<Map<Term, Terms[]>>> {
    const others = [...tables].filter(([variable]) => variable !== NAMES[position]);
    const key = JSON.stringify([position, wanted, others, filters]);
    const known = this.#answers.get(key) ?? new Map<Term, Promise<Map<Term, Terms[]>>>();
    this.#answers.set(key, known);
    return known;
  }

  #grouped(triples: readonly Triple[], position: 0 | 1 | 2): Map<Term, Terms[]> {
    return groupBy(this.#present(triples), (terms) => terms[position]);
  }

  #present(triples: readonly Triple[]): Terms[] {
    const present: Terms[] = [];
    for (const triple of triples) {
      if (this.#source.isGone(triple)) this.#onGone(triple);
      else present.push(termsOf(triple));
    }
    return present;
  }
}
