// Plans how to get from a few known values to all triples of the matches that have them.
//
// Triples are only fetched forward, from subject to object, since a subject has few of them. What lies backward is
// found by a search for the values of a root: a variable from which the rest can be reached forward again.
import {
  type Atom,
  type Body,
  componentsOf,
  distinct,
  isVariable,
  type TripleAtom,
  type Variable,
  variablesOf,
  withInputs,
} from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import type { CompiledExpressions } from '../expressions/functions.ts';
import { Conditions } from './conditions.ts';
import {
  type Branch,
  endsOf,
  isUnselective,
  type Link,
  linksIn,
  rootAbove,
  tailOf,
  treeOf,
  unrolled,
  walkOf,
} from './links.ts';
import type { Prefetch } from './look-up-cache.ts';
import { type NeededBody, readsTriples } from './needed-bodies.ts';
import { Search } from './search.ts';

/** A needed body, as links. Parents and children share the links that they have in common. */
export interface LinkedBody {
  readonly atoms: Body;
  readonly links: readonly Link[];
  readonly conditions: Conditions;
  /** The links that the parent lacks, in the groups that their variables connect. */
  readonly components: readonly (readonly Link[])[];
  readonly parent: LinkedBody | undefined;
  readonly children: LinkedBody[];
}

export function linkedBodiesOf(needed: readonly NeededBody[], functions: CompiledExpressions): LinkedBody[] {
  const constants = new Map<Variable, Term>();
  function variableFor(slot: Variable | Term, variable = `?#constant${constants.size}`): Variable {
    if (isVariable(slot)) return slot;
    constants.set(variable, slot);
    return variable;
  }
  const known = new Map<Atom, Link>();
  function linkOf(atom: Atom): Link[] {
    if (!known.has(atom) && atom.kind === 'triple') {
      // Patterns about one resource are connected by it.
      const [subject, predicate, object] = atom.pattern;
      known.set(atom, { ...atom, pattern: [variableFor(subject, `?#${subject}`), predicate, object] });
    } else if (!known.has(atom) && atom.kind === 'walk') {
      known.set(atom, walkOf({ ...atom, from: variableFor(atom.from), to: variableFor(atom.to) }));
    }
    return readsTriples(atom) ? [known.get(atom) as Link] : [];
  }
  const bodies = new Map<NeededBody | undefined, LinkedBody>();
  for (const body of needed) {
    const { atoms } = body;
    const parent = bodies.get(body.parent);
    const links = atoms.flatMap(linkOf);
    const own = links.filter((link) => !parent?.links.includes(link));
    const conditions = new Conditions(atoms, constants, functions);
    const linked = { atoms, links, conditions, components: componentsOf(own, endsOf), parent, children: [] };
    parent?.children.push(linked);
    bodies.set(body, linked);
  }
  return [...bodies.values()];
}

export const descendantsOf = ({ children }: LinkedBody): LinkedBody[] =>
  children.flatMap((child) => [child, ...descendantsOf(child)]);

/** The links that are fetched forward from a variable. */
export interface Descent {
  readonly variable: Variable;
  readonly tree: readonly Branch[];
  /** The tree's links, and the links of the body's children that start on them. */
  readonly prefetches: readonly Prefetch[];
}

function descentOf(variable: Variable, tree: readonly Branch[], body: LinkedBody): Descent {
  const chains = new Map<Variable, readonly Link[]>([[variable, []]]);
  const prefetches: Prefetch[] = [];
  function add(branches: readonly Branch[], conditions: Conditions): void {
    for (const { link, near, opens, children } of branches) {
      const chain = chains.get(near) as readonly Link[];
      prefetches.push({ chain, link, conditions });
      for (const opened of opens) if (!conditions.tables.has(opened)) chains.set(opened, [...chain, link]);
      add(
        children.filter((child) => chains.has(child.near)),
        conditions,
      );
    }
  }
  add(tree, body.conditions);
  for (const { components, conditions } of descendantsOf(body)) {
    add(treeOf(components.flat(), [...chains.keys()], 'forward'), conditions);
  }
  return { variable, tree, prefetches };
}

