import { tripleOf } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import { POSITION_GRAPH } from './sparql-writer.ts';
import type { StoreConnection } from './store-connection.ts';
import { POSITION_PREDICATE, writePosition } from './stored-position.ts';
import type { TargetReplicas } from './target.ts';

/**
 * Makes a store ignore the updates of a cluster's worker that no longer owns the graph.
 *
 * A worker's epoch is the journal offset up to which it is known to be the owner, so its successor's epoch is greater.
 * A new owner writes its epoch to the store before it reads anything, and every update is conditional on there being no
 * greater epoch. A store that cannot test and write atomically is not fenced: there, `StoredPosition` detects a late
 * request.
 */
export class EpochFence {
  readonly #store: StoreConnection;
  /** The start of the latest period of ownership for which an epoch has been written to the store. */
  #claimed: number | undefined;

  constructor(store: StoreConnection) {
    this.#store = store;
  }

  /**
   * Writes this worker's epoch if necessary, and makes later updates conditional on it. Does nothing outside a cluster.
   */
  async claim({ tables, deliveries }: TargetReplicas): Promise<void> {
    const ownerships = deliveries.flatMap(({ subscription }) => tables.ownerships.of(subscription) ?? []);
    const [latest] = ownerships.sort((a, b) => b.start - a.start);
    if (!latest) return;
    const store = this.#store;
    await store.detectDialect();
    if (!store.dialect.isolatesUpdates) return;

    const { start, partition, offset: epoch } = latest;
    const graph = createHash('sha256').update(`${tables.deliveries.stateId()} ${partition} ${store.givenGraph}`);
    const subject = `<urn:sluice:epoch:${graph.digest('hex').slice(0, 32)}>`;
    const epochs = `GRAPH ${POSITION_GRAPH} { ${subject} ${POSITION_PREDICATE} ?epoch }`;
    store.condition = `FILTER NOT EXISTS { ${epochs} FILTER(?epoch > ${epoch}) }`;
    if (this.#claimed === start) return;
    const own = tripleOf(subject, POSITION_PREDICATE, `"${epoch}"^^<http://www.w3.org/2001/XMLSchema#integer>`);
    await writePosition(store, ({ data }) => [
      ...data('INSERT', POSITION_GRAPH, [own]),
      `DELETE { ${epochs} } WHERE { ${epochs} FILTER(?epoch < ${epoch}) }`,
    ]);
    this.#claimed = start;
  }
}
