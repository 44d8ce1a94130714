// Patterns that look narrow in a query, and keep a large part of any source: nearly every resource has labels and types.
import { RDF_NAMESPACE, type Term } from '@sluice/rdf';
import { termsIn } from './constants.ts';
import type { PlanFormatter } from './plan-formatter.ts';
import type { Expression } from './planning/expression.ts';
import { type ExpressionAtom, isVariable, type KeptPattern, type Plan } from './planning/plan.ts';

const TEXTS: ReadonlyMap<Term, string> = new Map([
  ['<http://www.w3.org/2000/01/rdf-schema#label>', 'label'],
  ['<http://www.w3.org/2004/02/skos/core#prefLabel>', 'label'],
  ['<http://schema.org/name>', 'name'],
  ['<http://schema.org/description>', 'description'],
  ['<http://www.w3.org/2004/02/skos/core#altLabel>', 'alias'],
]);
const TYPES: readonly Term[] = [`<${RDF_NAMESPACE}type>`, '<http://www.wikidata.org/prop/direct/P31>'];

/** Tests that most triples pass. */
const UNSELECTIVE = new Set(['!', '!=', 'notin', 'isiri', 'isuri', 'isliteral']);

export interface WidePattern {
  readonly kept: KeptPattern;
  /** What the pattern keeps all of: `label`, `type`, and so on. It is `triple` if the pattern can match anything. */
  readonly noun: string;
}

function seesOnlyLanguages(expression: Expression): boolean {
  if (!('operands' in expression)) return expression.kind !== 'argument';
  return ('operator' in expression && expression.operator === 'lang') || expression.operands.every(seesOnlyLanguages);
}

function passesMostTriples({ expression }: ExpressionAtom): boolean {
  // A filter's atom has the user's test as its first operand.
  const [test = expression] = 'operands' in expression ? expression.operands : [];
  return seesOnlyLanguages(test) || ('operator' in test && UNSELECTIVE.has(test.operator));
}

function nounsOf({ pattern: [subject, predicate, object], conditions }: KeptPattern): string[] {
  if (!isVariable(subject) || !isVariable(object) || subject === object) return [];
  const narrowing = conditions.filter((condition) => !passesMostTriples(condition));
  if (narrowing.some((condition) => condition.arguments.some((variable) => variable !== predicate))) return [];
  if (isVariable(predicate) && narrowing.length === 0) return ['triple'];
  const predicates = isVariable(predicate) ? narrowing.flatMap(({ expression }) => termsIn(expression)) : [predicate];
  return predicates.flatMap((term) => (TYPES.includes(term) ? 'type' : (TEXTS.get(term) ?? [])));
}

export const widePatternsOf = ({ kept }: Plan): WidePattern[] =>
  kept.flatMap((one) => nounsOf(one).map((noun) => ({ kept: one, noun })));

const AT_SOURCE = "With --potential source, the source's endpoint holds them in place of the state.";

const listed = (items: readonly string[]): string => [...new Set(items)].join(' and ');

/** One warning for texts and one for types. A pattern that keeps every triple has a warning of its own. */
export function widePatternWarnings(plan: Plan, formatter: PlanFormatter): string[] {
  const wide = widePatternsOf(plan);
  const types = wide.filter(({ noun }) => noun === 'type');
  const texts = wide.filter(({ noun }) => noun !== 'type' && noun !== 'triple');
  const patternsOf = (some: WidePattern[]): string => listed(some.map(({ kept }) => formatter.pattern(kept.pattern)));
  const warnings: string[] = [];
  if (texts.length > 0) {
    const hasLanguages = texts.every(({ kept }) =>
      kept.conditions.some(({ expression }) => seesOnlyLanguages(expression)),
    );
    const extent = hasLanguages ? 'in the languages asked for' : 'in all languages';
    const advice = hasLanguages ? '' : 'Add FILTER(lang(?name) = "en") beside the pattern, inside any OPTIONAL. ';
    warnings.push(
      `For ${patternsOf(texts)}, the state keeps every ${listed(texts.map(({ noun }) => noun))} of the source ` +
        `${extent}, since any resource may come to match the rest. ${advice}${AT_SOURCE}`,
    );
  }
  if (types.length > 0) {
    warnings.push(
      `For ${patternsOf(types)}, the state keeps every type of every resource, since the class is a variable or the ` +
        'start of a path. If you know the classes, name them in the pattern, or in FILTER(?class IN (…)) beside it: ' +
        `VALUES does not narrow what is kept. ${AT_SOURCE}`,
    );
  }
  return warnings;
}
