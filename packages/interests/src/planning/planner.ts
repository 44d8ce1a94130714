import { codeOf } from '@sluice/base';
import { fromRdfJs, type Term } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import type * as Sparql from 'sparqljs';
import { beforeGrouping } from '../syntax/grouping.ts';
import { LIMITS, tooLarge } from '../syntax/limits.ts';
import { isTermNode } from '../syntax/nodes.ts';
import { withStandardLabels } from '../wikidata/label-values.ts';
import { contributorsOf, type Pattern, possibleVariables } from './algebra.ts';
import { CaseSplitter } from './cases.ts';
import { withWalkEndPatterns } from './empty-walks.ts';
import {
  type Body,
  distinct,
  isVariable,
  type KeptPattern,
  type Plan,
  type Rule,
  type TripleAtom,
  type TriplePattern,
  type Variable,
  variablesOf,
  withInputs,
} from './plan.ts';
import { OUTERMOST, AlgebraTranslator } from './translation.ts';
import { checkFunctionsIn, checkQuery, type InterestQuery } from './unsupported.ts';

export const digestOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);

/** Collects the rules of one plan, and the kept patterns that were added for them. */
class RuleCollector {
  readonly all: Rule[] = [];
  readonly added = new Map<string, KeptPattern>();
  readonly splitter = new CaseSplitter();

  /** Returns the number of rules into which the body had to be split. */
  add(head: TriplePattern, variables: readonly Variable[], body: Body): number {
    const bodies = this.complete(body);
    this.all.push(...bodies.map((complete) => ({ head, variables, body: complete })));
    if (this.all.length > LIMITS.cases) throw tooLarge(`more than ${LIMITS.cases} ways to match`);
    return bodies.length;
  }

  /** Adds the patterns that the body's empty walks need, and keeps their triples. This may split the body. */
  complete(body: Body): Body[] {
    return withWalkEndPatterns(body, this.splitter, (pattern) => this.keep(pattern));
  }

  keep([subject, predicate, object]: TriplePattern): void {
    const named = (slot: Variable | Term, name: Variable) => (isVariable(slot) ? name : slot);
    const pattern = [named(subject, '?s'), named(predicate, '?p'), named(object, '?o')] as const;
    this.added.set(pattern.join(' '), { pattern, conditions: [] });
  }
}

function sliceRules(query: InterestQuery, solutions: Pattern): RuleCollector {
  const rules = new RuleCollector();
  const contribute = (atom: TripleAtom, body: Body) => rules.add(atom.pattern, variablesOf(atom), body);
  for (const focus of contributorsOf(solutions)) {
    for (const { body } of rules.splitter.casesOf(solutions, { needed: [], focus })) contribute(focus, body);
  }
  for (const subject of query.queryType === 'DESCRIBE' ? describedBy(query, solutions) : []) {
    const about: TripleAtom = { kind: 'triple', pattern: [subject, '?#predicate', '?#object'] };
    rules.keep(about.pattern);
    if (!isVariable(subject)) contribute(about, [about]);
    for (const { body, bound } of isVariable(subject) ? rules.splitter.casesOf(solutions, { needed: [subject] }) : []) {
      if (bound.has(subject)) contribute(about, [...body, about]);
    }
  }
  return rules;
}

function describedBy({ variables }: Sparql.DescribeQuery, solutions: Pattern): (Variable | Term)[] {
  if (variables.some((item) => isTermNode(item, 'Wildcard')))
    return possibleVariables(solutions).filter((variable) => !variable.includes('#'));
  return distinct((variables as Sparql.Term[]).map(templateSlot));
}

const templateSlot = (term: Sparql.Term): Variable | Term =>
  term.termType === 'Variable' ? OUTERMOST(term.value) : fromRdfJs(term);

