// Works out which triples a state must hold if the source's endpoint supplies all others.
//
// They are the triples in the matches of the needed bodies. These bodies have no EXISTS tests, and so only gain matches
// when the source grows. For `P` with a negated `N`, they are `P` and `P, N`: over their triples, every test gives the
// same result as over the whole source.
import {
  type Atom,
  type Body,
  canBeEmpty,
  componentsOf,
  type Interest,
  isVariable,
  LIMITS,
  type Plan,
  type TriplePattern,
  type Variable,
  variablesOf,
  type WalkAtom,
} from '@sluice/interests';

/** Each EXISTS with several bodies multiplies the bodies around it. Beyond this many, it no longer narrows them. */
const MAX_ALTERNATIVES = 16;

export const readsTriples = ({ kind }: Atom): boolean => kind === 'triple' || kind === 'walk';

/** The planner adds such a pattern to show that the end of an empty walk occurs in the source. */
const isWalkEndPattern = (atom: Atom): boolean => atom.kind === 'triple' && /^\?#p\d/.test(atom.pattern[1]);

/** Whether the replica itself has all the needed triples. */
export const needsOnlyReplica = ({ kind, rules }: Plan): boolean =>
  kind === 'slice' && !rules.some(({ body }) => body.some((atom) => atom.kind === 'exists' || isWalkEndPattern(atom)));

const allVariablesOf = (atom: Atom): Variable[] =>
  atom.kind === 'exists' ? [...atom.shared, ...atom.bodies.flat().flatMap(allVariablesOf)] : variablesOf(atom);

export const renamedPattern = ([subject, predicate, object]: TriplePattern, rename: (slot: string) => string) =>
  [rename(subject), rename(predicate), rename(object)] as const;

function renamed(atom: Atom, rename: (slot: string) => string): Atom {
  switch (atom.kind) {
    case 'triple':
      return { ...atom, pattern: renamedPattern(atom.pattern, rename) };
    case 'walk':
      return { ...atom, from: rename(atom.from), to: rename(atom.to) };
    case 'values':
      return { ...atom, variables: atom.variables.map(rename) };
    case 'expression':
      return { ...atom, arguments: atom.arguments.map(rename), result: atom.result && rename(atom.result) };
    case 'exists': {
      const bodies = atom.bodies.map((body) => body.map((inner) => renamed(inner, rename)));
      return { ...atom, shared: atom.shared.map(rename), bodies };
    }
  }
}

/** Joins a test's body with the atoms around it. Its private variables are renamed where they would clash. */
function joined(outer: Body, inner: Body, shared: readonly Variable[]): Body {
  const clashing = new Set(outer.flatMap(variablesOf).filter((variable) => !shared.includes(variable)));
  const taken = [...outer, ...inner].flatMap(allVariablesOf);
  let suffix = "'";
  while (taken.some((variable) => variable.endsWith(suffix))) suffix += "'";
  return [...outer, ...inner.map((atom) => renamed(atom, (slot) => (clashing.has(slot) ? slot + suffix : slot)))];
}

function* withoutTests(body: Body, alternatives = 1): Generator<Body> {
  const tests = body.filter((atom) => atom.kind === 'exists');
  const required = tests.find(({ negated, bodies }) => !negated && alternatives * bodies.length <= MAX_ALTERNATIVES);
  if (required) {
    const others = body.filter((atom) => atom !== required);
    for (const inner of required.bodies) {
      yield* withoutTests(joined(others, inner, required.shared), alternatives * required.bodies.length);
    }
    return;
  }
  const plain = body.filter((atom) => atom.kind !== 'exists');
  yield plain;
  for (const { bodies, shared } of tests) {
    for (const inner of bodies) yield* withoutTests(joined(plain, inner, shared), alternatives);
  }
}

/**
 * The planner writes a triple on a walk as `from p* ?#1 . ?#1 p ?#2 . ?#2 p* to`. This finds the first such sequence,
 * and returns a function that gives the body with a single `*` or `+` walk in its place.
 */
