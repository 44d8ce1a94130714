import type { Expression, KeptPattern, Plan } from '@sluice/interests';
import { isLiteral, likenessOf, type Terms, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { CompiledExpressions, CompiledExpression } from './expressions/functions.ts';
import { repeatsAgree, ShapeIndex, shapeOf } from './triples/shape-index.ts';

/** The subscriptions that keep a triple. There is one such object for each combination of patterns. */
export interface Subscribers {
  readonly subscriptions: ReadonlySet<number>;
}

interface PatternEntry extends Subscribers {
  readonly subscriptions: Set<number>;
  readonly accepts: (terms: Terms) => boolean;
}

function acceptorOf({ pattern, conditions }: KeptPattern, functions: CompiledExpressions): PatternEntry['accepts'] {
  const tests = conditions.map(({ expression, arguments: variables, result }) => {
    const evaluate = functions.get(expression) as CompiledExpression;
    const positions = variables.map((variable) => pattern.indexOf(variable) as 0 | 1 | 2);
    return (terms: Terms) => evaluate(positions.map((position) => terms[position])) === result;
  });
  return (terms) => repeatsAgree(pattern, terms) && tests.every((test) => test(terms));
}

/** False if the expression sees no more of its arguments than their language tags, which twins share. */
function seesSpelling(expression: Expression): boolean {
  if (!('operands' in expression)) return expression.kind === 'argument';
  const isLanguage = 'operator' in expression && expression.operator === 'lang';
  return expression.operands.some((operand) => !(isLanguage && operand.kind === 'argument') && seesSpelling(operand));
}

/** Decides which subscriptions keep a triple, with one look-up for all of them. */
export class Router {
  readonly #patterns = new ShapeIndex<PatternEntry>();
  readonly #unions = new Map<Subscribers, Map<Subscribers, Subscribers>>();
  /**
   * The patterns that may keep a literal and not its twin, by subject and predicate. Each set has the likenesses of their
   * constant objects, and `undefined` if a condition decides.
   */
  readonly #selective = new ShapeIndex<Set<string | undefined>>();
  readonly #selectiveByKey = new Map<string, Set<string | undefined>>();

  constructor(plans: ReadonlyMap<number, Plan>, functions: CompiledExpressions) {
    const entries = new Map<string, PatternEntry>();
    for (const [subscription, plan] of plans) {
      for (const kept of plan.kept) {
        const key = JSON.stringify(kept);
        let entry = entries.get(key);
        if (!entry) {
          entries.set(key, (entry = { subscriptions: new Set(), accepts: acceptorOf(kept, functions) }));
          this.#patterns.add(shapeOf(kept.pattern), entry);
          this.#addIfSelective(kept);
        }
        entry.subscriptions.add(subscription);
      }
    }
  }

  subscribersOf(terms: Terms): Subscribers | undefined {
    let subscribers: Subscribers | undefined;
    for (const entry of this.#patterns.matching(terms)) {
      if (entry.accepts(terms)) subscribers = subscribers ? this.#union(subscribers, entry) : entry;
    }
    return subscribers;
  }

  /** For a triple that nobody keeps: whether somebody might keep it with its literal spelled otherwise. */
  mayKeepVariantOf(terms: Terms): boolean {
    if (this.#selectiveByKey.size === 0 || !isLiteral(terms[2])) return false;
    return this.#selective.matching(terms).some((kept) => kept.has(undefined) || kept.has(likenessOf(terms[2])));
  }

  /** One subscription's share of its cohort's kept triples, a page at a time. */
  *keptBy(subscription: number, kept: KeptTriples, prefix = ''): Generator<Triple[]> {
    for (const page of kept.triples.pages(prefix)) {
      yield page.filter((triple) => this.subscribersOf(termsOf(triple))?.subscriptions.has(subscription));
    }
  }

  #addIfSelective({ pattern, conditions }: KeptPattern): void {
    const [subject, predicate, object] = shapeOf(pattern);
    const isSelective = object
      ? isLiteral(object)
      : conditions.some((one) => one.arguments.includes(pattern[2]) && seesSpelling(one.expression));
    if (!isSelective) return;
    const key = `${subject} ${predicate}`;
    let likenesses = this.#selectiveByKey.get(key);
    if (!likenesses) {
      this.#selectiveByKey.set(key, (likenesses = new Set()));
      this.#selective.add([subject, predicate, undefined], likenesses);
    }
    likenesses.add(object && likenessOf(object));
  }

  #union(left: Subscribers, right: Subscribers): Subscribers {
    let unions = this.#unions.get(left);
    if (!unions) this.#unions.set(left, (unions = new Map<Subscribers, Subscribers>()));
    let union = unions.get(right);
    if (!union)
      unions.set(right, (union = { subscriptions: new Set([...left.subscriptions, ...right.subscriptions]) }));
    return union;
  }
}
