import { isVariable, type TripleAtom, type Variable } from '@sluice/interests';
import { isIri, isLiteral, type Term } from '@sluice/rdf';
import { shapeOf } from '../triples/shape-index.ts';
import type { Conditions } from './conditions.ts';
import {
  type Branch,
  endsOf,
  goesBothWays,
  isUnselective,
  type Link,
  renamedLink,
  stepBetween,
  tailOf,
  treeOf,
} from './links.ts';
import { edgesAmong, type LookUpCache, stepsFrom } from './look-up-cache.ts';
import { resultOf, type Filter, isJoinDeclined, type Join, type SourceView, withoutEmptyWalks } from './source-view.ts';

/**
 * This many chains without a constant are joined. Further ones could multiply the rows, and are only tested with
 * EXISTS.
 */
export const JOINED_CHAINS = 2;
/**
 * A chain is left out of the join if the feed has recently added triples of one of its links for more values than this.
 */
const MAX_RECENT = 500;
/**
 * Up to this many values are each written into a pattern as a constant, so that the endpoint can plan from its indexes.
 */
const FEW_VALUES = 8;
/** The same limit when a value may be a hub: the object of millions of triples, of which other patterns leave few. */
const MAX_HUBS = 1000;
const MAX_LISTED = 1000;
/** Each walk that can be empty doubles the joins. */
const MAX_EMPTY_WALKS = 4;

/** A link in a search's join. */
interface JoinedLink {
  /** The index of the main path's variable at which the link, or its branch, starts. */
  readonly level: number;
  /** The links between that variable and its own `near`. */
  readonly above: readonly Link[];
  readonly link: Link;
  readonly near: Variable;
}

/** How far along the main path a search has got. */
interface SearchState {
  readonly level: number;
  /** The values of the level's variable. If left out, it can have any. */
  readonly values?: readonly Term[];
  /** Set if this level's side links no longer apply: the values have passed them, or lie in the middle of a walk. */
  readonly isPast?: boolean;
}

/** One run of a search. */
interface SearchRun {
  readonly source: SourceView;
  readonly maxOneByOne: number;
  /** For each link, where its recent triples lead. */
  readonly recent: ReadonlyMap<JoinedLink, ReadonlyMap<Term, Term[]>>;
  continueFrom(state: Required<SearchState>): Promise<void>;
}

const call = (operator: string, variables: Variable[]): Filter => ({
  expression: { kind: 'operator', operator, operands: variables.map((_, index) => ({ kind: 'argument', index })) },
  arguments: variables,
});

const linksOf = (joinedLinks: readonly JoinedLink[]): Link[] => joinedLinks.map(({ link }) => link);

/** A join for each value of a short table on an object. Only for a constant does an endpoint know how many triples it has. */
function byListedObject(join: Join): Join[] {
  const tails = new Set(join.links.map(tailOf));
  const isShort = ([variable, { length }]: [Variable, readonly Term[]]): boolean =>
    !tails.has(variable) && length > 1 && length <= FEW_VALUES;
  const [variable, table] = [...join.tables].find(isShort) ?? [];
  const beginsAtSubjects = tails.has(join.start ?? '') && join.tables.get(join.start ?? '')?.length !== 1;
  if (!variable || !table || beginsAtSubjects || join.links.length < 2) return [join];
  return table.map((value) => ({ ...join, tables: new Map(join.tables).set(variable, [value]) }));
}

function pathTo(tree: readonly Branch[], target: Variable): Branch[] {
  for (const branch of tree) {
    const rest = pathTo(branch.children, target);
    if (branch.opens.includes(target) || rest.length > 0) return [branch, ...rest];
  }
  return [];
}

/**
 * Finds the values that a target variable has in the matches of some links, given the values of another variable. The
 * endpoint joins the main path, which is the links between the two, and the side links that narrow it down. The result
 * may have too many values, but never too few.
 *
 * The endpoint may lack triples that the feed has recently added. A match with such triples is found through the one
 * that is nearest to the given variable: the endpoint has the links up to there, and the search continues after it.
 */
