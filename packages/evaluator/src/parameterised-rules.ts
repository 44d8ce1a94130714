import { groupBy } from '@sluice/base';
import { type Atom, type Body, isVariable, type Plan, type Rule, type Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { type HeadWriter, headWriterOf } from './heads.ts';
import { keyOf } from './triples/snapshot.ts';

/** With fewer similar rules than this, evaluating each by itself is as cheap. */
const MIN_SIMILAR_RULES = 4;

/** Rules that differ only in constants, merged into one rule with variables and a VALUES table in their place. */
interface ParameterisedRule {
  readonly body: Body;
  /** The rules' own variables, and then the ones that stand for constants. */
  readonly variables: readonly Variable[];
  headsFor(values: readonly Term[]): readonly HeadWriter[];
}

interface RuleInstance {
  readonly subscription: number;
  readonly rule: Rule;
  readonly head: HeadWriter;
  readonly constants: readonly Term[];
}

/** Replaces the constants at the ends of triple patterns and walks, which are numbered from 0. */
function withConstants(body: Body, replace: (constant: Term, number: number) => Variable | Term): Body {
  let count = 0;
  const end = (slot: Variable | Term) => (isVariable(slot) ? slot : replace(slot, count++));
  return body.map((atom): Atom => {
    if (atom.kind === 'walk') return { ...atom, from: end(atom.from), to: end(atom.to) };
    if (atom.kind !== 'triple') return atom;
    const [subject, predicate, object] = atom.pattern;
    return { kind: 'triple', pattern: [end(subject), predicate, end(object)] };
  });
}

function parameterise(instances: RuleInstance[]): ParameterisedRule {
  const { rule, constants } = instances[0] as RuleInstance;
  const differing = constants.flatMap((constant, number) =>
    instances.some((instance) => instance.constants[number] !== constant) ? number : [],
  );
  const choiceOf = (instance: RuleInstance) => differing.map((number) => instance.constants[number] as Term);
  const choices = groupBy(instances, (instance) => keyOf(choiceOf(instance)));
  const heads = new Map([...choices].map(([key, alike]) => [key, alike.map(({ head }) => head)]));
  const parameters = differing.map((number) => `?#constant${number}`);
  const rows = [...choices.values()].map((alike) => choiceOf(alike[0] as RuleInstance));
  const body = withConstants(rule.body, (constant, number) => parameters[differing.indexOf(number)] ?? constant);
  return {
    body: parameters.length > 0 ? [...body, { kind: 'values', variables: parameters, rows }] : body,
    variables: [...rule.variables, ...parameters],
    headsFor: (values) => heads.get(keyOf(values.slice(rule.variables.length))) ?? [],
  };
}

/**
 * Merges similar rules. A changed label then costs one look-up for a thousand interests that differ only in a class.
 */
export function parameterisedRulesOf(plans: ReadonlyMap<number, Plan>): ParameterisedRule[] {
  const instances = [...plans].flatMap(([subscription, plan]) =>
    plan.rules.map((rule) => {
      const constants: Term[] = [];
      const outline = withConstants(rule.body, (constant) => {
        constants.push(constant);
        return '';
      });
      return { subscription, rule, constants, head: headWriterOf(subscription, plan, rule), outline };
    }),
  );
  return [...groupBy(instances, ({ rule, outline }) => JSON.stringify([rule.variables, outline])).values()].flatMap(
    (similar) => {
      const identical = [...groupBy(similar, ({ constants }) => keyOf(constants)).values()];
      const subscriptions = new Set(similar.map(({ subscription }) => subscription));
      return Math.min(identical.length, subscriptions.size) >= MIN_SIMILAR_RULES
        ? parameterise(similar)
        : identical.map(parameterise);
    },
  );
}
