import { codeOf } from '@sluice/base';
import { HttpError } from '@sluice/http';

import type { Delivery } from '@sluice/store';
import { locationOf, type SparqlAddress } from './address.ts';
import { asGenids } from './blank-nodes.ts';
import { checkDefaultGraph, type DefaultGraph } from './default-graph.ts';
import { type TripleUpdate, DesiredState } from './desired-state.ts';
import { EpochFence } from './epoch-fence.ts';
import { FoldedTermIndex } from './folded-terms.ts';
import { countTriples } from './graph-reader.ts';
import type { Operations } from './sparql-writer.ts';
import type { StoreConnection } from './store-connection.ts';
import { needsGraph } from './store-errors.ts';
import { StoreWriter, NO_MARKS, type WriteOptions } from './store-writer.ts';
import { entryIn, type Mark, markOf, StoredPosition } from './stored-position.ts';
import { isBehind, type DeliveryAttempt, type Target } from './target.ts';
import { canBeSentinel, TargetMemo } from './target-memo.ts';

const wasInterrupted = ({ delivered, attempted }: Delivery): boolean => delivered < attempted;

/**
 * Delivers replicas to one graph of a SPARQL store. Each attempt finds out how far the graph really is, sends what it
 * lacks, and checks that this has arrived. `TargetPool` keeps one instance for each target.
 */
export class SparqlTarget implements Target {
  readonly store: StoreConnection;
  readonly #location: string;
  readonly #writer: StoreWriter;
  readonly #position: StoredPosition | undefined;
  readonly #fence: EpochFence;
  /** What the store's default graph was last found to be, if that is the target. */
  #defaultGraph: DefaultGraph | undefined;
  #foldedTerms: FoldedTermIndex | undefined;

  constructor(address: SparqlAddress, store: StoreConnection) {
    this.store = store;
    this.#location = locationOf(address);
    this.#writer = new StoreWriter(store);
    this.#position = address.position === false ? undefined : new StoredPosition(store);
    this.#fence = new EpochFence(store);
  }

  async deliver(attempt: DeliveryAttempt): Promise<void> {
    this.store.onRetry = attempt.onRetry;
    await this.#fence.claim(attempt);
    const memo = new TargetMemo(attempt);
    const { from, marks } = await this.#findStart(attempt, memo);
    this.#warnOfLatin1(attempt, memo);
    if (from.some(isBehind) || marks.length > 1) {
      // Probing first keeps `attempted` from moving while the store is down, so all that piles up meanwhile can be
      // netted.
      if (attempt.deliveries.some(wasInterrupted)) await this.store.probe();
      await this.#sendChanges(attempt, from, marks, memo);
    }
    await memo.save();
  }

  /**
   * Sends updates that do not come from the change log, after the operations `first`. The target must be up to date.
   */
  async repair(
    attempt: DeliveryAttempt,
    desired: DesiredState,
    updates: Iterable<TripleUpdate>,
    first?: Operations,
  ): Promise<void> {
    await this.#checkDefaultGraph();
    const stateId = attempt.tables.deliveries.stateId();
    const requestMarks = this.#position?.requestMarks(stateId, attempt.deliveries, []) ?? NO_MARKS;
    if (first) {
      const ending = await requestMarks.forIntermediateRequest();
      const rejection = await this.store.updateConfirmed((sparql) => [...first(sparql), ...ending(sparql)]);
      if (rejection) throw this.store.failure(rejection);
    }
    await this.#write(updates, desired, { ...requestMarks, report: refusalRecorder(attempt, desired) });
  }

  /** Throws unless every triple that a query shows in the graph is the graph's own. */
  async checkPrunable(): Promise<void> {
    await this.store.detectDialect();
    await this.#checkDefaultGraph();
    if (this.#defaultGraph !== 'union') return;
    throw needsGraph(
      "The store's default graph is the union of all its graphs. Sluice prunes only a graph of its own.",
    );
  }

  /** Must be called before any write. */
  async #checkDefaultGraph(): Promise<void> {
    if (this.store.graph === undefined) this.#defaultGraph ??= await checkDefaultGraph(this.store);
  }

