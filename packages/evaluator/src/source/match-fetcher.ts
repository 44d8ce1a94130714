import { type Body, type TripleAtom, type Variable, variablesOf } from '@sluice/interests';
import { type Term, type Terms, type Triple, tripleOf } from '@sluice/rdf';
import type { CompiledExpressions } from '../expressions/functions.ts';
import { valuesIn, withComputed } from './conditions.ts';
import { MatchedTriples, SemiJoinReducer } from './descent.ts';
import {
  type Descent,
  type LinkedBody,
  type InitialSearch,
  initialSearchOf,
  plansWithoutJoins,
  rankAsAnchor,
  type FetchPlan,
  fetchPlanOf,
} from './fetch-plans.ts';
import { endsOf, type Link, tailOf } from './links.ts';
import { LookUpCache } from './look-up-cache.ts';
import type { Search } from './search.ts';
import type { SourceView } from './source-view.ts';

/** Prefetching saves round trips when there are few values. With more look-ups than this, it would only add rows. */
const MAX_PREFETCHES = 40;

type Component = readonly Link[];

/** The triples of a plan's first link, or the values of its first variable. */
export type Starts = { readonly triples: readonly Terms[] } | { readonly values: readonly Term[] };

/** What has been found of the matches of a body, so far. */
interface Progress {
  readonly links: readonly Link[];
  readonly triples: readonly Terms[];
  readonly values: ReadonlyMap<Variable, ReadonlySet<Term>>;
}

const NO_PROGRESS: Progress = { links: [], triples: [], values: new Map() };

/**
 * Makes fetch plans and initial searches when they are first needed, and keeps them for a `SourceAssertion`'s lifetime.
 */
export class FetchPlanCache {
  readonly #known = new Map<
    Component,
    { initialSearch?: InitialSearch; readonly fetchPlans: Map<Variable, FetchPlan> }
  >();

  from(variable: Variable, body: LinkedBody, links: Component): FetchPlan {
    const { fetchPlans } = this.#entryOf(links);
    const fetchPlan = fetchPlans.get(variable) ?? fetchPlanOf(body, links, variable);
    fetchPlans.set(variable, fetchPlan);
    return fetchPlan;
  }

  initialSearch(body: LinkedBody, links: Component): InitialSearch {
    const entry = this.#entryOf(links);
    entry.initialSearch ??= initialSearchOf(body, links);
    return entry.initialSearch;
  }

  #entryOf(links: Component): { initialSearch?: InitialSearch; readonly fetchPlans: Map<Variable, FetchPlan> } {
    const entry = this.#known.get(links) ?? { fetchPlans: new Map<Variable, FetchPlan>() };
    this.#known.set(links, entry);
    return entry;
  }
}

/**
 * The component to begin with when no value is known. It avoids one that waits for a computed value, and prefers the
 * one that is likeliest to be large, since only the first component is read page by page.
 */
export function firstComponent(components: readonly Component[], { atoms, conditions }: LinkedBody): Component {
  const computed = new Set(atoms.flatMap((atom) => (atom.kind === 'expression' ? [atom.result] : [])));
  const waits = (variable: Variable): boolean => computed.has(variable) && !conditions.tables.has(variable);
  function rankOf(links: Component): number {
    const rank = Math.min(...links.map((link) => rankAsAnchor(link, conditions)));
    const isEmptyWalks = links.every((link) => link.kind === 'walk' && link.mayBeEmpty);
    return links.flatMap(endsOf).some(waits) ? (isEmptyWalks ? 2 : 1) : -rank;
  }
  return components.reduce((best, links) => (rankOf(links) < rankOf(best) ? links : best));
}

export interface MatchFetcherOptions {
  readonly source: SourceView;
  readonly fetchPlans: FetchPlanCache;
  readonly functions: CompiledExpressions;
  readonly onGone?: (triple: Triple) => void;
  /** The endpoint has failed at this body's joins. */
  readonly avoidsJoins?: boolean;
}

/**
 * Fetches the triples of all matches that contain some known triples or values, for a body and all its children. It may
 * fetch more, which the evaluator drops. One instance serves one chunk of edits or of seed rows. Several plans can run
 * on it at once, and then share their queries.
 */
export class MatchFetcher {
  readonly found = new Set<Triple>();
  readonly #options: MatchFetcherOptions;
  readonly #lookUps: LookUpCache;

  constructor(options: MatchFetcherOptions) {
    this.#options = options;
    this.#lookUps = new LookUpCache(options.source, options.onGone);
  }

  /** Drops the starting triples that the plan's narrowing searches show to be in no match. */
  async narrowed({ start, narrowings }: FetchPlan, triples: readonly Terms[]): Promise<readonly Terms[]> {
    for (const { variable, search } of narrowings) {
      const valueIn = (terms: Terms): Term => terms[(start as TripleAtom).pattern.indexOf(variable)] as Term;
      const matched = await this.#joined(search, triples.map(valueIn));
      if (matched) triples = triples.filter((terms) => matched.has(valueIn(terms)));
    }
    return triples;
  }

  /** Runs a plan, then fetches the `rest` of its body, and then the body's children. */
  async follow(fetchPlan: FetchPlan, starts: Starts, rest: readonly Component[]): Promise<void> {
    const progress = await this.#runPlan(fetchPlan, starts, NO_PROGRESS);
    if (progress) await this.#finish(fetchPlan.body, rest, progress, 0);
  }

