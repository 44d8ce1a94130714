import type { Interest, Plan } from '@sluice/interests';
import { type Shape, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples, Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { type CompiledExpressions, compileExpressions } from './expressions/functions.ts';
import { type HeadTables, headWriterOf } from './heads.ts';
import { NearMissCounter, type NearMisses } from './near-misses.ts';
import { Network } from './network/network.ts';
import { parameterisedRulesOf } from './parameterised-rules.ts';
import { reevaluate } from './reevaluation/view.ts';
import { type Subscribers, Router } from './router.ts';
import { NeededTriples } from './source/needed-triples.ts';
import { currentSnapshot, KeptTriplesWriter } from './triples/kept-writer.ts';
import { type BatchedEdit, PendingEdits, type TripleEdit } from './triples/pending-edits.ts';
import { sharedTermsOf } from './triples/shared-terms.ts';
import { shapeOf } from './triples/shape-index.ts';
import { onUnion } from './union.ts';

/** The weight of the edits that are evaluated together: about 100,000 triples of usual size. */
export const EDITS_IN_MEMORY = 24_000_000;
/** Edits that are still being read are evaluated a few at a time, and many if each would otherwise cost a read. */
const STREAMED_EDITS = { few: 500_000, many: EDITS_IN_MEMORY / 2 };

/** The shapes of all triples that these plans can use. A feed's reader may skip any other triple. */
export const shapesOf = (plans: Iterable<Plan>): Shape[] => [
  ...new Map(
    [...plans].flatMap(({ kept }) => kept.map(({ pattern }) => shapeOf(pattern))).map((shape) => [shape.join(), shape]),
  ).values(),
];

/** Runs a synchronous part of an evaluation, and may abort it. After an abort, the evaluator must be discarded. */
export type Guard = <Result>(work: () => Result) => Result;

export interface EvaluateOptions {
  readonly guard?: Guard;
  /** The edits are still being read, so it pays to evaluate them as they come. */
  readonly isStreamed?: boolean;
  /** A cohort's first load, whose log entry is made from the replica. Net changes need not be recorded. */
  readonly isLoading?: boolean;
  /** Which views without rules are evaluated again. By default, those whose kept triples changed. */
  readonly reevaluates?: 'none' | 'all';
  /** The evaluator has only some of the cohort's interests, and the transaction will be rolled back. */
  readonly isTrial?: boolean;
  /** Source mode: triples that no replica needs are not kept, since the source's endpoint can supply them. */
  readonly keepsReplicasOnly?: boolean;
}

/**
 * Keeps the replicas of one cohort equal to their interests. It holds the compiled interests; all data is in the state.
 *
 * The engine calls `evaluate` inside a write transaction, on the thread that writes to the state, and never runs two
 * calls at once. It creates a new evaluator when the cohort's interests change.
 */
export class Evaluator {
  readonly #cohort: number;
  readonly #interests: ReadonlyMap<number, Interest>;
  readonly #router: Router;
  readonly #network: Network;
  /** The tables of the current transaction. */
  #tables!: Tables;
  #heads!: HeadTables;
  #nearMisses!: NearMissCounter;
  /** True once a transaction has found that every replica was derived by its current plan. */
  #isDerived = false;
  /** Set in source mode. */
  #neededTriples: NeededTriples | undefined;

  private constructor(
    cohort: number,
    interests: ReadonlyMap<number, Interest>,
    plans: Map<number, Plan>,
    functions: CompiledExpressions,
  ) {
    this.#cohort = cohort;
    this.#interests = interests;
    this.#router = new Router(plans, functions);
    this.#network = new Network(functions);
    for (const rule of parameterisedRulesOf(plans)) {
      this.#network.watch(rule.body, rule.variables, (values, holdsIn) => {
        for (const head of rule.headsFor(values)) head(this.#heads, values, holdsIn.isAfter);
      });
    }
  }

  /** `interests` has every subscription of the cohort, by its id. */
  static async create(cohort: number, interests: ReadonlyMap<number, Interest>): Promise<Evaluator> {
    const plans = new Map([...interests].map(([subscription, { plan }]) => [subscription, plan]));
    return new Evaluator(cohort, interests, plans, await compileExpressions(plans.values()));
  }

  /** Applies edits to the kept triples and the replicas, and leaves each replica's change in `tables.netChanges`. */
  async evaluate(
    tables: Tables,
    edits: AsyncIterable<BatchedEdit> | Iterable<BatchedEdit>,
    options: EvaluateOptions = {},
  ): Promise<NearMisses> {
    const { guard = (work) => work(), reevaluates, isTrial } = options;
    this.#tables = tables;
    this.#heads = { replicas: tables.replicas, netChanges: options.isLoading ? undefined : tables.netChanges };
    const nearMisses = new NearMissCounter(this.#router);
    this.#nearMisses = nearMisses;
    const kept = tables.kept(this.#cohort);
    if (options.keepsReplicasOnly) {
      const plans = [...this.#interests.values()].map(({ plan }) => plan);
      this.#neededTriples ??= new NeededTriples(plans, this.#network);
    }
    kept.triples.setIndexes(this.#network.indexes, { mayHoldMore: isTrial });
    const touched = new Set(this.#isDerived ? [] : this.#deriveNewPlans(kept, guard));
    this.#isDerived = touched.size === 0;

    const added: (readonly Triple[])[] = [];
    let pending = new PendingEdits();
    for await (const edit of edits) {
      for (const effect of onUnion(edit, kept, this.#router, nearMisses)) {
        // A whole changeset is evaluated in one go if it fits, since its additions often undo its removals.
        const mayCut = options.isStreamed && (edit.changeset === undefined || edit.changeset !== pending.changeset);
        const enough = tables.exceedsCache ? STREAMED_EDITS.many : STREAMED_EDITS.few;
        if (pending.weight >= (mayCut ? enough : EDITS_IN_MEMORY)) {
          await this.#applyAll(pending, kept, touched, guard);
          pending = new PendingEdits();
        }
        pending.push(effect, edit.changeset);
        if (options.keepsReplicasOnly && effect.action === 'add') added.push(effect.triples);
      }
    }
    await this.#applyAll(pending, kept, touched, guard);
    for (const [subscription, count] of nearMisses.bySubscription)
      tables.subscriptions.countNearMisses(subscription, count);
    // The removals that follow are not the source's, so their misses are not counted.
    const found = { ...nearMisses.found };
    const needed = this.#neededTriples;
    if (needed) {
      const removals = guard(() => this.#removalsOfUnneeded(added.flat(), kept, needed));
      await this.#applyAll(removals, kept, touched, guard);
    }
    if (reevaluates === 'none') return found;
    for (const subscription of reevaluates === 'all' ? this.#interests.keys() : touched) {
      await this.#reevaluate(subscription, kept, guard);
    }
    return found;
  }

  /**
   * Looks at about `limit` of the kept triples that follow `after`, and removes those that no interest keeps. Returns the last
   * triple seen, to pass as the next `after`, or `undefined` at the end.
   */
  sweep(tables: Tables, after: string, limit: number): string | undefined {
    const { triples } = tables.kept(this.#cohort);
    let seen = 0;
    for (const page of triples.pages('', after)) {
      for (const terms of page.map(termsOf)) if (!this.#router.subscribersOf(terms)) triples.remove(terms);
      seen += page.length;
      if (seen >= limit) return page.at(-1);
    }
    return undefined;
  }

  /**
   * In source mode: removals of the triples that were just added or lost a match, and that no replica holds or needs.
   */
  #removalsOfUnneeded(added: Triple[], kept: KeptTriples, needed: NeededTriples): PendingEdits {
    const { netChanges, replicas } = this.#tables;
    const left = netChanges.ids().flatMap((id) => [...netChanges.pieces(id)].flatMap(({ removed }) => removed));
    const isInNoReplica = (triple: Triple) =>
      ![...(this.#router.subscribersOf(termsOf(triple))?.subscriptions ?? [])].some((id) => replicas.has(id, triple));
    const snapshot = currentSnapshot(kept);
    const unneeded = added
      .concat(left, needed.takeLostMatches())
      .filter((triple) => isInNoReplica(triple) && !needed.needs(termsOf(triple), snapshot));
    for (const triple of unneeded) kept.holders.forget(triple);
    const pending = new PendingEdits();
    pending.push({ action: 'remove', triples: unneeded, statements: 0, malformed: [] });
    return pending;
  }

  async #applyAll(pending: PendingEdits, kept: KeptTriples, touched: Set<number>, guard: Guard): Promise<void> {
    const growth = new Map<Subscribers, number>();
    for (const portion of pending.portions((subject) => [...kept.triples.pages(`${subject} `)].flat())) {
      guard(() => this.#apply(portion, kept, growth));
      await pause();
    }
    this.#count(growth, touched);
  }

  /** Routes the triples, writes them to the kept triples, and pushes those that really changed through the network. */
  #apply(portion: TripleEdit[], kept: KeptTriples, growth: Map<Subscribers, number>): void {
    const writer = new KeptTriplesWriter(kept);
    for (let index = 0; index < portion.length; index++) {
      const tripleEdit = portion[index] as TripleEdit;
      const { triple, isPresent } = tripleEdit;
      const terms = sharedTermsOf(triple, tripleEdit.subject);
      const subscribers = this.#router.subscribersOf(terms);
      const isChange = subscribers !== undefined && writer.write(terms, isPresent);
      if (!isPresent || tripleEdit.previous)
        this.#nearMisses.addRemoval(tripleEdit, index, terms, subscribers && isChange !== isPresent);
      if (isChange) growth.set(subscribers, (growth.get(subscribers) ?? 0) + (isPresent ? 1 : -1));
    }
    const after = writer.snapshots();
    this.#nearMisses.findVariants(portion, after.other);
    for (const terms of writer.removed) this.#network.pushChange(terms, after.other);
    for (const terms of writer.added) this.#network.pushChange(terms, after);
    writer.finish();
  }

  #count(growth: Map<Subscribers, number>, touched: Set<number>): void {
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
   * Derives from scratch each replica that was not derived by its current plan, and yields its subscription. A new
   * replica need not be empty (VALUES, NOT EXISTS), and another release may have numbered the rules differently.
   */
  *#deriveNewPlans(kept: KeptTriples, guard: Guard): Generator<number> {
    const tables = this.#tables;
    // A separate network, so that these searches do not request indexes.
    const network = new Network(this.#network.functions);
    const snapshot = currentSnapshot(kept);
    for (const { id, plan: derivedBy } of tables.subscriptions.ofCohort(this.#cohort)) {
      const interest = this.#interests.get(id);
      if (!interest || derivedBy === interest.digest) continue;
      const { plan, digest } = interest;
      for (const page of tables.replicas.pages(id)) for (const triple of page) tables.netChanges.record(id, triple, -1);
      tables.replicas.clear(id);
      for (const rule of plan.rules) {
        const head = headWriterOf(id, plan, rule);
        const search = network.search(rule.body, [], rule.variables, (values) => {
          head(this.#heads, values, true);
          return false;
        });
        // Deriving an existing replica again has no time limit, since its cost grows with the state.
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
    const triples = guard(() => [...this.#router.keptBy(subscription, kept)].flat());
    const view = await reevaluate(query, triples, guard);
    for (const triple of [...replicas.pages(subscription)].flat()) {
      if (!view.delete(triple) && replicas.retract(subscription, triple, ''))
        netChanges.record(subscription, triple, -1);
    }
    for (const triple of view)
      if (replicas.derive(subscription, triple, '')) netChanges.record(subscription, triple, 1);
  }
}
