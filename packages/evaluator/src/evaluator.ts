import type { Interest, Plan } from '@sluice/interests';
import { type Edit, type Shape, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples, Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { familiesOf } from './families.ts';
import { type Functions, functionsOf } from './expressions/functions.ts';
import { headOf } from './heads.ts';
import { Revision } from './look-ups.ts';
import { NearMissCounter, type NearMisses } from './near-misses.ts';
import { Network } from './network.ts';
import { Indexes, sharedTermsOf } from './orders.ts';
import { PendingEdits, type Verdict } from './pending-edits.ts';
import { reevaluate } from './reevaluation/view.ts';
import { type Keepers, Router } from './router.ts';
import { shapeOf } from './shape-index.ts';
import { Retention } from './source/retention.ts';
import { onUnion } from './union.ts';

/** The weight of the edits that are evaluated together: about 100,000 triples of usual size. */
export const EDITS_IN_MEMORY = 24_000_000;
const STREAMED_EDITS = 2_000_000;

/** The triples that a reader must not skip for the sake of these plans. */
export const shapesOf = (plans: Iterable<Plan>): Shape[] => [
  ...new Map(
    [...plans].flatMap(({ kept }) => kept.map(({ pattern }) => shapeOf(pattern))).map((shape) => [shape.join(), shape]),
  ).values(),
];

/** Runs a synchronous stretch of an evaluation, and may break it off. The evaluator is then of no further use. */
export type Guard = <Result>(work: () => Result) => Result;

export interface EvaluateOptions {
  readonly guard?: Guard;
  /** The edits are still being read, so it pays to evaluate them as they come. */
  readonly isStreamed?: boolean;
  /** Which views are evaluated afresh. Left out, those whose kept triples changed. */
  readonly reevaluates?: 'none' | 'all';
  /** The evaluator has only some of the cohort's interests, and the transaction will be rolled back. */
  readonly isTrial?: boolean;
  /** Triples that no replica needs are not kept: the source's endpoint stands in for them. */
  readonly keepsReplicasOnly?: boolean;
}

/** Where several changesets are evaluated together, each one's edits carry a number of its own. */
export type BatchedEdit = Edit & { readonly changeset?: number };

/** Keeps the replicas of one cohort equal to their interests. */
export class Evaluator {
  readonly #cohort: number;
  readonly #interests: ReadonlyMap<number, Interest>;
  readonly #router: Router;
  readonly #network: Network;
  /** The transaction under way. */
  #tables!: Tables;
  #nearMisses!: NearMissCounter;
  /** A transaction has found every replica derived by its present plan. */
  #isDerived = false;
  /** There in source mode. */
  #retention: Retention | undefined;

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
  async evaluate(
    tables: Tables,
    edits: AsyncIterable<BatchedEdit> | Iterable<BatchedEdit>,
    manner: EvaluateOptions = {},
  ): Promise<NearMisses> {
    const { guard = (work) => work(), reevaluates, isTrial } = manner;
    this.#tables = tables;
    const nearMisses = (this.#nearMisses = new NearMissCounter(this.#router));
    const kept = tables.kept(this.#cohort);
    if (manner.keepsReplicasOnly) {
      const plans = [...this.#interests.values()].map(({ plan }) => plan);
      this.#retention ??= new Retention(plans, this.#network);
    }
    if (!isTrial) this.#network.indexes.establish(kept);
    const touched = new Set(this.#isDerived ? [] : this.#deriveNewPlans(kept, guard));
    this.#isDerived = touched.size === 0;

    const arrived: (readonly Triple[])[] = [];
    let pending = new PendingEdits();
    for await (const edit of edits) {
      for (const effect of onUnion(edit, kept, this.#router, nearMisses)) {
        pending.push(effect, edit.changeset);
        if (manner.keepsReplicasOnly && effect.action === 'add') arrived.push(effect.triples);
        if (pending.weight < (manner.isStreamed ? STREAMED_EDITS : EDITS_IN_MEMORY)) continue;
        await this.#applyAll(pending, kept, touched, guard);
        pending = new PendingEdits();
      }
    }
    await this.#applyAll(pending, kept, touched, guard);
    for (const [subscription, count] of nearMisses.bySubscription)
      tables.subscriptions.countNearMisses(subscription, count);
    // The removals that follow are not the source's, so their misses are not counted.
    const found = { ...nearMisses.found };
    if (this.#retention) {
      const retention = this.#retention;
      await this.#applyAll(
        guard(() => this.#spareAmong(arrived.flat(), kept, retention)),
        kept,
        touched,
        guard,
      );
    }
    if (reevaluates === 'none') return found;
    for (const subscription of reevaluates === 'all' ? this.#interests.keys() : touched) {
      await this.#reevaluate(subscription, kept, guard);
    }
    return found;
  }

  /** Removes those of the next kept triples that no interest keeps. Returns the last one seen, unless that was all. */
  sweep(tables: Tables, after: string, limit: number): string | undefined {
    const kept = tables.kept(this.#cohort);
    const triples = kept.triples.range('', after, limit);
    const spare = triples.filter((triple) => !this.#router.keepersOf(termsOf(triple)));
    kept.triples.removeAll(spare);
    kept.index.removeAll(Indexes.of(kept).keysOf(spare.map(termsOf)));
    return triples[limit - 1];
  }

  /** Removals for the triples that came, or lost their use, and that no replica has or needs now. */
  #spareAmong(arrived: Triple[], kept: KeptTriples, retention: Retention): PendingEdits {
    const { netChanges, replicas } = this.#tables;
    const left = netChanges.ids().flatMap((id) => [...netChanges.pieces(id)].flatMap(({ removed }) => removed));
    const isSpare = (triple: Triple) =>
      ![...(this.#router.keepersOf(termsOf(triple))?.subscriptions ?? [])].some((id) => replicas.has(id, triple));
    const snapshot = new Revision(kept, this.#network.indexes).finish();
    const spare = arrived
      .concat(left, retention.takeLoosened())
      .filter((triple) => isSpare(triple) && !retention.needs(termsOf(triple), snapshot));
    for (const triple of spare) kept.holders.forget(triple);
    const pending = new PendingEdits();
    pending.push({ action: 'remove', triples: spare, statements: 0, malformed: [] });
    return pending;
  }

  async #applyAll(pending: PendingEdits, kept: KeptTriples, touched: Set<number>, guard: Guard): Promise<void> {
    const growth = new Map<Keepers, number>();
    for (const portion of pending.portions((subject) => [...kept.triples.pages(`${subject} `)].flat())) {
      guard(() => this.#apply(portion, kept, growth));
      await pause();
    }
    this.#count(growth, touched);
  }

  /** Routes the triples, nets them against the state, and sends what really changed through the network. */
  #apply(verdicts: Verdict[], kept: KeptTriples, growth: Map<Keepers, number>): void {
    const revision = new Revision(kept, this.#network.indexes);
    for (let index = 0; index < verdicts.length; index++) {
      const verdict = verdicts[index] as Verdict;
      const { triple, isPresent } = verdict;
      const terms = sharedTermsOf(triple);
      const keepers = this.#router.keepersOf(terms);
      const isNews = keepers !== undefined && revision.write(triple, terms, isPresent);
      if (!isPresent || verdict.previous) this.#nearMisses.note(verdict, index, terms, keepers && isNews !== isPresent);
      if (isNews) growth.set(keepers, (growth.get(keepers) ?? 0) + (isPresent ? 1 : -1));
    }
    const after = revision.finish();
    this.#nearMisses.settle(verdicts, after.other);
    for (const terms of revision.removed) this.#network.announce(terms, after.other);
    for (const terms of revision.added) this.#network.announce(terms, after);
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
  *#deriveNewPlans(kept: KeptTriples, guard: Guard): Generator<number> {
    const tables = this.#tables;
    // Its own network, so that these searches ask for no index.
    const network = new Network(this.#network.functions);
    const snapshot = new Revision(kept, this.#network.indexes).finish();
    for (const { id, plan: derivedBy } of tables.subscriptions.ofCohort(this.#cohort)) {
      const interest = this.#interests.get(id);
      if (!interest || derivedBy === interest.digest) continue;
      const { plan, digest } = interest;
      for (const page of tables.replicas.pages(id)) for (const triple of page) tables.netChanges.record(id, triple, -1);
      tables.replicas.clear(id);
      for (const rule of plan.rules) {
        const head = headOf(id, plan, rule);
        const search = network.search(rule.body, [], rule.variables, (values) => (head(tables, values, true), false));
        // A whole replica takes the time that it takes.
        if (derivedBy === null) guard(() => search([], snapshot));
        else search([], snapshot);
      }
      tables.subscriptions.setPlan(id, digest);
      yield id;
    }
  }

  async #reevaluate(subscription: number, kept: KeptTriples, guard: Guard): Promise<void> {
    const query = this.#interests.get(subscription)?.plan.reevaluated?.query;
    if (!query) return;
    const { replicas, netChanges } = this.#tables;
    const view = await reevaluate(
      query,
      guard(() => [...this.#router.keptBy(subscription, kept)].flat()),
      guard,
    );
    for (const triple of [...replicas.pages(subscription)].flat()) {
      if (!view.delete(triple) && replicas.retract(subscription, triple, ''))
        netChanges.record(subscription, triple, -1);
    }
    for (const triple of view)
      if (replicas.derive(subscription, triple, '')) netChanges.record(subscription, triple, 1);
  }
}