function withWholeWalk(body: Body): ((kind: '*' | '+') => Body) | undefined {
  for (const [first, atom] of body.entries()) {
    if (atom.kind !== 'walk' || atom.path.kind !== '*' || !/^\?#\d+$/.test(atom.to)) continue;
    const { path } = atom.path;
    // Even with `+` such a walk could be empty, and would then lack the triple that binds its ends.
    if (canBeEmpty(path)) continue;
    const resumesAt = `?#${Number(atom.to.slice(2)) + 1}`;
    const last = body.findLastIndex(
      (other) => other.kind === 'walk' && other.from === resumesAt && 'path' in other.path && other.path.path === path,
    );
    if (last <= first) continue;
    const { to } = body[last] as WalkAtom;
    return (kind) => body.toSpliced(first, last - first + 1, { ...atom, path: { kind, path }, to });
  }
  return undefined;
}

/** A key that is the same for equal atoms, whatever the order of their fields. */
function keyOf(atom: Atom): string {
  return JSON.stringify(atom.kind === 'walk' ? [atom.from, atom.path, atom.to] : atom);
}

/** Equal atoms are one object, so that bodies can be compared as sets. */
function distinctBodiesOf({ rules }: Plan): Body[] {
  const atoms = new Map<string, Atom>();
  const numbers = new Map<Atom, number>();
  function shared(atom: Atom): Atom {
    if (numbers.has(atom)) return atom;
    const key = keyOf(atom);
    const known = atoms.get(key);
    if (known) return known;
    atoms.set(key, atom);
    numbers.set(atom, numbers.size);
    return atom;
  }
  const nameOf = (body: Body): string => [...new Set(body.map((atom) => numbers.get(shared(atom))))].sort().join();
  const bodies = new Map<string, Body>();
  function add(body: Body): void {
    for (const plain of withoutTests(body)) {
      if (plain.some(readsTriples)) bodies.set(nameOf(plain), [...new Set(plain.map(shared))]);
    }
  }
  for (const { body } of rules) if (!withWholeWalk(body)) add(body);
  for (const { body } of rules) {
    const whole = withWholeWalk(body);
    if (!whole) continue;
    const [walk, ...others] = whole('*').filter(readsTriples) as [WalkAtom, ...Atom[]];
    // A lone walk has the same triples either way, and the bodies that extend it mostly say `*`.
    const isLone = others.length === 0 && !(isVariable(walk.from) && isVariable(walk.to));
    const [plain = []] = withoutTests(whole('*'));
    add(whole(isLone || bodies.has(nameOf(plain)) ? '*' : '+'));
  }
  return [...bodies.values()];
}

export interface NeededBody {
  readonly atoms: Body;
  /** A needed body with a subset of the atoms, such as the group around an OPTIONAL. The state has all its matches. */
  readonly parent: NeededBody | undefined;
}

/** Parents come before their children. A body is left out if smaller ones already need all its triples. */
export function neededBodiesOf(plan: Plan): NeededBody[] {
  const needed: NeededBody[] = [];
  for (const atoms of distinctBodiesOf(plan).sort((left, right) => left.length - right.length)) {
    const own = new Set(atoms);
    const parts = needed.filter((other) => other.atoms.every((atom) => own.has(atom)));
    const covered = new Set(parts.flatMap((part) => part.atoms));
    if (atoms.some((atom) => readsTriples(atom) && !covered.has(atom))) needed.push({ atoms, parent: parts.at(-1) });
  }
  return needed;
}

function hasConstantEnd(atom: Atom): boolean {
  if (atom.kind === 'triple') return !isVariable(atom.pattern[0]) || !isVariable(atom.pattern[2]);
  return atom.kind === 'walk' ? !isVariable(atom.from) || !isVariable(atom.to) : atom.kind === 'values';
}

/** Why the interest cannot run in source mode, or `undefined` if it can. */
export function whyNotSourceMode({ plan }: Interest): string | undefined {
  if (plan.reevaluated) return `it is a view that is evaluated afresh, since ${plan.reevaluated.because}`;
  if (needsOnlyReplica(plan)) return undefined;
  const bodies = distinctBodiesOf(plan);
  if (bodies.length > LIMITS.cases) return `its tests have more than ${LIMITS.cases} ways to match`;
  const matchesEveryTerm = bodies
    .flatMap((body) => componentsOf(body, variablesOf))
    .some((atoms) => atoms.some(isWalkEndPattern) && !atoms.some(hasConstantEnd));
  return matchesEveryTerm ? 'it has a path that can be empty, and no pattern or constant at either end' : undefined;
}
