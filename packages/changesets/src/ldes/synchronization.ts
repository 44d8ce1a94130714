import { SluiceError } from '@sluice/base';
import { withoutSecrets } from '@sluice/http';
import type { Changeset, Edit, Malformed } from '@sluice/rdf';
import { reportLoss } from '../feed-helpers.ts';
import type { FeedOptions } from '../feed.ts';
import { textOrder } from '../natural-order.ts';
import { formatTime } from '../times.ts';
import { digestOfQuads } from './fingerprints.ts';
import { Frontier, type LdesBookmark, type OpenPage } from './frontier.ts';
import { compareWithEarlierRun } from './history.ts';
import { isImmutable, linksOf } from './hypermedia.ts';
import { type ListedMember, MemberLister, timeOf } from './listing.ts';
import { editsOf, type Member, triplesOf, versionOf } from './members.ts';
import { type Page, type PageFetcher, PageNotFoundError } from './page-fetcher.ts';
import { gapIn } from './retention.ts';
import type { RootNode } from './root.ts';
import { TieDetector } from './ties.ts';
import { TransactionBuffer } from './transactions.ts';
import { type PageVisit, stateAfter } from './visit.ts';
import { WarningSummary } from './warning-summary.ts';

/** A bookmark lists every open page, so the more there are, the more pages share a changeset. */
const OPEN_PAGES_PER_PAGE = 100;
/** A transaction's finalizer may be met before its other members, so a stream that has them gets large changesets. */
const TRANSACTIONAL_TRIPLES = 100_000;

export interface RunStart {
  readonly saved: LdesBookmark;
  /** The time of the position to go on from. */
  readonly position: number | undefined;
  readonly until: number;
  readonly strict: boolean;
  /** The number of this run, which is greater than that of any earlier run. */
  readonly arrival: number;
  /** When the last run began that reached the end, if this process made one. */
  readonly synchronizedAt: number | undefined;
}

/** A member that is ready to be applied. */
interface ReadyMember {
  readonly visit: PageVisit;
  readonly listed: ListedMember;
  readonly member: Member;
  readonly edits: readonly Edit[];
}

/**
 * One run through a stream (LDES, section 3): it visits every page that may have changed, and turns new members into
 * changesets. A page is either processed whole or left untouched, so that a bookmark always matches the edits before
 * it. It serves one call of `Feed.changesets`.
 */
export class Synchronization {
  readonly #pages: PageFetcher;
  readonly #root: RootNode;
  readonly #options: FeedOptions;
  readonly #start: RunStart;
  readonly #isFormat1: boolean;
  readonly #warnings = new WarningSummary();
  readonly #ties = new TieDetector();
  readonly #frontier: Frontier;
  readonly #lister: MemberLister;
  readonly #transactions: TransactionBuffer<ReadyMember>;
  #reached: number | undefined;
  #edits: Edit[] = [];
  #batch = { pages: 0, triples: 0 };
  /** The bookmark has changed in a way that must be saved, even if no member has come. */
  #isDirty = false;
  #hasNewMembers = false;
  /** The view still has a member from before the position, so age has not removed any from after it. */
  #reachesBack = false;

  constructor(pages: PageFetcher, root: RootNode, options: FeedOptions, start: RunStart) {
    this.#pages = pages;
    this.#root = root;
    this.#options = options;
    this.#start = start;
    this.#isFormat1 = start.saved.isFormat1 ?? false;
    this.#frontier = new Frontier(root.page.url, start.saved);
    this.#lister = new MemberLister(pages, root, this.#warnings, this.#isFormat1);
    this.#transactions = new TransactionBuffer(start.saved.finalized);
    this.#reached = start.position;
  }

