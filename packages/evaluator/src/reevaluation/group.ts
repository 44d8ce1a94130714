// Combines the solutions of a group's parts, by the definitions of SPARQL 1.1 section 18.5. Comunica substitutes
// bindings into nested groups instead, which gives other results where a variable is out of scope or unbound.
import { fromRdfJs } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { conditionOf, solutionFunctionOf, type ExpressionContext } from './expression.ts';
import { extend, indexOf, merge, NO_BINDINGS, type CompatibleSolutions, type Solution } from './solutions.ts';

export interface GroupScope extends ExpressionContext {
  readonly basicPattern: (patterns: readonly Sparql.Triple[]) => Promise<CompatibleSolutions>;
  readonly subSelect: (query: Sparql.SelectQuery) => Promise<Group>;
}

/** `given` is the solution that an enclosing `EXISTS` is asked about: every solution of the group extends it. */
export type Group = (given: Solution) => Solution[];

/** Applies one element of a group to one solution of the elements before it. */
type SolutionMapper = (solution: Solution, given: Solution) => Solution[];

const isFilter = (pattern: Sparql.Pattern) => pattern.type === 'filter';

const conditionsIn = (patterns: readonly Sparql.Pattern[]) => patterns.filter(isFilter).map((part) => part.expression);

/** A filter does not end a basic graph pattern, though the parser has it so. */
function partsOf(patterns: readonly Sparql.Pattern[]): Sparql.Pattern[] {
  const parts: Sparql.Pattern[] = [];
  for (const pattern of patterns) {
    const last = parts.at(-1);
    if (pattern.type === 'bgp' && last?.type === 'bgp') {
      parts[parts.length - 1] = { type: 'bgp', triples: [...last.triples, ...pattern.triples] };
    } else if (!isFilter(pattern)) parts.push(pattern);
  }
  return parts;
}

export async function groupOf(patterns: readonly Sparql.Pattern[], scope: GroupScope): Promise<Group> {
  const steps: SolutionMapper[] = [];
  for (const part of partsOf(patterns)) steps.push(await mapperOf(part, scope));
  const holds = await conditionOf(conditionsIn(patterns), scope);
  return (given) =>
    steps
      .reduce((solutions, step) => solutions.flatMap((solution) => step(solution, given)), [given])
      .filter((solution) => holds(solution));
}

const joined = (solution: Solution, compatible: readonly Solution[]) =>
  compatible.map((other) => merge(solution, other));

async function mapperOf(pattern: Sparql.Pattern, scope: GroupScope): Promise<SolutionMapper> {
  if (pattern.type === 'bind') {
    const value = await solutionFunctionOf(pattern.expression, scope);
    const variable = pattern.variable.value;
    return (solution) => {
      const term = value(solution);
      const known = solution.get(variable);
      // Only an enclosing EXISTS can have bound the variable already.
      return known && term && known !== term ? [] : [extend(solution, variable, term)];
    };
  }
  if (pattern.type === 'optional') {
    const compatible = await compatibleSolutionsOf(
      { type: 'group', patterns: pattern.patterns.filter((part) => !isFilter(part)) },
      scope,
    );
    const holds = await conditionOf(conditionsIn(pattern.patterns), scope);
    return (solution, given) => {
      const extensions = joined(solution, compatible(solution, given)).filter((extension) => holds(extension));
      return extensions.length > 0 ? extensions : [solution];
    };
  }
  if (pattern.type === 'minus') {
    const compatible = await compatibleSolutionsOf({ type: 'group', patterns: pattern.patterns }, scope);
    return (solution, given) => {
      // What EXISTS has given counts as a constant, not as a shared variable.
      const own = [...solution.keys()].filter((variable) => !given.has(variable));
      const isRemoved = compatible(solution, given).some((other) => own.some((variable) => other.has(variable)));
      return isRemoved ? [] : [solution];
    };
  }
  const compatible = await compatibleSolutionsOf(pattern, scope);
  return (solution, given) => joined(solution, compatible(solution, given));
}

async function compatibleSolutionsOf(pattern: Sparql.Pattern, scope: GroupScope): Promise<CompatibleSolutions> {
  switch (pattern.type) {
    case 'bgp':
      return scope.basicPattern(pattern.triples);
    case 'values':
      return indexOf(pattern.values.map(solutionOfRow));
    case 'query':
      return compatibleSolutionsIn(await scope.subSelect(pattern));
    case 'union': {
      const branches: CompatibleSolutions[] = [];
      // The parser drops the braces around a branch of one part.
      for (const branch of pattern.patterns)
        branches.push(await compatibleSolutionsOf({ type: 'group', patterns: [branch] }, scope));
      return (solution, given) => branches.flatMap((branch) => branch(solution, given));
    }
    case 'group': {
      const [only] = pattern.patterns;
      const isBare = pattern.patterns.length === 1 && only && ['bgp', 'query', 'group', 'union'].includes(only.type);
      return isBare
        ? compatibleSolutionsOf(only, scope)
        : compatibleSolutionsIn(await groupOf(pattern.patterns, scope));
    }
    default:
      throw new TypeError(`An interest has no ${pattern.type} here`);
  }
}

/** A nested group is evaluated on its own, once for each `given`. */
function compatibleSolutionsIn(group: Group): CompatibleSolutions {
  let last = NO_BINDINGS;
  let index: ((probe: Solution) => Solution[]) | undefined;
  return (solution, given) => {
    if (!index || given !== last) {
      index = indexOf(group(given));
      last = given;
    }
    return index(solution);
  };
}

const solutionOfRow = (row: Sparql.ValuePatternRow): Solution =>
  new Map(Object.entries(row).flatMap(([variable, term]) => (term ? [[variable.slice(1), fromRdfJs(term)]] : [])));
