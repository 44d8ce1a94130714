import type { Expression, KeptPattern, Plan } from '@sluice/interests';
import { isLiteral, similarityKey, type Terms, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { CompiledExpressions, CompiledExpression } from './expressions/functions.ts';
import { repeatsAgree, ShapeIndex, shapeOf } from './triples/shape-index.ts';

/** The subscriptions that keep a triple. Each combination of patterns has one such object, so it can be a map's key. */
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

/** False if the expression reads only its arguments' language tags, which all variants of a literal share. */
function seesSpelling(expression: Expression): boolean {
  if (!('operands' in expression)) return expression.kind === 'argument';
  const isLanguage = 'operator' in expression && expression.operator === 'lang';
  return expression.operands.some((operand) => !(isLanguage && operand.kind === 'argument') && seesSpelling(operand));
}

/** Finds the subscriptions that keep a triple, with one look-up in an index of all their patterns. */
export class Router {
  readonly #patterns = new ShapeIndex<PatternEntry>();
  readonly #unions = new Map<Subscribers, Map<Subscribers, Subscribers>>();
  /**
   * The patterns that may keep one spelling of a literal and not another, by subject and predicate. Each set has the
   * `similarityKey` their constant objects, and `undefined` if a condition decides.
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
          entry = { subscriptions: new Set(), accepts: acceptorOf(kept, functions) };
          entries.set(key, entry);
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

  /** For a triple that no subscription keeps: whether one might keep it if its literal were spelled differently. */
  mayKeepVariantOf(terms: Terms): boolean {
    if (this.#selectiveByKey.size === 0 || !isLiteral(terms[2])) return false;
    return this.#selective.matching(terms).some((kept) => kept.has(undefined) || kept.has(similarityKey(terms[2])));
  }

  /** The cohort's kept triples that one subscription keeps, a page at a time. */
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
      likenesses = new Set();
      this.#selectiveByKey.set(key, likenesses);
      this.#selective.add([subject, predicate, undefined], likenesses);
    }
    likenesses.add(object && similarityKey(object));
  }

  #union(left: Subscribers, right: Subscribers): Subscribers {
    const known = this.#unions.get(left)?.get(right);
    if (known) return known;
    const union = { subscriptions: new Set([...left.subscriptions, ...right.subscriptions]) };
    const unions = this.#unions.get(left) ?? new Map<Subscribers, Subscribers>();
    this.#unions.set(left, unions.set(right, union));
    return union;
  }
}
