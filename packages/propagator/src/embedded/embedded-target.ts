import { messageOf } from '@sluice/base';
import type { Triple } from '@sluice/rdf';
import type { Refusal, Tables } from '@sluice/store';
import { asBlankNodes } from '../blank-nodes.ts';
import { type TripleUpdate, DesiredState } from '../desired-state.ts';
import { EmbeddedStore, type MediaTypes, type QueryAnswer } from './embedded-store.ts';
import type { TargetReplicas, Target } from '../target.ts';

const BATCH = 5000;

/**
 * Keeps the union of some replicas in an `EmbeddedStore`, so that they can be queried. The caller runs `catchUp` before
 * a query. Progress is kept in memory only, so this also works on a read-only state.
 */
export class EmbeddedTarget implements Target {
  readonly #subscriptions: readonly number[];
  readonly #delivered = new Map<number, number>();
  readonly #refused = new Map<Triple, Refusal>();
  readonly #store: EmbeddedStore;

  private constructor(store: EmbeddedStore, subscriptions: readonly number[]) {
    this.#subscriptions = subscriptions;
    this.#store = store;
  }

  /** The target is empty until its first {@link catchUp}. */
  static async open(subscriptions: readonly number[]): Promise<EmbeddedTarget> {
    return new EmbeddedTarget(await EmbeddedStore.open(), subscriptions);
  }

  /** The replicas' triples that Oxigraph would not take. */
  refusals(): Refusal[] {
    return [...this.#refused.values()];
  }

  /** Loads the replicas the first time, and follows their change logs from then on. */
  catchUp(tables: Tables): Promise<void> {
    const deliveries = this.#subscriptions.map((subscription) => {
      const { name, cohort, entry: newest } = tables.subscriptions.get(subscription);
      const delivered = this.#delivered.get(subscription) ?? 0;
      return {
        subscription,
        name,
        blankNodeScope: tables.cohorts.get(cohort).source,
        delivered,
        attempted: delivered,
        newest,
      };
    });
    return this.deliver({ tables, deliveries });
  }

  async deliver({ tables, deliveries }: TargetReplicas): Promise<void> {
    const isLost = ({ subscription, delivered }: (typeof deliveries)[number]): boolean =>
      !tables.log.reaches(subscription, delivered);
    const isEmpty = this.#delivered.size === 0 || deliveries.some(isLost);
    if (isEmpty) {
      this.#store.clear();
      this.#refused.clear();
      deliveries = deliveries.map((delivery) => ({ ...delivery, delivered: 0, attempted: 0 }));
    }
    // If this attempt fails half way, the next one starts from an empty store.
    this.#delivered.clear();
    const desired = new DesiredState({ tables, deliveries }, asBlankNodes);
    const batch: TripleUpdate[] = [];
    for (const update of desired.updates({ isEmpty }))
      if (batch.push(update) === BATCH) this.#apply(batch.splice(0), desired);
    this.#apply(batch, desired);
    for (const { subscription, newest } of deliveries) this.#delivered.set(subscription, newest);
  }

  /** `query` is in standard SPARQL. */
  query(query: string, types?: MediaTypes): QueryAnswer {
    return this.#store.query(query, types);
  }

  close(): void {
    this.#store.close();
  }

  #apply(updates: readonly TripleUpdate[], desired: DesiredState): void {
    const added: Triple[] = [];
    for (const { triple, isInsert } of updates) {
      if (isInsert) added.push(triple);
      else if (!this.#refused.delete(triple)) this.#store.remove(triple);
    }
    this.#store.add(added, (triple, error) => {
      this.#refused.set(triple, { triple: desired.withReplicaBlankNodes(triple), reason: messageOf(error) });
    });
  }
}