/** How to fetch some connected links, starting from the triples of one of them or from the values of a variable. */
export interface FetchPlan {
  readonly body: LinkedBody;
  readonly links: readonly Link[];
  readonly start: TripleAtom | Variable;
  /** Searches that drop the values of a starting variable which have no match on that side. */
  readonly narrowings: readonly { readonly variable: Variable; readonly search: Search }[];
  readonly roots: readonly { readonly from: Variable; readonly search: Search; readonly descent: Descent }[];
  /** The descents from the starting variables, or `undefined` if a root's descent reaches them anyway. */
  readonly descents: readonly Descent[] | undefined;
}

/** `context` has further links that every match must have. They are not fetched, but narrow the searches for roots. */
export function fetchPlanOf(
  body: LinkedBody,
  links: readonly Link[],
  start: TripleAtom | Variable,
  context: readonly Link[] = [],
): FetchPlan {
  const { conditions } = body;
  const origins = typeof start === 'string' ? [start] : endsOf(start);
  const others = links.filter((link) => link !== start);
  const forward = treeOf(others, origins, 'forward');
  const reached = new Set(linksIn(forward));
  const roots: FetchPlan['roots'][number][] = [];
  let isStartReached = false;
  for (const link of others) {
    if (reached.has(link)) continue;
    const root = rootAbove(link, links);
    const tree = treeOf(links, [root], 'forward');
    const below = linksIn(tree);
    for (const one of below) reached.add(one);
    isStartReached ||= below.some((one) => (typeof start === 'string' ? endsOf(one).includes(start) : one === start));
    const leadsToRoot = (origin: Variable): boolean =>
      linksIn(treeOf(others, [origin], 'any')).some((one) => endsOf(one).includes(root));
    const from = origins.find(leadsToRoot) as Variable;
    const search = new Search([...others, ...context], conditions, from, root);
    roots.push({ from, search, descent: descentOf(root, tree, body) });
  }

  // For a single look-up, a search first would only double the queries.
  const isOneLookUp = roots.length === 0 && others.length === 1 && others[0]?.kind === 'triple' && !body.children[0];
  const narrowings = (isOneLookUp ? [] : origins.toReversed())
    .filter((variable) => !roots.some(({ from }) => from === variable))
    .map((variable) => ({ variable, search: new Search(others, conditions, variable, variable) }))
    .filter(({ search }) => !search.isTrivial);
  const descents = origins.map((origin) =>
    descentOf(
      origin,
      forward.filter(({ near }) => near === origin),
      body,
    ),
  );
  return { body, links, start, narrowings, roots, descents: isStartReached ? undefined : descents };
}

/** The variables of a body's links, and those from which its expressions compute them. */
const inputsOf = ({ atoms, components }: LinkedBody): Set<Variable> =>
  new Set(withInputs(components.flat().flatMap(endsOf), atoms));

/** How to fetch the matches of an added triple that matches one pattern of a body, its `step`. */
export interface EntryPoint {
  readonly step: TripleAtom;
  readonly fetchPlan: FetchPlan;
  /** The components that remain when the plan has run. */
  readonly rest: readonly (readonly Link[])[];
  /** The variables whose values must be in a match of the body's parent that the state has. */
  readonly inParent: readonly Variable[];
  /** Set if a triple can replace another with which it shares this many leading terms, so that no search is needed. */
  readonly siblingsShare: 1 | 2 | undefined;
}

/** Whether the step has a variable at this position that only the step's own filters and tables constrain. */
function isFreeAt(position: 1 | 2, step: TripleAtom, body: LinkedBody): boolean {
  const variable = step.pattern[position];
  if (!isVariable(variable) || step.pattern.filter((slot) => slot === variable).length > 1) return false;
  const isOwn = (atom: Atom): boolean =>
    body.atoms.includes(atom) &&
    (atom.kind === 'expression'
      ? atom.result !== null && !isVariable(atom.result) && atom.arguments.every((one) => step.pattern.includes(one))
      : variablesOf(atom).length === 1);
  return [body, ...descendantsOf(body)].every(
    ({ atoms, links }) =>
      links.every((link) => link === step || !endsOf(link).includes(variable)) &&
      atoms.every((atom) => readsTriples(atom) || !variablesOf(atom).includes(variable) || isOwn(atom)),
  );
}

