import { codeOf } from '@sluice/base';
import { HttpError } from '@sluice/http';
import type { Triple } from '@sluice/rdf';
import type { Delivery } from '@sluice/store';
import { locationOf, type SparqlAddress } from './address.ts';
import { needsGraph } from './advice.ts';
import { asGenids } from './blank-nodes.ts';
import { checkDefaultGraph, type DefaultGraph } from './default-graph.ts';
import { Fence } from './fence.ts';
import { countTriples } from './graph-reader.ts';
import { Lookalikes } from './lookalikes.ts';
import { entryIn, type Mark, markOf, Position } from './position.ts';
import type { StoreConnection } from './store-connection.ts';
import { StoreWriter, UNMARKED, type Writing } from './store-writer.ts';
import type { Operations } from './syntax.ts';
import { isBehind, type Round, type Target } from './target.ts';
import { type Step, Wanted } from './wanted.ts';

/** With no position in the store, a request is assumed to land within this time or never. */
const DOUBT_MS = 3_600_000;

/** A subject and a predicate that every store gives back as they are. */
const WITNESS = /^(<[a-z]+:(?:[\w/#:(),-]|\b\.\b){1,500}> ){2}/;
const WITNESS_CANDIDATES = 1000;

interface Memo {
  /** A triple that has been delivered, and is kept for as long as it is wanted. */
  witness?: Triple | undefined;
  /** By subscription, the oldest entry that a request still under way could bring back. */
  doubt?: { entries: Record<number, number>; until: number } | undefined;
  /** Is absent if all deliveries so far were made by the first release, which named no charset. */
  namesCharset?: true;
}

const isBrokenOff = ({ delivered, attempted }: Delivery): boolean => delivered < attempted;

/** One graph of a SPARQL store. */
export class SparqlTarget implements Target {
  readonly store: StoreConnection;
  readonly #location: string;
  readonly #writer: StoreWriter;
  readonly #position: Position | undefined;
  readonly #fence: Fence;
  /** What the store's default graph was last found to be, if that is the target. */
  #defaultGraph: DefaultGraph | undefined;
  #lookalikes: Lookalikes | undefined;

  constructor(address: SparqlAddress, store: StoreConnection) {
    this.store = store;
    this.#location = locationOf(address);
    this.#writer = new StoreWriter(store);
    this.#position = address.position === false ? undefined : new Position(store);
    this.#fence = new Fence(store);
  }

  async deliver(round: Round): Promise<void> {
    this.store.onRetry = round.falter;
    await this.#fence.raise(round);
    const stored = round.tables.deliveries.target(round.target)?.memo ?? '{}';
    const memo = JSON.parse(stored) as Memo;
    const { from, marks } = await this.#locate(round, memo);
    this.#warnOfLatin1(round, memo);
    if (from.some(isBehind) || marks.length > 1) {
      // While the store is down nothing is attempted, so all that piles up meanwhile can be netted.
      if (round.deliveries.some(isBrokenOff)) await this.store.probe();
      await this.#bringUp(round, from, marks, memo);
    }
    if (JSON.stringify(memo) === stored) return;
    await round.record(({ deliveries }) => deliveries.setMemo(round.target, JSON.stringify(memo)));
  }

  /** Takes steps that the change log does not call for, after `first`, in a target that is up to date. */
  async mend(round: Round, wanted: Wanted, steps: Iterable<Step>, first?: Operations): Promise<void> {
    await this.#checkDefaultGraph();
    const stateId = round.tables.deliveries.stateId();
    const marking = this.#position?.marking(stateId, round.deliveries, []) ?? UNMARKED;
    if (first) {
      const ending = await marking.meanwhile();
      const objection = await this.store.insist((spelling) => [...first(spelling), ...ending(spelling)]);
      if (objection) throw this.store.failure(objection);
    }
    await this.#write(steps, wanted, { ...marking, report: reporter(round, wanted) });
  }

  /** Throws unless every triple that a query shows in the graph is the graph's own. */
  async checkPrunable(): Promise<void> {
    await this.store.recognise();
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

  #write(steps: Iterable<Step>, wanted: Wanted, writing: Writing): Promise<void> {
    const { fold } = this.store.dialect;
    if (fold) this.#lookalikes ??= new Lookalikes(fold);
    return this.#writer.write(this.#lookalikes?.withTwins(steps, wanted) ?? steps, writing);
  }

  #warnOfLatin1({ deliveries, warn }: Round, memo: Memo): void {
    if (!this.store.dialect.assumesLatin1 || memo.namesCharset) return;
    memo.namesCharset = true;
    if (deliveries.every(({ delivered }) => delivered === 0)) return;
    warn(
      `${this.#location} was filled by a version of Sluice whose updates it read as Latin-1, so its text outside ASCII ` +
        'may be garbled. "sluice verify" lists those triples, and mends them with --repair --prune.',
    );
  }

  /** Where the store really stands, which may be before where the state left it. */
  async #locate(round: Round, memo: Memo): Promise<{ from: Delivery[]; marks: Mark[] }> {
    const { tables, deliveries } = round;
    const rewound = (entryOf: (delivery: Delivery) => number): Delivery[] =>
      deliveries.map((delivery) => {
        const entry = Math.min(delivery.delivered, entryOf(delivery));
        return { ...delivery, delivered: tables.log.reaches(delivery.subscription, entry) ? entry : 0 };
      });

    if (!this.#position) {
      // Without a position the store need not answer queries at all.
      await this.store.recognise().catch((error: unknown) => {
        if (codeOf(error) !== 'target-no-queries') throw error;
      });
      doubt(memo, deliveries.filter(isBrokenOff));
      const doubted = round.isInspection ? memo.doubt : undefined;
      if (doubted && doubted.until < Date.now()) memo.doubt = undefined;
      return { from: rewound(({ subscription }) => doubted?.entries[subscription] ?? Infinity), marks: [] };
    }

    const stateId = tables.deliveries.stateId();
    // A round that failed may have deleted the witness with good reason.
    const isDue = memo.witness && (!deliveries.some(isBrokenOff) || new Wanted(round, asGenids).has(memo.witness));
    const { marks, lacksWitness } = await this.#position.read(stateId, deliveries, isDue ? memo.witness : undefined);
    const isLost = marks.length === 0 || lacksWitness;
    const from = rewound((delivery) =>
      isLost ? 0 : Math.min(...marks.map((mark) => entryIn(mark, stateId, delivery))),
    );
    if (from.some(({ delivered }, index) => delivered < (deliveries[index]?.delivered ?? 0))) {
      const cause = isLost || marks.length === 1 ? 'was emptied or restored from a backup' : 'applied a request late';
      round.warn(`${this.#location} ${cause}. Bringing it up to date again.`);
    }
    return { from, marks };
  }

  async #bringUp(round: Round, from: Delivery[], marks: Mark[], memo: Memo): Promise<void> {
    const stateId = round.tables.deliveries.stateId();
    const wanted = new Wanted({ tables: round.tables, deliveries: from }, asGenids);
    const isFill = from.some((delivery) => delivery.delivered === 0 && isBehind(delivery));
    // A store that is filled anew may be another one, or have been set up otherwise.
    if (isFill) this.#defaultGraph = undefined;
    await this.#checkDefaultGraph();
    if (isFill && this.store.graph !== this.store.givenGraph) {
      round.warn(
        `The default graph of ${this.#location} is the union of all its graphs. Sluice changes only ` +
          `${this.store.graph}, which takes the triples that name no graph. --graph names another.`,
      );
    }
    const isEmpty = isFill && (await this.#isEmpty(from));
    const { unanswered } = this.store;
    const report = reporter(round, wanted);
    // A store that is filled anew may be another one, and gets to see the refused triples again.
    const wasRefused = isFill ? undefined : refusalCheck(round, wanted);
    if (!memo.witness || !wanted.has(memo.witness)) memo.witness = witnessAmong(wanted, wasRefused);

    await round.begin(from);
    await this.#write(wanted.steps({ isEmpty }), wanted, {
      ...(this.#position?.marking(stateId, from, marks) ?? UNMARKED),
      wasRefused,
      // Without a position, nothing has been asked of the store, and `isEmpty` speaks only of Sluice's own triples.
      isEmpty: isEmpty && this.#position !== undefined,
      report: (done, refused) => {
        if (memo.witness && refused?.has(memo.witness)) memo.witness = undefined;
        memo.witness ??= done.find(({ triple, isWanted }) => isWanted && WITNESS.test(triple))?.triple;
        return report(done, refused);
      },
    });

    if (!this.#position) {
      const needsProof = isFill && this.store.answersQueries;
      if (needsProof && !(memo.witness && (await this.store.holds(memo.witness)))) await this.store.proveWrites();
      if (isFill && !this.store.answersQueries && this.store.acceptsAnything) {
        round.warn(
          `Nothing shows that ${this.#location} has stored anything: a query got an empty answer of success too, ` +
            'which no SPARQL store gives. Check --target, or give the query URL with --target-query.',
        );
      }
      return doubt(memo, this.store.unanswered > unanswered ? from : []);
    }
    if (round.isInspection || isFill) await this.#confirm(this.#position, stateId, from, memo);
    // A graph that never had a mark of ours may be full of other people's triples, and that is no news.
    const hasPast = marks.length > 0 || round.deliveries.some(({ delivered }) => delivered > 0);
    // Nor is it news that a subscription joins others which go on from where they were.
    const isJoining =
      from.some(({ delivered }) => delivered > 0) &&
      from.every(({ delivered }, index) => delivered === round.deliveries[index]?.delivered);
    // Nor is anything left over if the store has had nothing but entries of logs that are still whole.
    const isKnown = (delivery: Delivery) =>
      round.tables.log.reaches(delivery.subscription, 0) && marks.every((mark) => entryIn(mark, stateId, delivery) > 0);
    const isAccountedFor = marks.length > 0 && from.every((one) => one.delivered > 0 || isKnown(one));
    if (isFill && !isEmpty && hasPast && !isJoining && !isAccountedFor) await this.#reportExtra(round);
  }

  async #isEmpty(from: readonly Delivery[]): Promise<boolean> {
    if (!this.#position) return from.every(({ attempted }) => attempted === 0);
    const { graph } = this.store;
    const found = await this.store.select(({ inGraph }) => `SELECT ?s WHERE { ${inGraph(graph, '?s ?p ?o')} } LIMIT 1`);
    return found.length === 0;
  }

  /** A 200 is no proof. Unless the store shows no write at all, another round finds out what is amiss. */
  async #confirm(position: Position, stateId: string, from: Delivery[], memo: Memo): Promise<void> {
    const { marks, lacksWitness } = await position.read(stateId, from, memo.witness);
    const hasArrived = marks.includes(markOf(stateId, from, 'newest')) && !lacksWitness;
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
  async #reportExtra({ tables, deliveries, target, warn }: Round): Promise<void> {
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

function refusalCheck({ tables: { deliveries }, target }: Round, wanted: Wanted): Writing['wasRefused'] {
  if (!deliveries.hasRefusals(target)) return undefined;
  return (triple) => deliveries.isRefused(target, wanted.inReplicaNaming(triple));
}

/** Keeps the state's list of refused triples true. */
function reporter(round: Round, wanted: Wanted): Writing['report'] {
  const wasRefused = refusalCheck(round, wanted);
  return async (done, refused = new Map()) => {
    round.advance(done.length + refused.size);
    const settled = wasRefused ? done.filter(({ triple }) => wasRefused(triple)) : [];
    if (settled.length + refused.size === 0) return;
    await round.record(({ deliveries }) => {
      for (const { triple } of settled) deliveries.forgetRefusal(round.target, wanted.inReplicaNaming(triple));
      for (const [triple, reason] of refused)
        deliveries.refuse(round.target, { triple: wanted.inReplicaNaming(triple), reason });
    });
  };
}

function witnessAmong(wanted: Wanted, wasRefused: Writing['wasRefused']): Triple | undefined {
  let left = WITNESS_CANDIDATES;
  for (const member of wanted.members.filter(({ paused }) => !paused)) {
    for (const triple of wanted.replica(member)) {
      if (WITNESS.test(triple) && !wasRefused?.(triple)) return triple;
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
  memo.doubt = { entries, until: Date.now() + DOUBT_MS };
}