  /**
   * Fetches a body's remaining components, and its children. The first `noted` triples of `earlier` are already in
   * `found`.
   */
  async #finish(body: LinkedBody, components: readonly Component[], earlier: Progress, noted: number): Promise<void> {
    let progress: Progress | undefined = earlier;
    for (let left = components; left.length > 0;) {
      const { links, variable, values } = this.#nextComponent(left, body, progress);
      left = left.filter((other) => other !== links);
      const starts: readonly Term[] = values ?? (await this.#allValuesOfRoot(body, links));
      progress = await this.#runPlan(
        this.#options.fetchPlans.from(variable, body, links),
        { values: starts },
        progress,
      );
      if (!progress) return;
    }
    for (const terms of progress.triples.slice(noted)) this.found.add(tripleOf(...terms));
    const done = progress;
    await Promise.all(body.children.map((child) => this.#finish(child, child.components, done, done.triples.length)));
  }

  /** Chooses the next component, by preference one with a variable whose values are known or can be computed. */
  #nextComponent(
    components: readonly Component[],
    body: LinkedBody,
    progress: Progress,
  ): { links: Component; variable: Variable; values?: Term[] } {
    const computable = withComputed(atomsOf(progress), body.atoms);
    const bound = new Set(computable.flatMap((atom) => (atom.kind === 'expression' ? variablesOf(atom) : [])));
    const isComputed = (variable: Variable): boolean => bound.has(variable) && !body.conditions.tables.has(variable);
    for (const isKnown of [(variable: Variable) => progress.values.has(variable), isComputed]) {
      for (const links of components) {
        const variable = [...links.map(tailOf), ...links.flatMap(endsOf)].find(isKnown);
        if (variable === undefined) continue;
        const values =
          progress.values.get(variable) ??
          valuesIn(computable, variable, [...progress.triples], this.#options.functions);
        return { links, variable, values: [...values] };
      }
    }
    const links = firstComponent(components, body);
    return { links, variable: this.#options.fetchPlans.initialSearch(body, links).root };
  }

  async #allValuesOfRoot(body: LinkedBody, links: Component): Promise<Term[]> {
    const { search, anchors, root } = this.#options.fetchPlans.initialSearch(body, links);
    const joined = await this.#joined(search, undefined);
    if (joined) return [...joined];
    const { conditions } = body;
    const plain = plansWithoutJoins(body, links, anchors[0] as Link).map(async (fetchPlan) => {
      const { start } = fetchPlan;
      const starts =
        typeof start === 'string'
          ? { values: [...(conditions.tables.get(start) ?? [])] }
          : { triples: await this.#lookUps.scan(start, conditions) };
      return [...((await this.#runPlan(fetchPlan, starts, NO_PROGRESS))?.values.get(root) ?? [])];
    });
    return (await Promise.all(plain)).flat();
  }

  /** Resolves to `undefined` if the plan's links have no match. */
  async #runPlan(fetchPlan: FetchPlan, starts: Starts, earlier: Progress): Promise<Progress | undefined> {
    const { body, start, roots, descents } = fetchPlan;
    const valuesOf = (variable: Variable): readonly Term[] =>
      'values' in starts
        ? starts.values
        : starts.triples.map((terms) => terms[(start as TripleAtom).pattern.indexOf(variable)] as Term);
    if (('values' in starts ? starts.values : starts.triples).length === 0) return undefined;
    const rootValues = await Promise.all(
      roots.map(async ({ from, search }) => {
        const given = valuesOf(from);
        return (await this.#joined(search, given, 'triples' in starts)) ?? search.stepwise(given, this.#lookUps);
      }),
    );
    if (rootValues.some(({ size }) => size === 0)) return undefined;

    const reducer = new SemiJoinReducer(this.#lookUps, body.conditions);
    const below = roots.map(async ({ descent }, index) => {
      const values = rootValues[index] as Set<Term>;
      await this.#prefetch(descent, values);
      return reducer.ofValues(descent.tree, descent.variable, values);
    });
    const own = async (from: readonly Descent[]) => {
      await Promise.all(from.map((descent) => this.#prefetch(descent, new Set(valuesOf(descent.variable)))));
      const children = from.flatMap(({ tree }) => tree);
      if ('values' in starts) return reducer.ofValues(children, start as Variable, starts.values);
      return reducer.ofTriples(start as TripleAtom, { opens: endsOf(start as TripleAtom), children }, starts.triples);
    };
    const reductions = await Promise.all([...below, ...(descents ? [own(descents)] : [])]);
    if (reductions.some(({ matched }) => matched.size === 0)) return undefined;

    const collected = new MatchedTriples();
    for (const { matched, collect } of reductions) collect(matched, collected);
    return {
      links: [...earlier.links, ...fetchPlan.links],
      triples: earlier.triples.concat(collected.triples),
      values: new Map([...earlier.values, ...collected.values]),
    };
  }

  async #prefetch({ variable, prefetches }: Descent, values: ReadonlySet<Term>): Promise<void> {
    if (values.size * prefetches.length > MAX_PREFETCHES) return;
    await Promise.all([...values].map((value) => this.#lookUps.prefetch(variable, value, prefetches)));
  }

  async #joined(search: Search, given: readonly Term[] | undefined, mayBeHubs = false): Promise<Set<Term> | undefined> {
    return this.#options.avoidsJoins ? undefined : search.joined(given, this.#options.source, mayBeHubs);
  }
}

/** What has been found, as atoms over its triples. Of a walk, only the values at its ends are known. */
function atomsOf({ links, values }: Progress): Body {
  return links.flatMap((link): Body => {
    if (link.kind === 'triple') return [link];
    return endsOf(link).map((variable) => ({
      kind: 'values',
      variables: [variable],
      rows: [...(values.get(variable) ?? [])].map((value) => [value]),
    }));
  });
}
