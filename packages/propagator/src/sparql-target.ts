import { codeOf } from '@sluice/base';
import { HttpError } from '@sluice/http';
import type { Triple } from '@sluice/rdf';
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

/** With no position in the store, a request is assumed to land within this time or never. */
const LATE_REQUEST_MS = 3_600_000;

/** A subject and a predicate that every store gives back as they are. */
const SENTINEL = /^(<[a-z]+:(?:[\w/#:(),-]|\b\.\b){1,500}> ){2}/;
const SENTINEL_CANDIDATES = 1000;

interface Memo {
  /** A triple that has been delivered, and is kept for as long as it is wanted. */
  witness?: Triple | undefined;
  /** By subscription, the oldest entry that a request still under way could bring back. */
  doubt?: { entries: Record<number, number>; until: number } | undefined;
  /** Is absent if all deliveries so far were made by the first release, which named no charset. */
  namesCharset?: true;
}

const wasInterrupted = ({ delivered, attempted }: Delivery): boolean => delivered < attempted;

/** One graph of a SPARQL store. */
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
    const stored = attempt.tables.deliveries.target(attempt.target)?.memo ?? '{}';
    const memo = JSON.parse(stored) as Memo;
    const { from, marks } = await this.#findStart(attempt, memo);
    this.#warnOfLatin1(attempt, memo);
    if (from.some(isBehind) || marks.length > 1) {
      // While the store is down nothing is attempted, so all that piles up meanwhile can be netted.
      if (attempt.deliveries.some(wasInterrupted)) await this.store.probe();
      await this.#sendChanges(attempt, from, marks, memo);
    }
    if (JSON.stringify(memo) === stored) return;
    await attempt.record(({ deliveries }) => deliveries.setMemo(attempt.target, JSON.stringify(memo)));
  }

  /** Takes steps that the change log does not call for, after `first`, in a target that is up to date. */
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
      const ending = await requestMarks.forEarlierRequest();
      const rejection = await this.store.updateConfirmed((sparql) => [...first(sparql), ...ending(sparql)]);
      if (rejection) throw this.store.failure(rejection);
    }
    await this.#write(updates, desired, { ...requestMarks, report: reporter(attempt, desired) });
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

  /** Must come before any write. */
  async #checkDefaultGraph(): Promise<void> {
    if (this.store.graph === undefined) this.#defaultGraph ??= await checkDefaultGraph(this.store);
  }

  #write(updates: Iterable<TripleUpdate>, desired: DesiredState, options: WriteOptions): Promise<void> {
    const { fold } = this.store.dialect;
    if (fold) this.#foldedTerms ??= new FoldedTermIndex(fold);
    return this.#writer.write(this.#foldedTerms?.withReinserts(updates, desired) ?? updates, options);
  }

  #warnOfLatin1({ deliveries, warn }: DeliveryAttempt, memo: Memo): void {
    if (!this.store.dialect.assumesLatin1 || memo.namesCharset) return;
    memo.namesCharset = true;
    if (deliveries.every(({ delivered }) => delivered === 0)) return;
    warn(
      `${this.#location} was filled by a version of Sluice whose updates it read as Latin-1, so its text outside ASCII ` +
        'may be garbled. "sluice verify" lists those triples, and mends them with --repair --prune.',
    );
  }

  /** Where the store really stands, which may be before where the state left it. */
  async #findStart(attempt: DeliveryAttempt, memo: Memo): Promise<{ from: Delivery[]; marks: Mark[] }> {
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
      doubt(memo, deliveries.filter(wasInterrupted));
      const doubted = attempt.isInspection ? memo.doubt : undefined;
      if (doubted && doubted.until < Date.now()) memo.doubt = undefined;
      return { from: rewound(({ subscription }) => doubted?.entries[subscription] ?? Infinity), marks: [] };
    }

    const stateId = tables.deliveries.stateId();
    // A round that failed may have deleted the witness with good reason.
    const isDue =
      memo.witness && (!deliveries.some(wasInterrupted) || new DesiredState(attempt, asGenids).has(memo.witness));
    const { marks, lacksSentinel } = await this.#position.read(stateId, deliveries, isDue ? memo.witness : undefined);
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

  async #sendChanges(attempt: DeliveryAttempt, from: Delivery[], marks: Mark[], memo: Memo): Promise<void> {
    const stateId = attempt.tables.deliveries.stateId();
    const desired = new DesiredState({ tables: attempt.tables, deliveries: from }, asGenids);
    const isFullLoad = from.some((delivery) => delivery.delivered === 0 && isBehind(delivery));
    // A store that is filled anew may be another one, or have been set up otherwise.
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
    const report = reporter(attempt, desired);
    // A store that is filled anew may be another one, and gets to see the refused triples again.
    const wasRefused = isFullLoad ? undefined : refusalCheck(attempt, desired);
    if (!memo.witness || !desired.has(memo.witness)) memo.witness = chooseSentinel(desired, wasRefused);

    await attempt.begin(from);
    await this.#write(desired.updates({ isEmpty }), desired, {
      ...(this.#position?.requestMarks(stateId, from, marks) ?? NO_MARKS),
      wasRefused,
      // Without a position, nothing has been asked of the store, and `isEmpty` speaks only of Sluice's own triples.
      isEmpty: isEmpty && this.#position !== undefined,
      report: (done, refused) => {
        if (memo.witness && refused?.has(memo.witness)) memo.witness = undefined;
        memo.witness ??= done.find(({ triple, isInsert }) => isInsert && SENTINEL.test(triple))?.triple;
        return report(done, refused);
      },
    });

    if (!this.#position) {
      const needsProof = isFullLoad && this.store.answersQueries;
      if (needsProof && !(memo.witness && (await this.store.holds(memo.witness)))) await this.store.proveWrites();
      if (isFullLoad && !this.store.answersQueries && this.store.acceptsAnything) {
        attempt.warn(
          `Nothing shows that ${this.#location} has stored anything: a query got an empty answer of success too, ` +
            'which no SPARQL store gives. Check --target, or give the query URL with --target-query.',
        );
      }
      return doubt(memo, this.store.unanswered > unanswered ? from : []);
    }
    if (attempt.isInspection || isFullLoad) await this.#confirm(this.#position, stateId, from, memo);
    // A graph that never had a mark of ours may be full of other people's triples, and that is no news.
    const wasDeliveredBefore = marks.length > 0 || attempt.deliveries.some(({ delivered }) => delivered > 0);
    // Nor is it news that a subscription joins others which go on from where they were.
    const isJoining =
      from.some(({ delivered }) => delivered > 0) &&
      from.every(({ delivered }, index) => delivered === attempt.deliveries[index]?.delivered);
    // Nor is anything left over if the store has had nothing but entries of logs that are still whole.
    const isKnown = (delivery: Delivery) =>
      attempt.tables.log.reaches(delivery.subscription, 0) &&
      marks.every((mark) => entryIn(mark, stateId, delivery) > 0);
    const isAccountedFor = marks.length > 0 && from.every((one) => one.delivered > 0 || isKnown(one));
    if (isFullLoad && !isEmpty && wasDeliveredBefore && !isJoining && !isAccountedFor) await this.#reportExtra(attempt);
  }

  async #isEmpty(from: readonly Delivery[]): Promise<boolean> {
    if (!this.#position) return from.every(({ attempted }) => attempted === 0);
    const { graph } = this.store;
    const found = await this.store.select(({ inGraph }) => `SELECT ?s WHERE { ${inGraph(graph, '?s ?p ?o')} } LIMIT 1`);
    return found.length === 0;
  }

  /** A 200 is no proof. Unless the store shows no write at all, another round finds out what is amiss. */
  async #confirm(position: StoredPosition, stateId: string, from: Delivery[], memo: Memo): Promise<void> {
    const { marks, lacksSentinel } = await position.read(stateId, from, memo.witness);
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

  /** Counting is cheap and proves a surplus. Only `verify` can list it. */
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

