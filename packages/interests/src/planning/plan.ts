import type { Term } from '@sluice/rdf';
import type { ConstructQuery } from 'sparqljs';
import type { Expression } from './expression.ts';

/** A variable's name with its question mark, which tells it from a {@link Term}. */
export type Variable = string;

export const isVariable = (slot: Variable | Term): boolean => slot.startsWith('?');

export type TriplePattern = readonly [Variable | Term, Variable | Term, Variable | Term];

export type Path =
  | { readonly kind: 'link'; readonly predicate: Term; readonly inverse: boolean }
  /** One triple with any predicate but these. */
  | { readonly kind: 'other'; readonly except: readonly Term[]; readonly inverse: boolean }
  | { readonly kind: 'sequence' | 'alternative'; readonly paths: readonly Path[] }
  | { readonly kind: '*' | '+' | '?'; readonly path: Path };

export interface TripleAtom {
  readonly kind: 'triple';
  readonly pattern: TriplePattern;
  /** Set if the pattern comes from Wikidata's label service. It is matched like any other. */
  readonly isLabel?: true;
}

/** Some walk along `path` leads from one end to the other. An empty walk leads from any term to itself. */
export interface WalkAtom {
  readonly kind: 'walk';
  readonly from: Variable | Term;
  readonly path: Path;
  readonly to: Variable | Term;
}

export interface ValuesAtom {
  readonly kind: 'values';
  readonly variables: readonly Variable[];
  readonly rows: readonly (readonly Term[])[];
}

/** The expression's value is `result`, or an error if that is null. A filter's result is `true`. */
export interface ExpressionAtom {
  readonly kind: 'expression';
  readonly expression: Expression;
  readonly arguments: readonly Variable[];
  readonly result: Variable | Term | null;
}

/**
 * At least one of the bodies has a match or, if `negated`, none has. Their variables are private, except for `shared`.
 */
export interface ExistsAtom {
  readonly kind: 'exists';
  readonly negated: boolean;
  readonly shared: readonly Variable[];
  readonly bodies: readonly Body[];
}

export type Atom = TripleAtom | WalkAtom | ValuesAtom | ExpressionAtom | ExistsAtom;

/** Atoms that must all hold. Every variable in a match of a body is bound. */
export type Body = readonly Atom[];

/** Each match of the body puts the head, with its variables filled in, into the replica. */
export interface Rule {
  /** A blank node in it is made anew for each set of values of `variables`. */
  readonly head: TriplePattern;
  /** Matches that agree on these are one derivation. They include the head's own. */
  readonly variables: readonly Variable[];
  readonly body: Body;
}

/** A source triple is kept if it matches the pattern and passes the conditions. */
export interface KeptPattern {
  readonly pattern: TriplePattern;
  readonly conditions: readonly ExpressionAtom[];
}

/**
 * What the evaluator runs for an interest: which source triples to keep, and the rules that derive the replica from
 * them. States store a hash of a plan's JSON, so renaming or reordering a field makes them derive their replicas again.
 */
export interface Plan {
  readonly kind: 'slice' | 'view';
  readonly kept: readonly KeptPattern[];
  readonly rules: readonly Rule[];
  /** For a view that rules cannot express: the query to evaluate again when a kept triple changes, and why. */
  readonly reevaluated?: { readonly query: ConstructQuery; readonly because: string };
}

export const distinct = <Item>(items: Iterable<Item>): Item[] => [...new Set(items)];

export function variablesOf(atom: Atom): Variable[] {
  switch (atom.kind) {
    case 'triple':
      return distinct(atom.pattern.filter(isVariable));
    case 'walk':
      return distinct([atom.from, atom.to].filter(isVariable));
    case 'values':
      return [...atom.variables];
    case 'expression':
      return distinct([...atom.arguments, atom.result ?? ''].filter(isVariable));
    case 'exists':
      return [...atom.shared];
  }
}

/** The groups of items that are joined by variables other than the known ones. */
export function componentsOf<Item>(
  items: readonly Item[],
  variablesIn: (item: Item) => readonly Variable[],
  known: ReadonlySet<Variable> = new Set(),
): Item[][] {
  // Union-find: each item points to a later one of its group, and the last one to itself.
  const later = items.map((_, index) => index);
  const lastOf = (index: number): number => {
    while (later[index] !== index) {
      const next = later[later[index] as number] as number;
      later[index] = next;
      index = next;
    }
    return index;
  };
  const users = new Map<Variable, number>();
  items.forEach((item, index) => {
    for (const variable of variablesIn(item)) {
      if (known.has(variable)) continue;
      later[lastOf(users.get(variable) ?? index)] = index;
      users.set(variable, index);
    }
  });
  const groups = new Map<number, Item[]>();
  items.forEach((item, index) => groups.get(lastOf(index))?.push(item) ?? groups.set(lastOf(index), [item]));
  return [...groups.values()];
}

export function canBeEmpty(path: Path): boolean {
  switch (path.kind) {
    case 'sequence':
      return path.paths.every(canBeEmpty);
    case 'alternative':
      return path.paths.some(canBeEmpty);
    case '+':
      return canBeEmpty(path.path);
    default:
      return path.kind === '*' || path.kind === '?';
  }
}

/** A path of one triple. */
export type PathStep = Extract<Path, { kind: 'link' | 'other' }>;

export function stepsOf(path: Path): PathStep[] {
  if ('paths' in path) return path.paths.flatMap(stepsOf);
  return 'path' in path ? stepsOf(path.path) : [path];
}

/** The variables, and all those from which the body's expressions compute them. */
export function withInputs(variables: Variable[], body: Body): Variable[] {
  const all = new Set(variables);
  for (const variable of all) {
    for (const atom of body) {
      if (atom.kind === 'expression' && atom.result === variable) for (const input of atom.arguments) all.add(input);
    }
  }
  return [...all];
}