/** The rules of a view, or why it has none. */
function viewRules(
  query: Sparql.ConstructQuery,
  solutions: Pattern,
  translator: AlgebraTranslator,
): RuleCollector | string {
  const rules = new RuleCollector();
  const heads = (query.template ?? []).map(
    ({ subject, predicate, object }) =>
      [templateSlot(subject), templateSlot(predicate as Sparql.Term), templateSlot(object)] as const,
  );
  const isBlank = (slot: string) => slot.startsWith('_:');
  const fits = (head: TriplePattern, bound: ReadonlySet<Variable>) =>
    head.filter(isVariable).every((name) => bound.has(name));

  for (const head of heads.filter((candidate) => !candidate.some(isBlank))) {
    const needed = distinct(head.filter(isVariable));
    for (const { body, bound } of rules.splitter.casesOf(solutions, { needed })) {
      // A computed value cannot be looked up, so a derivation also records the values that it was computed from.
      if (fits(head, bound)) rules.add(head, withInputs(needed, body), body);
    }
  }

  const withBlanks = heads.filter((head) => head.some(isBlank));
  if (withBlanks.length === 0) return rules;
  if (translator.hasDistinctSubSelect) return 'it makes blank nodes for the rows of a SELECT DISTINCT';
  const template = digestOf(heads);
  const cases = rules.splitter.casesOf(solutions, { needed: possibleVariables(solutions), everySolution: true });
  // A solution keeps its blank nodes when it moves to another case, as when one EXISTS takes over from another.
  const kinds = cases.map(({ branches, bound }) => [branches, ...[...bound].sort()].join());
  for (const [index, { body, bound }] of cases.entries()) {
    const kind = kinds.indexOf(kinds[index] as string);
    for (const head of withBlanks.filter((candidate) => fits(candidate, bound))) {
      const named = head.map((slot) =>
        isBlank(slot) ? `${slot}.${template}.${kind}` : slot,
      ) as unknown as TriplePattern;
      if (rules.add(named, [...bound].sort(), body) > 1) return 'it makes blank nodes for walks that may be empty';
    }
  }
  return rules;
}

const hasWalk = (pattern: Pattern): boolean =>
  pattern.kind === 'path' || ('parts' in pattern && pattern.parts.some(hasWalk));

export function planOf(query: InterestQuery): Plan {
  const clause = checkQuery(query);
  const translator = new AlgebraTranslator(query.base);
  const solutions = translator.solutions(query.queryType === 'CONSTRUCT' ? query : beforeGrouping(query), OUTERMOST);
  const planned = (kind: Plan['kind'], rules: RuleCollector, rest?: Partial<Plan>): Plan => ({
    kind,
    kept: [...translator.kept, ...rules.added.values()],
    rules: rules.all,
    ...rest,
  });
  if (query.queryType !== 'CONSTRUCT') {
    const slice = planned('slice', sliceRules(query, solutions));
    for (const { conditions } of slice.kept) checkFunctionsIn(conditions);
    for (const { body } of slice.rules) checkFunctionsIn(body);
    return slice;
  }

  let outcome: RuleCollector | string;
  try {
    outcome = clause === undefined ? viewRules(query, solutions, translator) : `it uses ${clause}`;
  } catch (error) {
    // In a view, the only thing that rules cannot support is joined aliases.
    if (codeOf(error) === 'interest-unsupported') outcome = 'the label service joins aliases';
    else if (codeOf(error) === 'interest-too-large') outcome = `it has more than ${LIMITS.cases} ways to match`;
    else throw error;
  }
  if (outcome instanceof RuleCollector) return planned('view', outcome);

  translator.keepModifierPatterns(query, OUTERMOST);
  const none = new RuleCollector();

  // The ends of empty walks must be kept here too. Only a walk's own group is sure to be evaluated along with it.
  for (const group of translator.groups.filter(hasWalk)) {
    for (const { body } of none.splitter.casesOf(group, { needed: [] })) none.complete(body);
  }
  return planned('view', none, { reevaluated: { query: withStandardLabels(query), because: outcome } });
}
