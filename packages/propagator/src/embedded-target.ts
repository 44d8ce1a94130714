import { messageOf } from '@sluice/base';
import { asStandardSparql } from '@sluice/interests';
import type { Spelling, Triple } from '@sluice/rdf';
import type { Refusal, Tables } from '@sluice/store';
import { asBlankNodes } from './blank-nodes.ts';
import { EmbeddedStore, type MediaTypes, type QueryAnswer } from './embedded-store.ts';
import type { Snapshot, Target } from './target.ts';
import { type Step, Wanted } from './wanted.ts';

const BATCH = 5000;

/** The embedded store, holding the union of some replicas. It writes nothing to the state. */
export class EmbeddedTarget implements Target {
  readonly #subscriptions: readonly number[];
  readonly #delivered = new Map<number, number>();
  readonly #refused = new Map<Triple, Refusal>();
  readonly #store: EmbeddedStore;

  private constructor(store: EmbeddedStore, subscriptions: readonly number[]) {
    this.#subscriptions = subscriptions;
    this.#store = store;
  }

  /** Is empty until its first {@link catchUp}. */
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
      return { subscription, name, source: tables.cohorts.get(cohort).source, delivered, attempted: delivered, newest };
    });
    return this.deliver({ tables, deliveries });
  }

  async deliver({ tables, deliveries }: Snapshot): Promise<void> {
    const isLost = ({ subscription, delivered }: (typeof deliveries)[number]): boolean =>
      !tables.log.reaches(subscription, delivered);
    const isEmpty = this.#delivered.size === 0 || deliveries.some(isLost);
    if (isEmpty) {
      this.#store.clear();
      this.#refused.clear();
      deliveries = deliveries.map((delivery) => ({ ...delivery, delivered: 0, attempted: 0 }));
    }
    // If this fails half way, the next round starts afresh.
    this.#delivered.clear();
    const wanted = new Wanted({ tables, deliveries }, asBlankNodes);
    const batch: Step[] = [];
    for (const step of wanted.steps({ isEmpty })) if (batch.push(step) === BATCH) this.#apply(batch.splice(0), wanted);
    this.#apply(batch, wanted);
    for (const { subscription, newest } of deliveries) this.#delivered.set(subscription, newest);
  }

  /** Takes a query as an interest does: with an endpoint's prefixes, Wikidata's label service, and constants in `form`. */
  query(query: string, types?: MediaTypes, form?: Spelling['form']): QueryAnswer {
    return this.#store.query(asStandardSparql(query, form), types);
  }

  #apply(steps: readonly Step[], wanted: Wanted): void {
    const added: Triple[] = [];
    for (const { triple, isWanted } of steps) {
      if (isWanted) added.push(triple);
      else if (!this.#refused.delete(triple)) this.#store.remove(triple);
    }
    this.#store.add(added, (triple, error) => {
      this.#refused.set(triple, { triple: wanted.inReplicaNaming(triple), reason: messageOf(error) });
    });
  }
}