  #write(updates: Iterable<TripleUpdate>, desired: DesiredState, options: WriteOptions): Promise<void> {
    const { fold } = this.store.dialect;
    if (fold) this.#foldedTerms ??= new FoldedTermIndex(fold);
    return this.#writer.write(this.#foldedTerms?.withReinserts(updates, desired) ?? updates, options);
  }

  #warnOfLatin1({ deliveries, warn }: DeliveryAttempt, memo: TargetMemo): void {
    if (!this.store.dialect.assumesLatin1 || memo.namesCharset) return;
    memo.namesCharset = true;
    if (deliveries.every(({ delivered }) => delivered === 0)) return;
    warn(
      `${this.#location} was filled by a version of Sluice whose updates it read as Latin-1, so its text outside ASCII ` +
        'may be garbled. "sluice verify" lists those triples, and mends them with --repair --prune.',
    );
  }

  /** Finds the log entries that the store really has, which may be earlier ones than the state has recorded. */
  async #findStart(attempt: DeliveryAttempt, memo: TargetMemo): Promise<{ from: Delivery[]; marks: Mark[] }> {
    const { tables, deliveries } = attempt;
    const rewound = (entryOf: (delivery: Delivery) => number): Delivery[] =>
      deliveries.map((delivery) => {
        const entry = Math.min(delivery.delivered, entryOf(delivery));
        return { ...delivery, delivered: tables.log.reaches(delivery.subscription, entry) ? entry : 0 };
      });

    if (!this.#position) {
      // Without a position the store need not answer queries at all.
      await this.store.detectDialect().catch((error: unknown) => {
        if (codeOf(error) !== 'target-no-queries') throw error;
      });
      memo.expectLateRequests(deliveries.filter(wasInterrupted));
      const repeated = attempt.isInspection ? memo.entriesToRepeat() : {};
      return { from: rewound(({ subscription }) => repeated[subscription] ?? Infinity), marks: [] };
    }

    const stateId = tables.deliveries.stateId();
    // An interrupted attempt may have deleted the sentinel because it left the replica.
    const checksSentinel =
      memo.sentinel && (!deliveries.some(wasInterrupted) || new DesiredState(attempt, asGenids).has(memo.sentinel));
    const { marks, lacksSentinel } = await this.#position.read(
      stateId,
      deliveries,
      checksSentinel ? memo.sentinel : undefined,
    );
    const isLost = marks.length === 0 || lacksSentinel;
    const from = rewound((delivery) =>
      isLost ? 0 : Math.min(...marks.map((mark) => entryIn(mark, stateId, delivery))),
    );
    if (from.some(({ delivered }, index) => delivered < (deliveries[index]?.delivered ?? 0))) {
      const cause = isLost || marks.length === 1 ? 'was emptied or restored from a backup' : 'applied a request late';
      attempt.warn(`${this.#location} ${cause}. Bringing it up to date again.`);
    }
    return { from, marks };
  }

  async #sendChanges(attempt: DeliveryAttempt, from: Delivery[], marks: Mark[], memo: TargetMemo): Promise<void> {
    const stateId = attempt.tables.deliveries.stateId();
    const desired = new DesiredState({ tables: attempt.tables, deliveries: from }, asGenids);
    const isFullLoad = from.some((delivery) => delivery.delivered === 0 && isBehind(delivery));
    // A store that needs a full load may have been replaced or reconfigured.
    if (isFullLoad) this.#defaultGraph = undefined;
    await this.#checkDefaultGraph();
    if (isFullLoad && this.store.graph !== this.store.givenGraph) {
      attempt.warn(
        `The default graph of ${this.#location} is the union of all its graphs. Sluice changes only ` +
          `${this.store.graph}, which takes the triples that name no graph. --graph names another.`,
      );
    }
    const isEmpty = isFullLoad && (await this.#isEmpty(from));
    const { unanswered } = this.store;
    const report = refusalRecorder(attempt, desired);
    // For the same reason, a full load sends the refused triples again.
    const wasRefused = isFullLoad ? undefined : refusalCheck(attempt, desired);
    memo.updateSentinel(desired, wasRefused);

    await attempt.begin(from);
    await this.#write(desired.updates({ isEmpty }), desired, {
      ...(this.#position?.requestMarks(stateId, from, marks) ?? NO_MARKS),
      wasRefused,
      // Without a position the store was not queried, and `isEmpty` only means that it has none of Sluice's triples.
      isEmpty: isEmpty && this.#position !== undefined,
      report: (done, refused) => {
        if (memo.sentinel && refused?.has(memo.sentinel)) memo.sentinel = undefined;
        memo.sentinel ??= done.find(({ triple, isInsert }) => isInsert && canBeSentinel(triple))?.triple;
        return report(done, refused);
      },
    });

    if (!this.#position) {
      const needsProof = isFullLoad && this.store.answersQueries;
      if (needsProof && !(memo.sentinel && (await this.store.holds(memo.sentinel)))) await this.store.proveWrites();
      if (isFullLoad && !this.store.answersQueries && this.store.acceptsAnything) {
        attempt.warn(
          `Nothing shows that ${this.#location} has stored anything: a query got an empty answer of success too, ` +
            'which no SPARQL store gives. Check --target, or give the query URL with --target-query.',
        );
      }
      return memo.expectLateRequests(this.store.unanswered > unanswered ? from : []);
    }
    if (attempt.isInspection || isFullLoad) await this.#confirm(this.#position, stateId, from, memo);
    if (isFullLoad && !isEmpty && mayHoldStaleTriples(attempt, from, marks)) await this.#reportExtra(attempt);
  }

  async #isEmpty(from: readonly Delivery[]): Promise<boolean> {
    if (!this.#position) return from.every(({ attempted }) => attempted === 0);
    const { graph } = this.store;
    const found = await this.store.select(({ inGraph }) => `SELECT ?s WHERE { ${inGraph(graph, '?s ?p ?o')} } LIMIT 1`);
    return found.length === 0;
  }

  /**
   * Checks that the store shows the new mark, since a 200 proves nothing. A transient error makes the next attempt
   * resend.
   */
  async #confirm(position: StoredPosition, stateId: string, from: Delivery[], memo: TargetMemo): Promise<void> {
    const { marks, lacksSentinel } = await position.read(stateId, from, memo.sentinel);
    const hasArrived = marks.includes(markOf(stateId, from, 'newest')) && !lacksSentinel;
    if (hasArrived && marks.length === 1) return;
    const advice = 'Check that the query URL reads the same dataset, and that no other Sluice fills the graph.';
    const fault = hasArrived ? 'applied a request late.' : `does not show what it was sent. ${advice}`;
    const error = new HttpError('target-unconfirmed', `${this.#location} ${fault}`, { transient: true });
    if (marks.length === 0) {
      this.store.onRetry?.(error, 0);
      await this.store.proveWrites();
    }
    throw error;
  }

  /** Warns of extra triples. A count is cheap and can prove that there are some, but only `verify` can list them. */
  async #reportExtra({ tables, deliveries, target, warn }: DeliveryAttempt): Promise<void> {
    const most = deliveries.reduce((sum, { subscription }) => sum + tables.subscriptions.get(subscription).replica, 0);
    const extra = (await countTriples(this.store)) - most;
    const found = extra > 0 ? `It holds at least ${extra} extra triples` : 'It may hold extra triples';
    if (extra <= 0 && deliveries.length === 1 && !tables.deliveries.hasRefusals(target)) return;
    warn(
      `${this.#location} was not where the change log could go on from, and got the whole replica. ${found}: ` +
        '"sluice verify" lists them, and deletes them with --prune.',
    );
  }
}

