import type { Term } from '@sluice/rdf';
import { distinct, isVariable, type TripleAtom, type Variable, variablesOf, type WalkAtom } from './plan.ts';

/** A graph pattern in SPARQL's algebra. Blank nodes and the hidden variables of sub-selects have unique names. */
export type Pattern =
  | TripleAtom
  /** `unrolled` has the same matches except for empty walks, and has a triple pattern for one triple on the walk. */
  | { readonly kind: 'path'; readonly walk: WalkAtom; readonly unrolled?: Pattern }
  | { readonly kind: 'values'; readonly variables: Variable[]; readonly rows: (Term | undefined)[][] }
  | { readonly kind: 'join' | 'union'; readonly parts: readonly Pattern[] }
  | { readonly kind: 'optional'; readonly left: Pattern; readonly right: Pattern; readonly filters: readonly Formula[] }
  | { readonly kind: 'minus'; readonly left: Pattern; readonly right: Pattern }
  | { readonly kind: 'filter'; readonly inner: Pattern; readonly filters: readonly Formula[] }
  | { readonly kind: 'bind'; readonly inner: Pattern; readonly variable: Variable; readonly formula: Formula }
  | LabelPattern;

/** Wikidata's label service gives `variable` a value, where a solution of `inner` binds the subject and not `variable`. */
export interface LabelPattern {
  readonly kind: 'label';
  readonly inner: Pattern;
  readonly variable: Variable;
  /** Matches the subject's values, with a private variable as its object. A slice gets those that are `listed`. */
  readonly triple: TripleAtom;
  /** The condition that the triple's object is in one of the requested languages. */
  readonly listed: Formula;
  /** How the value is chosen. Missing where several are joined into one, which no rule can do. */
  readonly choice?: {
    /** Matches where `variable` is the subject's preferred value. */
    readonly best: Pattern;
    /** Matches where the subject has no listed value. */
    readonly none: Pattern;
  };
}

/** An expression as written, before it is known which of its variables are bound. */
export type Formula =
  | { readonly kind: 'term'; readonly term: Term }
  | { readonly kind: 'variable' | 'bound'; readonly variable: Variable }
  | { readonly kind: 'exists'; readonly pattern: Pattern }
  | {
      readonly kind: 'operator';
      readonly operator: string;
      readonly operands: readonly Formula[];
      readonly shownAs?: string;
    }
  | { readonly kind: 'call'; readonly iri: string; readonly operands: readonly Formula[] };

export const join = (...parts: Pattern[]): Pattern =>
  parts.length === 1 && parts[0]
    ? parts[0]
    : { kind: 'join', parts: parts.flatMap((part) => (part.kind === 'join' ? part.parts : part)) };

/** Caches a pure function of a pattern. Patterns never change, and an entry is freed with its pattern. */
function memoised<Result>(compute: (pattern: Pattern) => Result): (pattern: Pattern) => Result {
  const results = new WeakMap<Pattern, Result>();
  return (pattern) => {
    if (!results.has(pattern)) results.set(pattern, compute(pattern));
    return results.get(pattern) as Result;
  };
}

/** The parts whose matches make up the pattern's own. */
function positiveParts(pattern: Pattern): readonly Pattern[] {
  if ('parts' in pattern) return pattern.parts;
  if ('inner' in pattern) return [pattern.inner];
  if (pattern.kind === 'optional') return [pattern.left, pattern.right];
  return pattern.kind === 'minus' ? [pattern.left] : [];
}

/** The variables that some solution may bind. */
export const possibleVariables: (pattern: Pattern) => Variable[] = memoised((pattern) => {
  if (pattern.kind === 'triple') return variablesOf(pattern);
  if (pattern.kind === 'path') return variablesOf(pattern.walk);
  if (pattern.kind === 'values') return pattern.variables;
  const own = 'variable' in pattern ? [pattern.variable] : [];
  return distinct([...positiveParts(pattern).flatMap(possibleVariables), ...own]);
});

/** The variables that every solution binds. */
export const certainVariables: (pattern: Pattern) => Variable[] = memoised((pattern) => {
  switch (pattern.kind) {
    case 'triple':
    case 'path':
      return possibleVariables(pattern);
    case 'values':
      return pattern.variables.filter((_, column) => pattern.rows.every((row) => row[column] !== undefined));
    case 'union':
      return possibleVariables(pattern).filter((variable) =>
        pattern.parts.every((part) => certainVariables(part).includes(variable)),
      );
    case 'optional':
      return certainVariables(pattern.left);
    default:
      return distinct(positiveParts(pattern).flatMap(certainVariables));
  }
});

/** Every variable written anywhere in the pattern. */
export const mentionedVariables: (pattern: Pattern) => Variable[] = memoised((pattern) =>
  distinct([
    ...possibleVariables(pattern),
    ...(pattern.kind === 'label' ? [pattern.triple.pattern[0]].filter(isVariable) : []),
    ...(pattern.kind === 'minus' ? [pattern.left, pattern.right] : positiveParts(pattern)).flatMap(mentionedVariables),
    ...('filters' in pattern ? pattern.filters : 'formula' in pattern ? [pattern.formula] : []).flatMap(variablesIn),
  ]),
);

export function variablesIn(formula: Formula): Variable[] {
  if ('variable' in formula) return [formula.variable];
  if ('operands' in formula) return distinct(formula.operands.flatMap(variablesIn));
  return formula.kind === 'exists' ? mentionedVariables(formula.pattern) : [];
}

/** The patterns of the formula's own EXISTS tests. */
export function existsIn(formula: Formula): Pattern[] {
  if (formula.kind === 'exists') return [formula.pattern];
  return 'operands' in formula ? formula.operands.flatMap(existsIn) : [];
}

/** The triple patterns whose matches belong to a slice. */
export const contributorsOf: (pattern: Pattern) => TripleAtom[] = memoised((pattern) => {
  if (pattern.kind === 'triple') return [pattern];
  if (pattern.kind === 'path') return pattern.unrolled ? contributorsOf(pattern.unrolled) : [];
  return [...positiveParts(pattern).flatMap(contributorsOf), ...(pattern.kind === 'label' ? [pattern.triple] : [])];
});