export class Search {
  readonly #conditions: Conditions;
  readonly #links: readonly Link[];
  readonly #anchor: Link | undefined;
  readonly #filters: Filter[];
  /** The variables of the main path, from the given one to the target. */
  readonly #variables: readonly Variable[];
  readonly #mainPath: readonly JoinedLink[];
  /** The side links that lead to a constant. */
  readonly #selective: JoinedLink[] = [];
  /** The other side links, in chains. Those that are likeliest to be rare come first. */
  readonly #chains: JoinedLink[][] = [];
  #names = 0;

  /** With an `anchor`, no values are given: `from` is the target, and that link is what binds it. */
  constructor(links: readonly Link[], conditions: Conditions, from: Variable, target: Variable, anchor?: Link) {
    this.#links = links;
    this.#conditions = conditions;
    this.#anchor = anchor;
    this.#filters = [...conditions.filters];
    const tree = treeOf(links, [from], 'any');
    const mainPath = pathTo(tree, target);
    this.#variables = [...mainPath.map(({ near }) => near), target];
    this.#mainPath = mainPath.map((branch, level) => {
      const link = this.#joinable(branch);
      // After a recent triple, the rest of a walk can be empty.
      const loose = link.kind === 'walk' && link.isRepeated ? { ...link, mayBeEmpty: true } : link;
      return { level, above: [], link: loose, near: branch.near };
    });
    for (const [level, variable] of this.#variables.entries()) {
      const beside = (mainPath[level - 1]?.children ?? tree).filter(
        (one) => one.near === variable && one !== mainPath[level],
      );
      for (const branch of beside) this.#add(branch, level, []);
    }
    const rank = (chain: JoinedLink[]): number => Number(chain.every(({ link }) => isUnselective(link)));
    this.#chains.sort((left, right) => rank(left) - rank(right));
  }

  /** Whether the search can only give back what it was given. */
  get isTrivial(): boolean {
    return this.#mainPath.length + this.#selective.length + this.#chains.length === 0;
  }

  /** The side links whose selectivity is unknown, chain by chain. */
  get chains(): Link[][] {
    return this.#chains.map((chain) => chain.map(({ link }) => link));
  }

  /**
   * The joins for a first fetch, with no given values and no recent edits. `order` has the chains' numbers, the rarest
   * first.
   */
  joins(order: readonly number[]): Join[] {
    const chains = order.map((number) => this.#chains[number] as JoinedLink[]);
    return byListedObject(this.#joinFrom({ level: 0 }, this.#selective, chains)).flatMap(withoutEmptyWalks);
  }

  get isJoinable(): boolean {
    const links = [...this.#mainPath, ...this.#selective].map(({ link }) => link);
    const empty = links.filter((link) => link.kind === 'walk' && link.mayBeEmpty);
    return empty.length <= MAX_EMPTY_WALKS && !links.some(goesBothWays);
  }

  /** The target's values, or `undefined` if the endpoint cannot do the join. */
  async joined(
    given: readonly Term[] | undefined,
    source: SourceView,
    mayBeHubs = false,
  ): Promise<Set<Term> | undefined> {
    if (!this.isJoinable) return undefined;
    const found = new Set<Term>();
    const seen = new Set<string>();
    const joinedLinks = [...this.#mainPath, ...this.#selective, ...this.#chains.flat()];
    const run: SearchRun = {
      source,
      maxOneByOne: mayBeHubs && this.#selective.length > 0 ? MAX_HUBS : FEW_VALUES,
      recent: new Map(joinedLinks.map((joinedLink) => [joinedLink, this.#recentOf(joinedLink, source)])),
      continueFrom: async ({ level, values, isPast }) => {
        const isLast = level === this.#mainPath.length;
        const allows = this.#conditions.checkOfValue(this.#variables[level] as Variable);
        const fresh = values
          .filter((value) => (isPast && !isLast) || allows(value))
          .filter((value) => seen.size < seen.add(`${level} ${isPast} ${value}`).size);
        if (isLast && isPast) for (const value of fresh) found.add(value);
        else if (fresh.length > 0) await this.#askFrom({ level, values: fresh, isPast }, run);
      },
    };
    try {
      await (given ? run.continueFrom({ level: 0, values: given, isPast: false }) : this.#askFrom({ level: 0 }, run));
      return found;
    } catch (error) {
      if (isJoinDeclined(error)) return undefined;
      throw error;
    }
  }

  /** The target's values, by one plain look-up for each link of the main path. No side link narrows them down. */
  async stepwise(given: Iterable<Term>, lookUps: LookUpCache): Promise<Set<Term>> {
    let values = [...given];
    for (const { link, near, level } of this.#mainPath) {
      const far = this.#variables[level + 1] as Variable;
      if (link.kind === 'triple') {
        const matches = await lookUps.matches(link, near, values, this.#conditions);
        values = matches.map((terms) => terms[link.pattern.indexOf(far)] as Term);
      } else {
        const ends = (await lookUps.edges(link, near, values)).map(({ to }) => to);
        values = [...(link.mayBeEmpty ? values : []), ...ends].filter(this.#conditions.checkOfValue(far));
      }
    }
    return new Set(values);
  }

  async #askFrom(state: SearchState, { source, maxOneByOne, recent, continueFrom }: SearchRun): Promise<void> {
    const { level, values, isPast = false } = state;
    const valuesOf = async (join: Join): Promise<Term[]> => {
      const answers = await Promise.all(withoutEmptyWalks(join).map((one) => resultOf(one, source)));
      return answers.flatMap((answer) => answer.values);
    };
    const continuePast = (at: number, reached: Term[]) => continueFrom({ level: at, values: reached, isPast: true });
    const isAhead = (joinedLink: JoinedLink): boolean => joinedLink.level >= level + Number(isPast);
    const isUseful = (joinedLink: JoinedLink): boolean =>
      isAhead(joinedLink) && (recent.get(joinedLink)?.size ?? 0) <= MAX_RECENT;
    const selective = this.#selective.filter(isAhead);
    const chains = this.#chains.filter((chain) => chain.every(isUseful));
    const mainPath = this.#mainPath.slice(level);

    const isOneByOne =
      values && values.length <= maxOneByOne && mainPath.some(({ link, near }) => near !== tailOf(link));
    const joins = isOneByOne
      ? values.flatMap((value) => byListedObject(this.#joinFrom({ ...state, values: [value] }, selective, chains)))
      : [this.#joinFrom(state, selective, chains)];
    const work = joins.map(async (join) => continuePast(this.#mainPath.length, await valuesOf(join)));
    for (const joinedLink of [...mainPath, ...selective, ...chains.flat()]) {
      const ends = recent.get(joinedLink) as ReadonlyMap<Term, Term[]>;
      const join = this.#joinUpTo(joinedLink, state, [...ends.keys()]);
      const continueAfterRecent = (reached: Term[]): Promise<void> => {
        if (!mainPath.includes(joinedLink)) return continuePast(joinedLink.level, reached);
        const beyond = reached.flatMap((value) => ends.get(value) ?? []);
        if (joinedLink.link.kind === 'walk' && joinedLink.link.isRepeated)
          return continuePast(joinedLink.level, beyond);
        return continueFrom({ level: joinedLink.level + 1, values: beyond, isPast: false });
      };
      if (join) work.push(valuesOf(join).then(continueAfterRecent));
    }
    // Literals on the main path are fetched, and then asked about in each of their spellings.
    for (const joinedLink of mainPath.slice(1).filter((one) => this.#meetsAtLiterals(one))) {
      const join = this.#joinOf(linksOf(this.#mainPath.slice(level, joinedLink.level)), state, joinedLink.near);
      const literals = valuesOf({ ...join, filters: [...join.filters, call('isliteral', [joinedLink.near])] });
      work.push(literals.then((reached) => continuePast(joinedLink.level, reached.filter(isLiteral))));
    }
    await Promise.all(work);
  }

  #joinFrom(state: SearchState, selective: JoinedLink[], chains: JoinedLink[][]): Join {
    const joined = [...this.#mainPath.slice(state.level), ...selective, ...chains.slice(0, JOINED_CHAINS).flat()];
    const tests = chains.slice(JOINED_CHAINS).map(linksOf);
    return this.#joinOf(linksOf(joined), state, this.#variables.at(-1) as Variable, tests);
  }

  /** The join of the links before `joinedLink`, for the matches that reach one of its recent triples. */
  #joinUpTo(joinedLink: JoinedLink, state: SearchState, recent: Term[]): Join | undefined {
    const { link, near, above } = joinedLink;
    const mainPath = this.#mainPath.slice(state.level, joinedLink.level);
    const links = [...linksOf(mainPath), ...above];
    let end = near;
    if (link.kind === 'walk' && link.isRepeated) {
      end = '?#recent';
      links.push({ ...link, mayBeEmpty: true, ...(near === link.from ? { to: end } : { from: end }) });
    }
    const wanted = this.#mainPath.includes(joinedLink) ? end : (this.#variables[joinedLink.level] as Variable);
    const join = this.#joinOf(links, state, wanted);
    const allowed = join.tables.has(end) ? new Set(join.tables.get(end)) : undefined;
    const table = allowed ? recent.filter((value) => allowed.has(value)) : recent;
    if (table.length === 0) return undefined;
    const isForward = state.values !== undefined && mainPath.every((one) => one.near === tailOf(one.link));
    return { ...join, tables: new Map([...join.tables, [end, table]]), start: isForward ? join.start : end };
  }

  #joinOf(links: Link[], { level, values, isPast }: SearchState, wanted: Variable, tests: Link[][] = []): Join {
    const known = this.#conditions.tables;
    const listed = [wanted, ...[...links, ...tests.flat()].flatMap(endsOf)].filter((variable) => known.has(variable));
    let start = values ? this.#variables[level] : listed.find((variable) => known.get(variable)?.size !== 1);
    if (isPast && links[0]) {
      // A new name for the variable, since its filters and tables need not hold for these values.
      const own = start;
      links = links.with(
        0,
        renamedLink(links[0], (slot) => (slot === own ? '?#past' : slot)),
      );
      start = '?#past';
    }
    const tables = new Map<Variable, readonly Term[]>();
    for (const variable of listed) {
      const table = known.get(variable) as ReadonlySet<Term>;
      if (table.size <= MAX_LISTED || (variable === start && !values)) tables.set(variable, [...table]);
    }
    if (start && values) tables.set(start, values);
    return { links, tests, tables, start, filters: this.#filters, wanted, role: 'search' };
  }

  /** Where a link's recent triples lead: from each value of its near end, to the main path's next variable. */
  #recentOf({ link, near, level }: JoinedLink, source: SourceView): Map<Term, Term[]> {
    const ends = new Map<Term, Term[]>();
    const addEnd = (from: Term, to: Term): unknown => ends.get(from)?.push(to) ?? ends.set(from, [to]);
    if (link.kind === 'walk') {
      for (const step of stepsFrom(link, near)) {
        const added = source.added(shapeOf(stepBetween('?a', step, '?b').pattern));
        for (const { from, to } of edgesAmong(added, step)) addEnd(from, to);
      }
      return ends;
    }
    const matches = this.#conditions.checkOfTriple(link);
    const from = link.pattern.indexOf(near);
    const to = Math.max(0, link.pattern.indexOf(this.#variables[level + 1] ?? ''));
    for (const terms of source.added(shapeOf(link.pattern))) {
      if (matches(terms)) addEnd(terms[from] as Term, terms[to] as Term);
    }
    return ends;
  }

  /** Adds a side branch to the join, as far as that is safe and useful. */
  #add(branch: Branch, level: number, above: readonly Link[]): void {
    if (!this.#isSelective(branch)) {
      const chain = this.#chainOf(branch, level, above);
      if (chain.length > 0) this.#chains.push(chain);
      return;
    }
    const link = this.#leadsToConstant(branch) ? this.#joinable(branch) : this.#firstStepOf(branch);
    this.#selective.push({ level, above, link, near: branch.near });
    if (link.kind === 'walk' && !this.#leadsToConstant(branch)) return;
    for (const child of branch.children) this.#add(child, level, [...above, link]);
  }

  #isSelective(branch: Branch): boolean {
    if (branch.link === this.#anchor) return true;
    return !this.#meetsAtLiterals(branch) && this.#leadsToConstant(branch);
  }

  /** Whether the branch leads to a constant, to the anchor, or back to a variable that is already bound. */
  #leadsToConstant({ link, near, opens, children }: Branch): boolean {
    const far = link.kind === 'triple' ? [link.pattern[0], link.pattern[2]] : [link.from, link.to];
    return (
      far.some((end) => end !== near && (!opens.includes(end) || this.#conditions.tables.has(end))) ||
      children.some((child) => this.#isSelective(child))
    );
  }

  /** One chain of links down a branch, by preference one that leads to a filter. */
  #chainOf(branch: Branch, level: number, above: readonly Link[]): JoinedLink[] {
    const { link, near, children } = branch;
    if (near !== tailOf(link) || goesBothWays(link)) return [];
    if (link.kind === 'walk') return link.mayBeEmpty ? [] : [{ level, above, link: this.#firstStepOf(branch), near }];
    const isFiltered = (chain: JoinedLink[]): boolean =>
      chain.some((one) =>
        this.#filters.some((filter) =>
          endsOf(one.link).some((end) => filter.arguments.includes(end) && end !== one.near),
        ),
      );
    const own = { level, above, link: this.#joinable(branch), near };
    const below = children.map((child) => this.#chainOf(child, level, [...above, own.link]));
    const chain = [own, ...(below.find(isFiltered) ?? below.find((one) => one.length > 0) ?? [])];
    const asksNothing = isVariable(link.pattern[1]) && !this.#conditions.tables.has(link.pattern[1]);
    return asksNothing && chain.length === 1 && !isFiltered(chain) ? [] : chain;
  }

  /** A walk that may end anywhere exists if its first step does. */
  #firstStepOf(branch: Branch): Link {
    const { link, near } = branch;
    if (link.kind === 'triple') return this.#joinable(branch);
    const end = this.#fresh();
    return { ...link, isRepeated: false, ...(near === link.from ? { to: end } : { from: end }) };
  }

  /** An object that is bound already gets a new name, and is compared by a filter that lets all literals pass. */
  #joinable({ link, near, opens }: Branch): Link {
    const object = link.kind === 'triple' ? link.pattern[2] : link.to;
    if (!isVariable(object) || object === near || opens.includes(object) || !this.#mayBeLiteral(object)) return link;
    const other = this.#fresh();
    this.#filters.push(call('sameterm', [object, other]));
    if (link.kind === 'walk') return { ...link, to: other };
    return { kind: 'triple', pattern: [link.pattern[0], link.pattern[1], other] } satisfies TripleAtom;
  }

  /**
   * Whether the link would join two objects that may be literals. A store may keep apart two spellings of one literal.
   */
  #meetsAtLiterals({ link, near }: Pick<Branch, 'link' | 'near'>): boolean {
    return near !== tailOf(link) && this.#mayBeLiteral(near);
  }

  #mayBeLiteral(variable: Variable): boolean {
    const table = this.#conditions.tables.get(variable);
    if (table && [...table].every(isIri)) return false;
    return !this.#links.some((link) =>
      link.kind === 'triple'
        ? link.pattern.indexOf(variable) === 0 || link.pattern[1] === variable
        : link.from === variable && !link.mayBeEmpty && !goesBothWays(link),
    );
  }

  #fresh(): Variable {
    return `?#other${++this.#names}`;
  }
}