function refusalCheck(
  { tables: { deliveries }, target }: DeliveryAttempt,
  desired: DesiredState,
): WriteOptions['wasRefused'] {
  if (!deliveries.hasRefusals(target)) return undefined;
  return (triple) => deliveries.isRefused(target, desired.withReplicaBlankNodes(triple));
}

/** Keeps the state's list of refused triples true. */
function reporter(attempt: DeliveryAttempt, desired: DesiredState): WriteOptions['report'] {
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

function chooseSentinel(desired: DesiredState, wasRefused: WriteOptions['wasRefused']): Triple | undefined {
  let left = SENTINEL_CANDIDATES;
  for (const member of desired.members.filter(({ paused }) => !paused)) {
    for (const triple of desired.replica(member)) {
      if (SENTINEL.test(triple) && !wasRefused?.(triple)) return triple;
      if (--left === 0) return undefined;
    }
  }
  return undefined;
}

/** A late request of a first fill can bring back nothing older than the first entry. */
function doubt(memo: Memo, deliveries: readonly Delivery[]): void {
  if (deliveries.length === 0) return;
  const entries = { ...memo.doubt?.entries };
  for (const { subscription, delivered } of deliveries) entries[subscription] ??= Math.max(1, delivered);
  memo.doubt = { entries, until: Date.now() + LATE_REQUEST_MS };
}