/** After a full load into a graph that was not empty: whether earlier deliveries may have left stale triples in it. */
function mayHoldStaleTriples({ tables, deliveries }: DeliveryAttempt, from: Delivery[], marks: Mark[]): boolean {
  // A graph that Sluice never wrote to holds only other people's triples.
  if (marks.length === 0 && deliveries.every(({ delivered }) => delivered === 0)) return false;
  // Nothing is stale if a new subscription has joined others that continue from where they were.
  const isJoining =
    from.some(({ delivered }) => delivered > 0) &&
    from.every(({ delivered }, index) => delivered === deliveries[index]?.delivered);
  // Nor is anything stale if the store has only had entries that are all still in the log.
  const stateId = tables.deliveries.stateId();
  const isInLog = (delivery: Delivery) =>
    tables.log.reaches(delivery.subscription, 0) && marks.every((mark) => entryIn(mark, stateId, delivery) > 0);
  const isAccountedFor = marks.length > 0 && from.every((one) => one.delivered > 0 || isInLog(one));
  return !isJoining && !isAccountedFor;
}

function refusalCheck(
  { tables: { deliveries }, target }: DeliveryAttempt,
  desired: DesiredState,
): WriteOptions['wasRefused'] {
  if (!deliveries.hasRefusals(target)) return undefined;
  return (triple) => deliveries.isRefused(target, desired.withReplicaBlankNodes(triple));
}

/** Returns a `report` callback that counts progress, and keeps the state's list of refused triples up to date. */
function refusalRecorder(attempt: DeliveryAttempt, desired: DesiredState): WriteOptions['report'] {
  const wasRefused = refusalCheck(attempt, desired);
  return async (done, refused = new Map()) => {
    attempt.onProgress(done.length + refused.size);
    const settled = wasRefused ? done.filter(({ triple }) => wasRefused(triple)) : [];
    if (settled.length + refused.size === 0) return;
    await attempt.record(({ deliveries }) => {
      for (const { triple } of settled) deliveries.forgetRefusal(attempt.target, desired.withReplicaBlankNodes(triple));
      for (const [triple, reason] of refused)
        deliveries.refuse(attempt.target, { triple: desired.withReplicaBlankNodes(triple), reason });
    });
  };
}
