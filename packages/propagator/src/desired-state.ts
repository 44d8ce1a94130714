import { type Term, termsOf, type Triple } from '@sluice/rdf';
import type { Delivery, Tables } from '@sluice/store';
import type { BlankNodeMapping } from './blank-nodes.ts';
import type { TargetReplicas } from './target.ts';
import { hasDatatype, mayBeOneValue } from './values.ts';

/** The insertion or removal of one triple, with its blank nodes named as in the target. */
export interface TripleUpdate {
  readonly triple: Triple;
  readonly isInsert: boolean;
  /** Set on an insertion that is only needed because the removal before it may also delete this triple. */
  readonly isReinsert?: true;
}

/** A subscription that is delivered to the target, with the mapping of its source's blank nodes. */
export interface MappedDelivery extends Delivery {
  readonly mapping: BlankNodeMapping;
}

/** Up to this many characters of triples are remembered, to avoid sending a triple twice. */
const MAX_SEEN_CHARACTERS = 8_000_000;

/**
 * What a target should hold: the union of its subscriptions' replicas, as one read transaction sees them. Each update
 * sets a triple to its state in that union, so updates can be repeated, and an attempt can be interrupted, without
 * harm. A replica without a log entry counts as empty, since it may be partly loaded.
 */
export class DesiredState {
  readonly members: readonly MappedDelivery[];
  readonly #tables: Tables;

  constructor({ tables, deliveries }: TargetReplicas, mappingOf: (source: string) => BlankNodeMapping) {
    this.#tables = tables;
    this.members = deliveries.map((delivery) => ({ ...delivery, mapping: mappingOf(delivery.blankNodeScope) }));
  }

  has(triple: Triple, members = this.members): boolean {
    return members.some(
      ({ subscription, newest, mapping }) =>
        newest > 0 && this.#tables.replicas.has(subscription, mapping.toReplica(triple)),
    );
  }

  withReplicaBlankNodes(triple: Triple): Triple {
    return this.members.reduce((renamed, { mapping }) => mapping.toReplica(renamed), triple);
  }

  *replica({ subscription, newest, mapping }: MappedDelivery, prefix = ''): Generator<Triple> {
    if (newest === 0) return;
    for (const page of this.#tables.replicas.pages(subscription, prefix)) {
      for (const triple of page) yield mapping.toTarget(triple);
    }
  }

  *triplesOf(subject: Term, predicate: Term, objectStart = ''): Generator<Triple> {
    for (const member of this.members) {
      const start = member.mapping.toReplica(`${subject} ${predicate} " .`).slice(0, -3);
      yield* this.replica(member, start + objectStart);
    }
  }

  literalsOf(subject: Term, predicate: Term): Generator<Triple> {
    return this.triplesOf(subject, predicate, '"');
  }

  /** The triples that the log still shows as having left the replica at some time. */
  *formerTriples(member: MappedDelivery): Generator<Triple> {
    for (const { entry, removed } of this.#entries(member, 0, member.newest)) {
      if (removed === 0) continue;
      for (const piece of this.#tables.log.pieces(member.subscription, entry)) {
        for (const triple of piece.removed) yield member.mapping.toTarget(triple);
      }
    }
  }

  /**
   * The updates that bring a target from its delivered entries to this state. `isEmpty` skips the removals of a full
   * load.
   */
  updates({ isEmpty }: { isEmpty: boolean }): Generator<TripleUpdate> {
    return this.withReinserts(this.#allUpdates(isEmpty));
  }

  /**
   * Many stores keep `"01"^^xsd:integer` and `"1"^^xsd:integer` as one triple. So each removal is followed by
   * insertions of the desired triples that it may also have deleted. These updates, unlike the others, must be sent in
   * order.
   */
  *withReinserts(updates: Iterable<TripleUpdate>): Generator<TripleUpdate> {
    for (const update of updates) {
      yield update;
      if (update.isInsert || !hasDatatype(update.triple)) continue;
      const [subject, predicate, object] = termsOf(update.triple);
      for (const triple of this.literalsOf(subject, predicate)) {
        if (hasDatatype(triple) && mayBeOneValue(object, termsOf(triple)[2]))
          yield { triple, isInsert: true, isReinsert: true };
      }
    }
  }

  *#allUpdates(isEmpty: boolean): Generator<TripleUpdate> {
    for (const member of this.members) {
      if (member.paused) continue;
      if (member.delivered === 0) {
        if (!isEmpty)
          for (const update of this.#updatesFor(this.formerTriples(member))) if (!update.isInsert) yield update;
        for (const triple of this.replica(member)) yield { triple, isInsert: true };
      } else {
        // An interrupted attempt may have delivered a triple that was later removed, so these entries must not be
        // netted.
        yield* this.#updatesFor(this.#touched(member, member.delivered, member.attempted));
        yield* this.#netChange(member, member.attempted);
      }
    }
  }

  *#updatesFor(triples: Iterable<Triple>): Generator<TripleUpdate> {
    const seen = new Set<Triple>();
    let size = 0;
    for (const triple of triples) {
      if (seen.has(triple)) continue;
      size += triple.length;
      if (size > MAX_SEEN_CHARACTERS) {
        seen.clear();
        size = 0;
      }
      seen.add(triple);
      yield { triple, isInsert: this.has(triple) };
    }
  }

  *#touched(member: MappedDelivery, after: number, until: number): Generator<Triple> {
    for (const { entry } of this.#entries(member, after, until)) {
      for (const { removed, added } of this.#tables.log.pieces(member.subscription, entry)) {
        for (const triple of [...removed, ...added]) yield member.mapping.toTarget(triple);
      }
    }
  }

  *#netChange(member: MappedDelivery, after: number): Generator<TripleUpdate> {
    const { log, netChanges } = this.#tables;
    const { subscription, newest, mapping } = member;
    if (after >= newest) return;
    let pieces = log.pieces(subscription, newest);
    if (newest - after > 1) {
      netChanges.clear();
      for (const { entry } of this.#entries(member, after, newest)) {
        for (const { removed, added } of log.pieces(subscription, entry)) {
          for (const triple of removed) netChanges.record(subscription, triple, -1);
          for (const triple of added) netChanges.record(subscription, triple, 1);
        }
      }
      pieces = netChanges.pieces(subscription);
    }
    const others = this.members.filter((other) => other !== member);
    for (const { removed, added } of pieces) {
      for (const triple of removed.map(mapping.toTarget))
        if (!this.has(triple, others)) yield { triple, isInsert: false };
      for (const triple of added) yield { triple: mapping.toTarget(triple), isInsert: true };
    }
  }

  *#entries(
    { subscription }: MappedDelivery,
    after: number,
    until: number,
  ): Generator<{ entry: number; removed: number }> {
    while (after < until) {
      const page = this.#tables.log.entries(subscription, after, Math.min(1000, until - after));
      yield* page;
      after = page.at(-1)?.entry ?? until;
    }
  }
}
