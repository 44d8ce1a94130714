import { subjectOf, type Term, type Triple } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import { asGenids } from './blank-nodes.ts';
import { type MappedDelivery, DesiredState } from './desired-state.ts';
import { GraphReader } from './graph-reader.ts';
import type { SparqlTarget } from './sparql-target.ts';
import type { DeliveryAttempt } from './target.ts';
import { keyOf } from './values.ts';

/**
 * Compares one graph of a store with the replicas that it should hold, for `verify`. The graph's triples are read into
 * a temporary table, and each one that a replica has is marked there. The unmarked rest is extra.
 */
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

  /** The replica's triples that the graph lacks. Run it to its end for every member before `takeStale` or `extra`. */
  *absent(member: MappedDelivery): Generator<Triple> {
    for (const triple of this.desired.replica(member)) if (!this.#found.explain(this.#keyOf(triple))) yield triple;
  }

  /** Like `absent`, without the triples that the store has refused. */
  *missing(member: MappedDelivery): Generator<Triple> {
    for (const triple of this.absent(member)) if (!this.#isRefused(member, triple)) yield triple;
  }

  /**
   * The extra triples that the log shows as removed from a replica, spelled as sent. They then no longer count as
   * extra.
   */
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

  /** The replicas' subjects. Refused triples are skipped, since the store may reject their subjects in a query too. */
  *#subjects(): Generator<Term> {
    let last: Term | undefined;
    for (const member of this.desired.members) {
      for (const triple of this.desired.replica(member)) {
        if (subjectOf(triple) === last || this.#isRefused(member, triple)) continue;
        last = subjectOf(triple);
        yield last;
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
