import {
  type Body,
  distinct,
  type Expression,
  type ExpressionAtom,
  isVariable,
  type TripleAtom,
  type Variable,
  variablesOf,
} from '@sluice/interests';
import type { Term, Terms } from '@sluice/rdf';
import type { CompiledExpressions, CompiledExpression } from '../expressions/functions.ts';
import { Network } from '../network/network.ts';
import { repeatsAgree } from '../triples/shape-index.ts';
import { Snapshot } from '../triples/snapshot.ts';
import { TripleGroup } from '../triples/triple-group.ts';
import type { Filter } from './source-view.ts';

export function snapshotOf(triples: Terms[]): Snapshot {
  const group = new TripleGroup(triples);
  return new Snapshot((subject, predicate, object, visit) => group.match(subject, predicate, object, visit), true);
}

/** Adds to `atoms` the VALUES tables of `body`, and those of its expressions whose arguments are then bound. */
export function withComputed(atoms: Body, body: Body): Body {
  const all = new Set([...atoms, ...body.filter(({ kind }) => kind === 'values')]);
  for (let size = -1; size < all.size;) {
    size = all.size;
    const bound = new Set([...all].flatMap(variablesOf));
    for (const atom of body) {
      if (atom.kind === 'expression' && atom.arguments.every((variable) => bound.has(variable))) all.add(atom);
    }
  }
  return [...all];
}

/** The values that a variable has in the matches of some atoms over some triples. */
export function valuesIn(atoms: Body, variable: Variable, triples: Terms[], functions: CompiledExpressions): Set<Term> {
  const values = new Set<Term>();
  const collect = ([value]: readonly Term[]): boolean => {
    values.add(value as Term);
    return false;
  };
  new Network(functions).search(atoms, [], [variable], collect)([], snapshotOf(triples));
  return values;
}

/** The filter in terms of the variables that triples bind, with each other variable replaced by its BIND. */
function withBindsInlined(filter: ExpressionAtom, binds: ReadonlyMap<string | null, ExpressionAtom>): Filter {
  const variables: Variable[] = [];
  function inlined(expression: Expression, owner: ExpressionAtom, depth: number): Expression {
    if ('operands' in expression) {
      return { ...expression, operands: expression.operands.map((operand) => inlined(operand, owner, depth)) };
    }
    if (expression.kind !== 'argument') return expression;
    const variable = owner.arguments[expression.index] as Variable;
    // A chain of BINDs that each use the last twice would double with every level.
    const bind = depth < 2 ? binds.get(variable) : undefined;
    if (bind) return inlined(bind.expression, bind, depth + 1);
    if (!variables.includes(variable)) variables.push(variable);
    return { kind: 'argument', index: variables.indexOf(variable) };
  }
  return { expression: inlined(filter.expression, filter, 0), arguments: variables };
}

/**
 * Checks single values and triples against the VALUES and filters of a body. A check may pass too much, but never too
 * little.
 */
export class Conditions {
  /** The values that a variable can have, where they are known without the source. */
  readonly tables: Map<Variable, ReadonlySet<Term>>;
  /** The filters to send to the endpoint, which may apply them or not. */
  readonly filters: readonly Filter[];
  readonly #tests: readonly ExpressionAtom[];
  readonly #functions: CompiledExpressions;

  /** `constants` are the variables that stand for the constants of the body's links. */
  constructor(body: Body, constants: ReadonlyMap<Variable, Term>, functions: CompiledExpressions) {
    this.#functions = functions;
    this.tables = new Map([...constants].map(([variable, term]) => [variable, new Set([term])]));
    const fixed = withComputed([], body);
    for (const variable of distinct(fixed.flatMap(variablesOf))) {
      this.tables.set(variable, valuesIn(fixed, variable, [], functions));
    }
    const expressions = body.filter((atom) => atom.kind === 'expression');
    this.#tests = expressions.filter(({ result }) => result !== null && !isVariable(result));
    const linked = new Set(body.filter(({ kind }) => kind !== 'expression').flatMap(variablesOf));
    const binds = new Map(
      expressions.filter(({ result }) => !linked.has(result ?? '')).map((one) => [one.result, one]),
    );
    this.filters = this.#tests.map((test) => withBindsInlined(test, binds));
  }

  /** Whether a variable can have a value. */
  checkOfValue(variable: Variable): (value: Term) => boolean {
    const check = this.#checkOf([variable]);
    return (value) => check([value]);
  }

  /** Whether a triple can match a pattern. */
  checkOfTriple({ pattern }: TripleAtom): (terms: Terms) => boolean {
    const check = this.#checkOf(pattern);
    return (terms) => repeatsAgree(pattern, terms) && check(terms);
  }

  #checkOf(slots: readonly string[]): (terms: readonly Term[]) => boolean {
    const checks = slots.map((slot, position) => {
      const allowed = isVariable(slot) ? this.tables.get(slot) : new Set([slot]);
      return (terms: readonly Term[]) => !allowed || allowed.has(terms[position] as Term);
    });
    for (const { expression, arguments: variables, result } of this.#tests) {
      const positions = variables.map((variable) => slots.indexOf(variable));
      if (positions.includes(-1)) continue;
      const evaluate = this.#functions.get(expression) as CompiledExpression;
      checks.push((terms) => evaluate(positions.map((position) => terms[position] as Term)) === result);
    }
    return (terms) => checks.every((check) => check(terms));
  }
}
