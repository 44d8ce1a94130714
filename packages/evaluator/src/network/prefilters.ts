import { isVariable, type Variable } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import type { Indexes } from '@sluice/store';
import type { Operator } from '../operators/operator.ts';
import type { Snapshot } from '../triples/snapshot.ts';
import type { Assertions, MatchTest } from './assertion.ts';

/** A triple that passes has cost one look-up for each partner, so there are only so many. */
const MAX_PARTNERS = 6;

/** A triple pattern with a constant predicate, which joins another pattern on one variable. */
interface Partner {
  readonly operator: Operator;
  readonly variable: Variable;
}

function partnersOf(own: Operator, body: readonly Operator[]): Partner[] {
  return body
    .flatMap((operator) => {
      if (operator === own || !operator.pattern || isVariable(operator.pattern[1])) return [];
      const [variable, other] = operator.variables.filter((one) => own.variables.includes(one));
      return variable !== undefined && other === undefined ? { operator, variable } : [];
    })
    .slice(0, MAX_PARTNERS);
}

interface Prefilter {
  partners: Partner[];
  /** Compiled at the first change, when the network's indexes are known. The last one to fail comes first. */
  tests: MatchTest[] | undefined;
}

/**
 * Drops most changed triples before they reach any rule. A rule gains or loses a match only through a triple that is in
 * that match. So if every body that has a pattern also has some other pattern, a triple that has no partner for that one
 * cannot matter. Few kept triples are in a solution, and this finds that out once, where each rule would find it again.
 */
export class Prefilters {
  readonly #assertions: Assertions;
  readonly #indexes: Indexes;
  readonly #byOperator = new Map<Operator, Prefilter>();

  constructor(assertions: Assertions, indexes: Indexes) {
    this.#assertions = assertions;
    this.#indexes = indexes;
  }

  /** Must be called with every body whose changes are listened to. */
  addBody(body: readonly Operator[]): void {
    const present = new Set(body);
    for (const operator of body) {
      if (!operator.pattern) continue;
      const partners = this.#byOperator.get(operator)?.partners ?? partnersOf(operator, body);
      this.#byOperator.set(operator, {
        partners: partners.filter((partner) => present.has(partner.operator)),
        tests: undefined,
      });
    }
  }

  /** False if, with these values for its variables, the operator is in no match of any body in this snapshot. */
  mayMatter(operator: Operator, values: readonly Term[], snapshot: Snapshot): boolean {
    const prefilter = this.#byOperator.get(operator) as Prefilter;
    const tests = (prefilter.tests ??= prefilter.partners.flatMap((partner) => this.#testOf(operator, partner) ?? []));
    for (let index = 0; index < tests.length; index++) {
      const test = tests[index] as MatchTest;
      if (test(values, snapshot)) continue;
      tests[index] = tests[0] as MatchTest;
      tests[0] = test;
      return false;
    }
    return true;
  }

  /** Undefined if the look-up would need an index that no rule needs. */
  #testOf(own: Operator, { operator, variable }: Partner): MatchTest | undefined {
    if (operator.pattern?.[0] !== variable && !this.#indexes.covers('byObject', operator.pattern?.[1]))
      return undefined;
    const test = this.#assertions.test({ operators: [operator], border: [variable] });
    const column = own.variables.indexOf(variable);
    return (values, snapshot) => test([values[column] as Term], snapshot);
  }
}