/**
 * One entry point for each pattern that the body adds to its parent. The state has every match of the parent, so only
 * the body's own links need to be fetched, if they are connected and no child depends on another part of the parent.
 */
export function entryPointsOf(body: LinkedBody): EntryPoint[] {
  const own = body.components.flat();
  const inherited = body.links.filter((link) => !own.includes(link));
  const ownVariables = new Set(own.flatMap(endsOf));
  const parentVariables = distinct(inherited.flatMap(endsOf));
  const beyond = parentVariables.filter((variable) => !ownVariables.has(variable));
  const leavesParentOut =
    body.components.length === 1 &&
    descendantsOf(body)
      .map(inputsOf)
      .every((inputs) => !beyond.some((variable) => inputs.has(variable)));
  const components = leavesParentOut ? body.components : componentsOf(body.links, endsOf);
  const inParent = parentVariables.filter((variable) => ownVariables.has(variable));

  return own.flatMap((link) => {
    const component = components.find((links) => links.includes(link)) as readonly Link[];
    const rest = components.filter((links) => links !== component);
    return (link.kind === 'walk' ? unrolled(link) : [{ step: link, around: [] }]).map(
      ({ step, around }): EntryPoint => {
        const links = [step, ...around, ...component.filter((one) => one !== link)];
        const fetchPlan = fetchPlanOf(body, links, step, leavesParentOut ? inherited : []);
        const isReplaceable = step === link && !fetchPlan.descents && isFreeAt(2, step, body);
        const siblingsShare = isReplaceable ? (isFreeAt(1, step, body) ? 1 : 2) : undefined;
        return { step, fetchPlan, rest, inParent: leavesParentOut ? inParent : [], siblingsShare };
      },
    );
  });
}

/** How to find all matches of some connected links, with no value known. */
export interface InitialSearch {
  /** The links that are likeliest to have few matches. */
  readonly anchors: readonly Link[];
  /** The search for the values of `root`, the root above the first anchor. */
  readonly search: Search;
  readonly root: Variable;
}

/** Ranks a link by how many matches it is likely to have. A lower rank means fewer. */
export function rankAsAnchor(link: Link, { tables }: Conditions): number {
  if (tables.has(tailOf(link))) return 0;
  if (link.kind === 'walk') return tables.has(link.to) ? 2 : link.mayBeEmpty ? 6 : 4;
  const object = link.pattern[2];
  return !isVariable(object) ? 1 : tables.has(object) ? 2 : isUnselective(link) ? 5 : 3;
}

export function initialSearchOf({ conditions }: LinkedBody, links: readonly Link[]): InitialSearch {
  const best = Math.min(...links.map((link) => rankAsAnchor(link, conditions)));
  const anchors = links.filter((link) => rankAsAnchor(link, conditions) === best);
  const anchor = anchors[0] as Link;
  const root = best === 0 ? tailOf(anchor) : rootAbove(anchor, links);
  return { anchors, root, search: new Search(links, conditions, root, root, anchor) };
}

/**
 * Plans for an endpoint that cannot join. They start at the table of one of the anchor's ends, or else at all its
 * triples.
 */
export function plansWithoutJoins(body: LinkedBody, links: readonly Link[], anchor: Link): FetchPlan[] {
  if (anchor.kind === 'triple' && links.length === 1) return [fetchPlanOf(body, links, anchor)];
  const ends = anchor.kind === 'triple' ? [anchor.pattern[0], anchor.pattern[2]] : [anchor.from, anchor.to];
  const listed = ends.find((end) => body.conditions.tables.has(end));
  if (listed) return [fetchPlanOf(body, links, listed)];
  if (anchor.kind === 'triple') return [fetchPlanOf(body, links, anchor)];
  const others = links.filter((link) => link !== anchor);
  return unrolled(anchor).map(({ step, around }) => fetchPlanOf(body, [step, ...around, ...others], step));
}
