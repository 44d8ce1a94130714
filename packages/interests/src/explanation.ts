import type * as Sparql from 'sparqljs';
import type { PlanFormatter } from './plan-formatter.ts';
import {
  type Atom,
  type Body,
  componentsOf,
  distinct,
  isVariable,
  type KeptPattern,
  type Plan,
  type Rule,
  type Variable,
  variablesOf,
} from './planning/plan.ts';
import { type InterestQuery, outerClausesOf } from './planning/unsupported.ts';
import { visitSyntax } from './syntax/nodes.ts';

const SHOWN_GROUPS = 12;

const keepsEverything = ({ pattern, conditions }: KeptPattern): boolean =>
  conditions.length === 0 && distinct(pattern.filter(isVariable)).length === 3;

/** Parts of a body that have variables and triples of their own, and so multiply each other's matches. */
function unconnectedParts(body: Body): Body[] {
  // A BIND that joins two parts leaves them apart where it fails, which is no mistake of the author's.
  if (body.some((atom) => atom.kind === 'expression' && atom.result === null)) return [];
  const isPattern = (atom: Atom) => (atom.kind === 'triple' && !atom.isLabel) || atom.kind === 'walk';
  return componentsOf(
    body.filter((atom) => isPattern(atom) || atom.kind === 'values' || 'result' in atom),
    variablesOf,
  )
    .map((part) => part.filter(isPattern))
    .filter((part) => part.length > 0);
}

/** Variables of the template or of an expression to which nothing anywhere in the query gives a value. */
function neverBound(query: InterestQuery): Variable[] {
  const used = new Set<Variable>();
  const bound = new Set<Variable>();
  const collect = (names: Set<Variable>, syntax: unknown) =>
    visitSyntax(syntax, ({ termType, value }) => termType === 'Variable' && names.add(`?${String(value)}`));
  collect(used, [(query as Sparql.ConstructQuery).template, query.where]);
  visitSyntax(query, ({ type, triples, variable, values }) => {
    collect(bound, type === 'bgp' ? triples : variable);
    if (Array.isArray(values)) for (const name of Object.keys((values[0] ?? {}) as object)) bound.add(name);
  });
  return [...used].filter((name) => !bound.has(name));
}

/**
 * Warns that EXISTS contributes no triples. This is for pasted queries, whose authors expect the endpoint's answer from
 * the replica.
 */
export function warningsOfTests({ kind, rules }: Plan): string[] {
  const hasTest = rules.some(({ body }) => body.some((atom) => atom.kind === 'exists' && !atom.negated));
  if (kind === 'view' || !hasTest) return [];
  return [
    'The replica does not get the triples that EXISTS tests for, so the same query over it may find less. ' +
      'To get them, write their patterns outside EXISTS.',
  ];
}

export function warningsOf(query: InterestQuery, plan: Plan, formatter: PlanFormatter): string[] {
  const warnings: string[] = [];
  const clauses = plan.kind === 'slice' ? outerClausesOf(query) : [];
  if (clauses.length > 0) {
    warnings.push(
      `The replica holds all that matches the WHERE pattern: ${new Intl.ListFormat('en-GB').format(clauses)} ` +
        `${clauses.length > 1 ? 'apply' : 'applies'} only when you run the query over it.`,
    );
  }
  const unbound = neverBound(query);
  if (unbound.length > 0) warnings.push(`Nothing gives a value to ${unbound.join(', ')}. Check the spelling.`);
  if (plan.kept.some(keepsEverything)) {
    warnings.push(
      'Every source triple is potentially interesting, so the state will be as large as the source: ' +
        'a pattern such as ?s ?p ?o, DESCRIBE ?x or a lone path that may be empty can use any triple. ' +
        'Name the predicates that you need, or add FILTER(?p IN (…)) or FILTER(?s IN (…)) beside the pattern.',
    );
  }
  const parts = ruleGroupsOf(plan, formatter)
    .map(({ body }) => unconnectedParts(body))
    .find((found) => found.length > 1);
  if (parts) {
    const [first, second] = parts.map((part) => `{ ${formatter.body(part.slice(0, 1))} }`);
    warnings.push(
      `The patterns ${first} and ${second} are not connected by variables, so any match of one pairs with every ` +
        'match of the other. Check the names of the variables.',
    );
  }
  if (plan.rules.length === 0 && !plan.reevaluated) warnings.push('The interest can give no triple at all.');
  return warnings;
}

/** Rules that differ only in their heads, in the order in which the query has them. */
export function ruleGroupsOf(plan: Plan, formatter: PlanFormatter): { body: Body; rules: Rule[] }[] {
  const groups = new Map<string, { body: Body; rules: Rule[] }>();
  for (const rule of plan.rules) {
    const text = formatter.body(rule.body);
    const group = groups.get(text) ?? { body: rule.body, rules: [] };
    group.rules.push(rule);
    groups.set(text, group);
  }
  return [...groups.values()];
}

function describeMaintenance(plan: Plan, formatter: PlanFormatter): string[] {
  if (plan.reevaluated) {
    return [
      `It is evaluated again over its kept triples, in memory, whenever one of them changes: ${plan.reevaluated.because}.`,
      'Only the difference is delivered.',
    ];
  }
  const groups = ruleGroupsOf(plan, formatter);
  const lines = ['It is kept incrementally: only what a change can reach is looked at.'];
  for (const { body, rules } of groups.slice(0, SHOWN_GROUPS)) {
    const heads = distinct(rules.map(({ head }) => formatter.pattern(head)));
    const atoms = body.map(formatter.atom);
    if (plan.kind === 'slice') {
      lines.push('', 'Where all of these hold, the triples marked + are in the replica:');
      lines.push(...atoms.map((atom) => `  ${heads.includes(atom) ? '+' : ' '} ${atom}`));
    } else {
      lines.push('', 'Where all of these hold:', ...atoms.map((atom) => `    ${atom}`), 'the replica has:');
      lines.push(...heads.map((head) => `  + ${head}`));
    }
  }
  if (groups.length > SHOWN_GROUPS) lines.push('', `There are ${groups.length - SHOWN_GROUPS} more ways to match.`);
  return lines;
}

export const formatKeptPattern = ({ pattern, conditions }: KeptPattern, formatter: PlanFormatter): string =>
  [formatter.pattern(pattern), ...conditions.map(formatter.atom)].join('  ');

export function explanationOf(plan: Plan, formatter: PlanFormatter, warnings: readonly string[]): string {
  return [
    plan.kind === 'slice'
      ? 'A slice: the replica holds the source triples that take part in a solution.'
      : 'A view: the replica holds what the CONSTRUCT query returns.',
    ...describeMaintenance(plan, formatter),
    '',
    `Source triples that match one of these are kept, as potentially interesting${
      plan.kind === 'slice' ? ' until they are in the replica' : ''
    }:`,
    ...distinct(plan.kept.map((kept) => `    ${formatKeptPattern(kept, formatter)}`)),
    ...warnings.flatMap((warning) => ['', `Warning: ${warning}`]),
  ].join('\n');
}
