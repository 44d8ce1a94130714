// What SPARQL 1.1 forbids and sparqljs lets through. Such a query has no defined result.
import { UsageError } from '@sluice/base';
import type * as Sparql from 'sparqljs';
import { analyseExpression, groupKeysOf, isGrouped } from './grouping.ts';
import { visitSyntax } from './nodes.ts';
import { type ParsedText } from './parser.ts';
import { regExpOf } from './regular-expressions.ts';
import { groupsOf, inScope } from './scope.ts';

type Node = Record<string, unknown>;
type Report = (node: object, cause: string) => void;

const alreadyBound = ({ value }: Sparql.VariableTerm): string =>
  `?${value} is already in use here, and AS needs a new variable`;

function checkBinds(elements: readonly Sparql.Pattern[], report: Report): void {
  const bound = new Set<string>();
  for (const element of elements) {
    if (element.type === 'bind' && bound.has(element.variable.value)) {
      report(element.variable, alreadyBound(element.variable));
    }
    for (const name of inScope(element)) bound.add(name);
  }
}

function checkSelect(query: Sparql.SelectQuery, report: Report): void {
  // Grouping hides all variables but its keys.
  const bound = new Set(isGrouped(query) ? groupKeysOf(query) : (query.where ?? []).flatMap(inScope));
  for (const item of query.variables) {
    if ('variable' in item && bound.has(item.variable.value)) report(item.variable, alreadyBound(item.variable));
  }
  for (const key of query.group ?? []) {
    if (analyseExpression(key.expression).hasAggregate) report(key, 'GROUP BY cannot hold an aggregate');
  }
}

/**
 * Checks section 4.1.4 of SPARQL 1.1: a blank node label may be used in only one basic graph pattern. Such a pattern
 * continues across filters, and across nothing else. One instance sees all groups of one query.
 */
class BlankNodeLabelChecker {
  /** By label, the first triples of its basic graph pattern. */
  readonly #owners = new Map<string, Sparql.BgpPattern>();

  check(elements: readonly Sparql.Pattern[], report: Report): void {
    let owner: Sparql.BgpPattern | undefined;
    for (const element of elements) {
      if (element.type !== 'bgp') {
        if (element.type !== 'filter') owner = undefined;
        continue;
      }
      owner ??= element;
      for (const term of element.triples.flatMap(({ subject, object }) => [subject, object])) {
        if (term.termType !== 'BlankNode') continue;
        const label = term.value.replace(/^e_/, '');
        if ((this.#owners.get(term.value) ?? owner) !== owner) {
          report(
            term,
            `the blank node _:${label} is used in two basic graph patterns, which SPARQL forbids. Write ?${label}`,
          );
        }
        this.#owners.set(term.value, owner);
      }
    }
  }
}

/** The least number of arguments of the functions that may have one more. sparqljs takes any number for these. */
const ARITIES: Partial<Record<string, number>> = { regex: 2, substr: 2, replace: 3 };

/** The pattern and the flags of a REGEX or a REPLACE, if they are constants. */
function constantRegExpOf({ type, operator, args }: Node): [pattern: string, flags: string] | undefined {
  if (type !== 'operation' || (operator !== 'regex' && operator !== 'replace')) return undefined;
  const operands = args as { termType?: string; value: string }[];
  const pattern = operands[1];
  const flags = operands[operator === 'regex' ? 2 : 3] ?? { termType: 'Literal', value: '' };
  return pattern?.termType === 'Literal' && flags.termType === 'Literal' ? [pattern.value, flags.value] : undefined;
}

export interface ValidityReport {
  /** The first reason to refuse the query. */
  readonly fault: UsageError | undefined;
  readonly warnings: readonly string[];
}

export function checkValidity({ query, faultAt, ...parsed }: ParsedText): ValidityReport {
  let fault: UsageError | undefined = parsed.fault;
  const warnings: string[] = [];
  const report: Report = (node, cause) => {
    fault ??= faultAt(node, cause);
  };
  const labels = new BlankNodeLabelChecker();
  visitSyntax(query, (node) => {
    for (const elements of groupsOf(node)) {
      checkBinds(elements, report);
      labels.check(elements, report);
    }
    if (node.queryType === 'SELECT') checkSelect(node as unknown as Sparql.SelectQuery, report);
    if (node.type === 'aggregate' && analyseExpression(node.expression).hasAggregate)
      report(node, 'an aggregate cannot hold another');

    const least = node.type === 'operation' ? ARITIES[String(node.operator)] : undefined;
    if (least && ![least, least + 1].includes((node.args as unknown[]).length)) {
      report(node, `${String(node.operator).toUpperCase()} takes ${least} or ${least + 1} arguments`);
    }
    const constant = constantRegExpOf(node);
    try {
      if (!constant || regExpOf(...constant)) return;
      const [pattern, flags] = constant.map((text) => JSON.stringify(text.slice(0, 80)));
      const subject = constant[1] === '' ? pattern : `${pattern} with the flags ${flags}`;
      warnings.push(`${subject} is not a valid regular expression in SPARQL, so its function fails for every value.`);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      fault ??= error;
    }
  });
  return { fault, warnings };
}
