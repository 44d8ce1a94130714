import { tripleOf } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import { POSITION_GRAPH } from './sparql-writer.ts';
import type { StoreConnection } from './store-connection.ts';
import { POSITION_PREDICATE, writePosition } from './stored-position.ts';
import type { TargetReplicas } from './target.ts';

/**
 * Makes a store ignore a cluster's worker that has lost the graph.
 *
 * A worker's epoch is the offset up to which the journal shows that it is the owner, so a successor's is greater. A new
 * owner leaves its epoch in the store before it looks at anything, and every update is conditional on there being no
 * greater one. A store that cannot test and write in one step is left to the marks, which reveal a late request.
 */
export class EpochFence {
  readonly #store: StoreConnection;
  /** The start of the latest tenure that the store has been told of. */
  #claimed: number | undefined;

  constructor(store: StoreConnection) {
    this.#store = store;
  }

  /** Does nothing on one machine. */
  async claim({ tables, deliveries }: TargetReplicas): Promise<void> {
    const ownerships = deliveries.flatMap(({ subscription }) => tables.tenures.of(subscription) ?? []);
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
