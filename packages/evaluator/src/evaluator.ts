import type { Interest, Plan } from '@sluice/interests';
import { type Edit, type Shape, type Terms, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples, Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { familiesOf } from './families.ts';
import { type Functions, functionsOf } from './functions.ts';
import { headOf } from './heads.ts';
import { snapshotAfter } from './look-ups.ts';
import { Network } from './network.ts';
import { PendingEdits } from './pending-edits.ts';
import { reevaluate } from './reevaluation.ts';
import { type Keepers, Router } from './router.ts';
import { shapeOf } from './shape-index.ts';
import { onUnion } from './union.ts';

/** The weight of the edits that are evaluated together: about 50,000 triples of usual size. */
export const EDITS_IN_MEMORY = 12_000_000;

/** The triples that a reader must not skip for the sake of these plans. */
export const shapesOf = (plans: Iterable<Plan>): Shape[] => [
  ...new Map(
    [...plans].flatMap(({ kept }) => kept.map(({ pattern }) => shapeOf(pattern))).map((shape) => [shape.join(), shape]),
  ).values(),
];

/** Keeps the replicas of one cohort equal to their interests. */
export class Evaluator {
  readonly #cohort: number;
  readonly #interests: ReadonlyMap<number, Interest>;
  readonly #router: Router;
  readonly #network: Network;
  /** The transaction under way. */
  #tables!: Tables;

  private constructor(
    cohort: number,
    interests: ReadonlyMap<number, Interest>,
    plans: Map<number, Plan>,
    functions: Functions,
  ) {
    this.#cohort = cohort;
    this.#interests = interests;
    this.#router = new Router(plans, functions);
    this.#network = new Network(functions);
    for (const family of familiesOf(plans)) {
      this.#network.watch(family.body, family.variables, (values, holdsIn) => {
        for (const head of family.headsFor(values)) head(this.#tables, values, holdsIn.isAfter);
      });
    }
  }

  /** `interests` has every subscription of the cohort, by its id. */
  static async create(cohort: number, interests: ReadonlyMap<number, Interest>): Promise<Evaluator> {
    const plans = new Map([...interests].map(([subscription, { plan }]) => [subscription, plan]));
    return new Evaluator(cohort, interests, plans, await functionsOf(plans.values()));
  }

  /** Applies edits to the kept triples and the replicas, and leaves each replica's change in `tables.netChanges`. */
  async evaluate(tables: Tables, edits: AsyncIterable<Edit> | Iterable<Edit>): Promise<void> {
    this.#tables = tables;
    const kept = tables.kept(this.#cohort);
    this.#network.indexes.establish(kept);
    const touched = new Set(this.#deriveNewPlans(kept));

    const isKept = (triple: Triple) => this.#router.keepersOf(termsOf(triple)) !== undefined;
    let pending = new PendingEdits();
    for await (const edit of edits) {
      for (const effect of onUnion(edit, kept, isKept)) {
        pending.push(effect);
        if (pending.weight < EDITS_IN_MEMORY) continue;
        this.#apply(pending, kept, touched);
        pending = new PendingEdits();
        await pause();
      }
    }
    this.#apply(pending, kept, touched);
    for (const subscription of touched) await this.#reevaluate(subscription, kept);
  }

  #apply(pending: PendingEdits, kept: KeptTriples, touched: Set<number>): void {
    const { indexes } = this.#network;
    const changed: [Terms, boolean][] = [];
    const added = new Set<Triple>();
    const removed: Terms[] = [];
    const growth = new Map<Keepers, number>();

    for (const triple of pending.touched((subject) => [...kept.triples.pages(`${subject} `)].flat())) {
      const terms = termsOf(triple);
      const keepers = this.#router.keepersOf(terms);
      const isAdded = pending.leaves(triple);
      if (!keepers || !(isAdded ? kept.triples.add(triple) : kept.triples.remove(triple))) continue;
      indexes.update(kept, terms, isAdded);
      growth.set(keepers, (growth.get(keepers) ?? 0) + (isAdded ? 1 : -1));
      changed.push([terms, isAdded]);
      if (isAdded) added.add(triple);
      else removed.push(terms);
    }
    this.#count(growth, touched);

    const after = snapshotAfter(kept, indexes, added, removed);
    for (const [terms, isAdded] of changed) this.#network.announce(terms, isAdded ? after : after.other);
  }

  #count(growth: Map<Keepers, number>, touched: Set<number>): void {
    const sums = new Map<number, number>();
    for (const [{ subscriptions }, difference] of growth) {
      for (const subscription of subscriptions) sums.set(subscription, (sums.get(subscription) ?? 0) + difference);
    }
    for (const [subscription, sum] of sums) {
      touched.add(subscription);
      if (sum !== 0) this.#tables.subscriptions.countKept(subscription, sum);
    }
  }

  /**
   * Derives from scratch each replica that was not derived by its present plan. A new one need not be empty
   * (VALUES, NOT EXISTS), and another release may have numbered the rules differently.
   */
  *#deriveNewPlans(kept: KeptTriples): Generator<number> {
    const tables = this.#tables;
    // Its own network, so that these searches ask for no index.
    const network = new Network(this.#network.functions);
    const snapshot = snapshotAfter(kept, this.#network.indexes);
    for (const { id, plan: derivedBy } of tables.subscriptions.ofCohort(this.#cohort)) {
      const { plan, digest } = this.#interests.get(id) as Interest;
      if (derivedBy === digest) continue;
      for (const page of tables.replicas.pages(id)) for (const triple of page) tables.netChanges.record(id, triple, -1);
      tables.replicas.clear(id);
      for (const rule of plan.rules) {
        const head = headOf(id, plan, rule);
        network.search(rule.body, [], rule.variables, (values) => (head(tables, values, true), false))([], snapshot);
      }
      tables.subscriptions.setPlan(id, digest);
      yield id;
    }
  }

  async #reevaluate(subscription: number, kept: KeptTriples): Promise<void> {
    const query = this.#interests.get(subscription)?.plan.reevaluated?.query;
    if (!query) return;
    const { replicas, netChanges } = this.#tables;
    const view = await reevaluate(query, [...this.#router.keptBy(subscription, kept)].flat());
    for (const triple of [...replicas.pages(subscription)].flat()) {
      if (!view.delete(triple) && replicas.retract(subscription, triple, ''))
        netChanges.record(subscription, triple, -1);
    }
    for (const triple of view)
      if (replicas.derive(subscription, triple, '')) netChanges.record(subscription, triple, 1);
  }
}