  async *changesets(): AsyncGenerator<Changeset> {
    let failure: { error: unknown } | undefined;
    try {
      this.#checkRules();
      for (const url of this.#frontier.due()) {
        if (this.#isChangesetFull()) yield this.#changeset();
        await this.#visit(url);
      }
      this.#finishRun();
    } catch (error) {
      failure = { error };
    }
    this.#checkRetention();
    for (const example of this.#ties.examples) this.#warnings.add('ties', example);
    for (const warning of this.#warnings.warnings) this.#options.warn(warning);
    const hasPosition = this.#reached !== undefined || this.#hasNewMembers;
    if (this.#edits.length > 0 || (this.#isDirty && hasPosition)) yield this.#changeset();
    if (failure) throw failure.error;
  }

  #isChangesetFull(): boolean {
    const { pages, triples } = this.#batch;
    if (this.#root.rules.transaction && triples < TRANSACTIONAL_TRIPLES) return false;
    return pages > 0 && pages * OPEN_PAGES_PER_PAGE >= this.#frontier.size;
  }

  #changeset(): Changeset {
    const { covered, isFormat1 } = this.#start.saved;
    const { finalized } = this.#transactions;
    const saved: LdesBookmark = {
      covered,
      rules: this.#root.rules.digest,
      isFormat1,
      finalized,
      ...this.#frontier.saved,
    };
    const edits = this.#edits;
    this.#edits = [];
    this.#batch = { pages: 0, triples: 0 };
    this.#isDirty = false;
    return { position: formatTime(this.#reached ?? 0), bookmark: JSON.stringify(saved), edits };
  }

  async #visit(url: string): Promise<void> {
    const known = this.#frontier.get(url);
    const page = await this.#fetch(url, known);
    if (page === 'unchanged') this.#reachesBack ||= known.lastPlace !== undefined;
    else if (page === 'gone' || page === 'missing') this.#onPageMissing(url, known, page);
    else await this.#readPage(url, page, known);
  }

  async #fetch(url: string, { etag }: OpenPage): Promise<Page | 'unchanged' | 'gone' | 'missing'> {
    const { page: root } = this.#root;
    if (url === root.url) return etag !== undefined && etag === root.etag ? 'unchanged' : root;
    return this.#pages.fetch(url, { etag }).catch((error: unknown) => {
      if (error instanceof PageNotFoundError) return 'missing';
      throw error;
    });
  }

  /** 410 is how retention removes a page. Some servers answer 404 instead, once nothing leads there. */
  #onPageMissing(url: string, known: OpenPage, answer: 'gone' | 'missing'): void {
    const isRemoved = answer === 'gone' || known.isUnlinked === true;
    const isExpected = isRemoved && this.#root.retention !== undefined;
    if (answer === 'gone' || known.isMissing) {
      if (!isExpected) this.#options.warn(`${withoutSecrets(url)} is gone. Any members that it had gained are missed.`);
    } else if (!isExpected) {
      const problem = `${withoutSecrets(url)} answered 404 Not Found, so members of the stream may be missed.`;
      reportLoss(this.#options, 'http-not-found', problem, 'Try again once the page is back');
    }
    // A page that is still linked may come back, and may be the only way to the rest of the stream.
    if (isRemoved) this.#frontier.close(url);
    else this.#frontier.keep(url, { ...known, isMissing: true });
    this.#isDirty ||= isRemoved || !known.isMissing;
  }

  async #readPage(url: string, page: Page, remembered: OpenPage): Promise<void> {
    const frontier = this.#frontier;
    const root = this.#root;
    const target = page.url === url ? undefined : page.url;
    // An address that leads to another page than before has not lost its members.
    const known =
      target === remembered.target || (this.#isFormat1 && !remembered.content) ? remembered : { followed: [] };
    const { members, malformed } = await this.#lister.list(page, (name) => frontier.takenBefore.has(name));
    const { fresh, kept, departed, conflict, isUnrecognised } = compareWithEarlierRun(
      members,
      known,
      frontier.takenBefore,
      !!root.retention,
    );
    if (conflict)
      this.#reportHistoryChange(`${withoutSecrets(url)} ${conflict}. The stream may have been started over.`);
    if (isUnrecognised && (!root.retention || this.#isFormat1)) this.#warnings.add('unrecognised', withoutSecrets(url));

    const due = [...fresh].filter((listed) => (timeOf(listed) ?? -Infinity) <= this.#start.until);
    const unusable = due.flatMap(({ member }) =>
      typeof member === 'string' ? { file: withoutSecrets(url), line: 1, reason: member } : [],
    );
    const skipped = [...(due.length > 0 || known.members === undefined ? malformed : []), ...unusable];
    this.#checkStrictly(skipped);
    const links = linksOf(page, root, this.#pages, this.#warnings);
    const prepared = await this.#prepare(due, known.members !== undefined);

    // Nothing below can fail.
    const followed = frontier.follow(url, links, known.members !== undefined);
    frontier.noteMembers(
      members.map(({ name }) => name),
      departed,
    );
    const visit: PageVisit = {
      url,
      state: { etag: page.etag, followed, target, isUnlinked: remembered.isUnlinked },
      isImmutable: page !== root.page && isImmutable(page, root, this.#pages),
      size: members.length,
      taken: new Map(),
    };
    const released: ReadyMember[][] = [];
    for (const listed of members) {
      const { name, member } = listed;
      const time = timeOf(listed);
      const fingerprint = typeof member === 'string' ? (kept.get(name) ?? listed.fingerprint) : kept.get(name);
      if (fingerprint) visit.taken.set(listed, fingerprint);
      this.#reachesBack ||= kept.has(name) || (time ?? Infinity) <= (this.#start.position ?? -Infinity);
      if (typeof member === 'string' || !member.isFinalizer || member.transaction === undefined) continue;
      if ((time ?? -Infinity) <= this.#start.until)
        released.push(this.#transactions.finalize(member.transaction, time));
    }
    for (const one of prepared) {
      const arrival = { ...one, visit };
      const { transaction } = one.member;
      const mayWait = transaction !== undefined && root.rules.finalizer && !this.#isCovered(one.member);
      released.push(mayWait ? this.#transactions.add(transaction, arrival) : [arrival]);
    }
    if (skipped.length > 0) this.#edits.push({ action: 'add', triples: [], statements: 0, malformed: skipped });
    this.#isDirty ||= departed.size > 0 || conflict !== undefined || isUnrecognised;
    this.#apply(released.flat(), visit);
  }

  /** The edits of these members, the oldest version first. */
  async #prepare(due: readonly ListedMember[], isKnownPage: boolean): Promise<Omit<ReadyMember, 'visit'>[]> {
    const { arrival, position = -Infinity } = this.#start;
    const prepared = [];
    for (const listed of due) {
      const { member, content } = listed;
      if (typeof member === 'string') continue;
      // An old member on a new page may have been taken from a page that is forgotten, and must not win a tie again.
      const arrived = isKnownPage || (member.time ?? Infinity) >= position ? arrival : 0;
      const triples = this.#isCovered(member) ? 'covered' : await triplesOf(member, content, this.#isFormat1);
      prepared.push({ listed, member, edits: editsOf(member, triples, arrived), version: versionOf(member, arrived) });
    }
    return prepared.sort((a, b) => textOrder(a.version, b.version));
  }

  #apply(arrivals: readonly ReadyMember[], ...visited: PageVisit[]): void {
    const before = this.#edits.length;
    const visits = new Set(visited);
    for (const { visit, listed, member, edits } of arrivals) {
      const { fingerprint, content } = listed;
      const { time } = member;
      visit.taken.set(listed, fingerprint);
      visits.add(visit);
      this.#edits.push(...edits);
      this.#batch.triples += content.length + 1;
      if (time !== undefined) this.#reached = Math.max(this.#reached ?? time, time);
      if (member.entity !== undefined && !this.#isCovered(member)) this.#ties.note(member, digestOfQuads(content));
    }
    if (this.#edits.length > before) {
      this.#batch.pages++;
      this.#hasNewMembers = true;
    }
    for (const visit of visits) {
      const state = stateAfter(visit);
      if (state) this.#frontier.keep(visit.url, state);
      else this.#frontier.close(visit.url);
      this.#isDirty ||= !state;
    }
  }

  /** After the last page. */
  #finishRun(): void {
    const { retention } = this.#root;
    const reached = this.#reached ?? -Infinity;
    for (const [transaction, waiting] of this.#transactions.waiting) {
      const isOvertaken = waiting.every(({ member }) => (member.time ?? Infinity) < reached);
      // A view that keeps only the newest versions may have dropped the member that finalized a transaction.
      if (isOvertaken && retention?.compacts) this.#apply(this.#transactions.finalize(transaction, undefined));
      else if (isOvertaken || !this.#options.isFollowed)
        this.#warnings.add('unfinalized', `those of ${transaction}`, waiting.length);
    }
    this.#transactions.forgetOld();

    const { members, pagesWithLostLinks } = this.#frontier.finishRun();
    this.#isDirty ||= members > 0 || pagesWithLostLinks.length > 0 || this.#start.saved.departed !== undefined;
    if (retention) return;
    const problem =
      'The stream has no retention policy, so it may have been started over. What was read stays in the replica.';
    if (members > 0) this.#options.warn(`Members that were read are no longer in the stream: ${members}. ${problem}`);
    const [page] = pagesWithLostLinks;
    if (page) this.#options.warn(`${withoutSecrets(page)} no longer leads to pages that were read. ${problem}`);
  }

  #checkRules(): void {
    const { rules } = this.#start.saved;
    if (rules === undefined || rules === this.#root.rules.digest) return;
    this.#reportHistoryChange(`The stream ${this.#root.stream} has changed the paths that name or order its versions.`);
    this.#isDirty = true;
  }

  /**
   * Warns of a gap that retention may have left. The position of a quiet stream is old too, so it warns only if the
   * stream has changed.
   */
  #checkRetention(): void {
    const { retention, page } = this.#root;
    const { position, synchronizedAt } = this.#start;
    if (!retention || !(this.#hasNewMembers || this.#isDirty)) return;
    const gap = gapIn(retention, { position, synchronizedAt, reachesBack: this.#reachesBack }, Date.now());
    if (gap) this.#options.warn(`The retention policy of ${withoutSecrets(page.url)} ${gap}`);
  }

  #checkStrictly([first]: readonly Malformed[]): void {
    if (!this.#start.strict || !first) return;
    throw new SluiceError('malformed-member', `${first.file}: ${first.reason}. Leave out --strict to skip it.`);
  }

  #reportHistoryChange(problem: string): void {
    reportLoss(this.#options, 'history-changed', problem, 'Build the replica again with --rebuild');
  }

  #isCovered({ time = Infinity }: Member): boolean {
    return time <= (this.#start.saved.covered ?? -Infinity);
  }
}
