import { subjectOf, type Term, type Triple } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import { asGenids } from './blank-nodes.ts';
import { type MappedDelivery, DesiredState } from './desired-state.ts';
import { GraphReader } from './graph-reader.ts';
import type { SparqlTarget } from './sparql-target.ts';
import type { DeliveryAttempt } from './target.ts';
import { keyOf } from './values.ts';

/** One graph as it was read from its store, beside the replicas that it should hold. */
export class GraphComparison {
  readonly desired: DesiredState;
  readonly #attempt: DeliveryAttempt;
  readonly #target: SparqlTarget;
  readonly #found: ReturnType<Tables['deliveries']['comparison']>;

  private constructor(attempt: DeliveryAttempt, target: SparqlTarget) {
    this.desired = new DesiredState(attempt, asGenids);
    this.#attempt = attempt;
    this.#target = target;
    this.#found = attempt.tables.deliveries.comparison();
  }

  static async read(attempt: DeliveryAttempt, target: SparqlTarget): Promise<GraphComparison> {
    await target.store.detectDialect();
    const comparison = new GraphComparison(attempt, target);
    const found = comparison.#found;
    const reader = new GraphReader(target.store, (triple) => found.add(comparison.#keyOf(triple), triple));
    await reader.readAll(comparison.#subjects(), (subject) => found.visit(subject));
    return comparison;
  }

  /** Must have been run to its end for all members before the extra triples are asked for. */
  *absent(member: MappedDelivery): Generator<Triple> {
    for (const triple of this.desired.replica(member)) if (!this.#found.explain(this.#keyOf(triple))) yield triple;
  }

  *missing(member: MappedDelivery): Generator<Triple> {
    for (const triple of this.absent(member)) if (!this.#isRefused(member, triple)) yield triple;
  }

  /** In the spelling that they were sent in. They no longer count as extra afterwards. */
  *takeStale(): Generator<Triple> {
    for (const member of this.desired.members) {
      for (const triple of this.desired.formerTriples(member)) {
        const key = this.#keyOf(triple);
        if (this.#found.isUnexplained(key) && this.#found.explain(key)) yield triple;
      }
    }
  }

  extra(): Generator<Triple> {
    return this.#found.unexplained();
  }

  /** A refused triple's subject may be one that the store cannot read in a query either. */
  *#subjects(): Generator<Term> {
    let last: Term | undefined;
    for (const member of this.desired.members) {
      for (const triple of this.desired.replica(member)) {
        if (subjectOf(triple) !== last && !this.#isRefused(member, triple)) yield (last = subjectOf(triple));
      }
    }
  }

  #isRefused({ mapping }: MappedDelivery, triple: Triple): boolean {
    return this.#attempt.tables.deliveries.isRefused(this.#attempt.target, mapping.toReplica(triple));
  }

  #keyOf(triple: Triple): string {
    const { dialect } = this.#target.store;
    return keyOf(dialect.asStored?.(triple) ?? triple, dialect.precision);
  }
}
