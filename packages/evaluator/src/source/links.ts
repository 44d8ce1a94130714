// A body as a graph: its variables are the nodes, and its triple patterns and walks link them.
import { groupBy } from '@sluice/base';
import {
  canBeEmpty,
  distinct,
  isVariable,
  type Path,
  type PathStep,
  stepsOf,
  type TripleAtom,
  type Variable,
  type WalkAtom,
} from '@sluice/interests';
import { renamedPattern } from './needed-bodies.ts';

/**
 * A simplified property path that takes the path's steps in any order. It has all the path's walks, and perhaps more.
 */
export interface Walk {
  readonly kind: 'walk';
  readonly from: Variable;
  readonly to: Variable;
  readonly steps: readonly PathStep[];
  readonly isRepeated: boolean;
  readonly mayBeEmpty: boolean;
}

/**
 * An edge of the graph. A subject and a walk's ends are always variables: a constant there becomes a one-value table.
 */
export type Link = TripleAtom | Walk;

function isOneStep(path: Path): boolean {
  if (path.kind === 'alternative') return path.paths.every(isOneStep);
  return path.kind === '?' ? isOneStep(path.path) : 'inverse' in path;
}

/** Simplifies a walk's path. A path that only goes backwards is reversed. */
export function walkOf({ from, path, to }: WalkAtom): Walk {
  const steps = stepsOf(path);
  const walk: Walk = { kind: 'walk', from, to, steps, isRepeated: !isOneStep(path), mayBeEmpty: canBeEmpty(path) };
  if (!steps.every(({ inverse }) => inverse)) return walk;
  return { ...walk, from: to, to: from, steps: steps.map((step) => ({ ...step, inverse: false })) };
}

export const goesBothWays = (link: Link): boolean => link.kind === 'walk' && link.steps.some(({ inverse }) => inverse);

/** The variable from which the link leads to few others: a subject has few triples, and an object may have millions. */
export const tailOf = (link: Link): Variable => (link.kind === 'triple' ? link.pattern[0] : link.from);

export const endsOf = (link: Link): Variable[] =>
  distinct(link.kind === 'triple' ? link.pattern.filter(isVariable) : [link.from, link.to]);

export const renamedLink = (link: Link, rename: (slot: string) => string): Link =>
  link.kind === 'triple'
    ? { kind: 'triple', pattern: renamedPattern(link.pattern, rename) }
    : { ...link, from: rename(link.from), to: rename(link.to) };

/** The triple pattern of one step between two variables. */
export function stepBetween(from: Variable, step: PathStep, to: Variable): TripleAtom {
  const predicate = step.kind === 'link' ? step.predicate : '?#step';
  return { kind: 'triple', pattern: step.inverse ? [to, predicate, from] : [from, predicate, to] };
}

/** For each step of a walk: a pattern that matches the triples of that step, and the walks before and after it. */
export function unrolled(walk: Walk): { step: TripleAtom; around: Walk[] }[] {
  if (!walk.isRepeated) return walk.steps.map((step) => ({ step: stepBetween(walk.from, step, walk.to), around: [] }));
  const before = '?#before';
  const after = '?#after';
  const around = [
    { ...walk, to: before, mayBeEmpty: true },
    { ...walk, from: after, mayBeEmpty: true },
  ];
  return walk.steps.map((step) => ({ step: stepBetween(before, step, after), around }));
}

/** A link as it is reached from its `near` variable. */
export interface Branch {
  readonly link: Link;
  readonly near: Variable;
  /** The link's variables that were not reached before. The children start at these. */
  readonly opens: readonly Variable[];
  readonly children: readonly Branch[];
}

/** The links that can be reached from some variables, each once. A link is taken backwards only if no other is left. */
export function treeOf(links: readonly Link[], origins: readonly Variable[], direction: 'forward' | 'any'): Branch[] {
  const tree: Branch[] = [];
  const left = new Set(links);
  const reached = new Map(origins.map((origin) => [origin, tree]));
  function takeFirst(fits: (link: Link, near: Variable) => boolean): boolean {
    for (const [near, siblings] of reached) {
      const link = [...left].find((one) => fits(one, near));
      if (!link) continue;
      left.delete(link);
      const opens = endsOf(link).filter((variable) => !reached.has(variable));
      const children: Branch[] = [];
      for (const variable of opens) reached.set(variable, children);
      siblings.push({ link, near, opens, children });
      return true;
    }
    return false;
  }
  const isForward = (link: Link, near: Variable): boolean => tailOf(link) === near;
  const touches = (link: Link, near: Variable): boolean => direction === 'any' && endsOf(link).includes(near);
  for (;;) if (!takeFirst(isForward) && !takeFirst(touches)) return tree;
}

export const linksIn = (tree: readonly Branch[]): Link[] =>
  tree.flatMap(({ link, children }) => [link, ...linksIn(children)]);

/** The links that are reached from a variable by going forward. */
function reachOf(root: Variable, byTail: ReadonlyMap<Variable, Link[]>): Link[] {
  const reached = new Set([root]);
  for (const variable of reached) for (const end of byTail.get(variable)?.flatMap(endsOf) ?? []) reached.add(end);
  return [...reached].flatMap((variable) => byTail.get(variable) ?? []);
}

/** Of the variables from which `link` is reached by going forward, the one that reaches most links. */
export function rootAbove(link: Link, links: readonly Link[]): Variable {
  const byTail = groupBy(links, tailOf);
  const reaches = distinct([link, ...links].map(tailOf))
    .map((root) => ({ root, reached: reachOf(root, byTail) }))
    .filter(({ reached }) => reached.includes(link));
  return reaches.reduce((best, other) => (other.reached.length > best.reached.length ? other : best)).root;
}

/**
 * Whether nearly every resource has such a triple (a label, a type). The link then filters little, and is costly to
 * scan.
 */
export const isUnselective = (link: Link): boolean =>
  link.kind === 'triple' &&
  isVariable(link.pattern[2]) &&
  /^\?|[#/](label|prefLabel|altLabel|description|name|comment|abstract|type|about)>$/.test(link.pattern[1]);
