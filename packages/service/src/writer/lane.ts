import { sleep, SluiceError } from '@sluice/base';
import type { Feed, OpenStreams } from '@sluice/changesets';
import {
  catchUp,
  type Commit,
  Evaluation,
  nearMissWarning,
  type Observer,
  originOf,
  originText,
  type Pace,
  type Progress,
  readAsFeedDoes,
  readingConflict,
  SMALL_BATCH,
  wikibaseWarnings,
} from '@sluice/engine';
import type { Interest } from '@sluice/interests';
import { PolledFeed } from '@sluice/polling';
import type { Cohort } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import type { Source } from '../configuration/sources.ts';
import { withKeysForFlags } from '../configuration/wording.ts';
import type { Context } from './context.ts';
import { openSource } from './open-source.ts';
import { checkBeginning, originFor, pastOf, potentialOf, restsOnPast } from './past.ts';

/** A round with more changesets than this was catching up, and more will have come meanwhile. */
const FEW_CHANGESETS = 30;
/** About 4,000 kept triples, which take some tens of milliseconds. */
const TRANSACTION_WEIGHT = 1_000_000;
/** A request that fails for longer shows in the status, and is left to the next round. */
const PATIENCE_MS = 2000;
/** A cohort that is set apart rests this many times as long as it works. */
const REST_WHEN_APART = 4;
const LOGGED_LINES_PER_ROUND = 5;
/** A source that has near misses has them in most changesets. The status counts them all. */
const NEAR_MISS_WARNINGS_APART_MS = 600_000;

export interface LaneObserver {
  onCommit(commit: Commit): void;
  /** The feed has more, and says so by itself. */
  onNews(): void;
  /** Whether there are other cohorts, of any source, to give way to. */
  hasCompany(): boolean;
}

/** One cohort's way through its source. */
export class Lane {
  readonly cohort: number;
  readonly evaluation: Evaluation;
  readonly createdAt = Date.now();
  /** Its last round reached the end of the feed, and had little to do. */
  isCurrent = false;
  /** When it last had everything that the source offered. */
  currentAt: number | undefined;
  progress: Progress | undefined;
  /** Whether its last round got as far as reading some initial data. */
  hasReadInitialData = false;
  /** Transactions in a row that would not have been too long for a shared cohort. */
  cheapTransactions = 0;
  readonly #context: Context;
  readonly #source: Source;
  readonly #streams: OpenStreams;
  readonly #observer: LaneObserver;
  readonly #retirement = new AbortController();
  readonly #warnedOfForm = new Set<string>();
  #feed: Feed | undefined;
  #roster: number | undefined;
  #warnedOfNearMissesAt = -Infinity;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #sweeping: Promise<void> | undefined;

  constructor(context: Context, source: Source, cohort: number, streams: OpenStreams, observer: LaneObserver) {
    this.cohort = cohort;
    this.evaluation = new Evaluation(context.state, cohort, new Map());
    this.#context = context;
    this.#source = source;
    this.#streams = streams;
    this.#observer = observer;
  }

  get signal(): AbortSignal {
    return this.#retirement.signal;
  }

  /** How long to wait between rounds, if the feed says so and the configuration does not. */
  get pollIntervalMs(): number | undefined {
    return this.#source.kind === 'feed' && this.#source.isPollDefault ? this.#feed?.pollIntervalMs : undefined;
  }

  /** Takes note of a round that began at `startedAt`, reached the end of the feed, and applied so many changesets. */
  noteEnd(startedAt: number, changesets: number): void {
    this.isCurrent = changesets <= (this.#feed?.batchMs === undefined ? FEW_CHANGESETS : SMALL_BATCH);
    if (this.isCurrent || this.currentAt !== undefined) this.currentAt = this.#feed?.currentAt ?? startedAt;
  }

  /** Nothing else advances the cohort, or adds to it, while `work` runs. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#lastTurn.then(() => (this.signal.throwIfAborted(), work()));
    this.#lastTurn = result.catch(() => undefined);
    return result;
  }

  /** The order of two places of the source. The place before its first changeset has no position. */
  compare({ place: a }: Cohort, { place: b }: Cohort): number {
    return a && b && this.#feed ? this.#feed.compare(a.position, b.position) : Number(!!a) - Number(!!b);
  }

  /** One round, in this lane's turn. Returns how many changesets it applied. */
  async advance(until?: string): Promise<number> {
    const { state, log, connections } = this.#context;
    const { signal, evaluation } = this;
    const source = this.#source;
    const about = { source: source.name };
    const warn = (message: string) => log('warn', about, withKeysForFlags(message));
    this.hasReadInitialData = false;
    const onNews = () => this.#observer.onNews();
    const options = { patienceMs: PATIENCE_MS, isFollowed: true, signal, warn, onNews, streams: this.#streams };
    const feed = (this.#feed ??= await openSource(state, source, options));
    let cohort = await this.#context.read((tables) => tables.cohorts.get(this.cohort));
    // Polled copies are compared as they are stored, so their changes fit a cohort of any format.
    if (!cohort.loaded || source.kind !== 'feed') cohort = await readAsFeedDoes(state, cohort, feed);
    // Through the writer, so as to come after a subscription that is just being added.
    if (!cohort.loaded || originOf(cohort).feed !== feed.identity) cohort = await this.#bind(feed);
    this.#checkReading(cohort);
    await this.callRoll();

    const origin = originOf(cohort);
    const { after, initial, endpoint } = origin;
    let [changesets, malformed] = [0, 0];
    let isAtStart =
      source.kind === 'feed' && restsOnPast(origin) && (cohort.place?.position === after || !cohort.loaded);
    const observer: Observer = {
      signal,
      pace: this.#paceFor(cohort),
      onMalformed({ file, line, reason }) {
        if (malformed++ < LOGGED_LINES_PER_ROUND) warn(`${file}, line ${line}: skipped: ${reason}`);
      },
      onCommit: (commit) => {
        changesets += commit.changesets;
        if (commit.nearMisses.count > 0 && Date.now() - this.#warnedOfNearMissesAt > NEAR_MISS_WARNINGS_APART_MS) {
          this.#warnedOfNearMissesAt = Date.now();
          warn(nearMissWarning(commit.nearMisses));
        }
        this.#observer.onCommit(commit);
      },
    };
    const check = (next: { bytes: number } | { position: string }) => {
      if (!isAtStart) return undefined;
      isAtStart = 'bytes' in next;
      return checkBeginning(this.#context, source, feed, origin, next);
    };
    const onProgress = (progress: Progress) => {
      this.progress = progress;
      this.hasReadInitialData ||= progress.unit === 'bytes';
    };

    try {
      if (!cohort.loaded && feed instanceof PolledFeed) {
        const { edits, place } = await feed.present();
        await evaluation.load(edits, place, observer);
      } else if (!cohort.loaded && initial.length === 0 && endpoint === undefined) {
        await evaluation.load([], after === undefined ? undefined : { position: after }, observer);
      }
      await catchUp(
        state,
        evaluation,
        feed,
        { ...source, connections, until, signal, patienceMs: PATIENCE_MS, check, onProgress, onWarning: warn },
        observer,
      );
    } finally {
      this.progress = undefined;
    }
    return changesets;
  }

  /** Through the writer, so that no transaction of this cohort is under way. */
  async callRoll(known?: Iterable<Interest>): Promise<void> {
    const { state, read, log } = this.#context;
    const { roster } = await read(({ cohorts }) => cohorts.get(this.cohort));
    if (roster === this.#roster) return;
    await state.write((tables) => {
      this.evaluation.callRoll(tables, known);
      for (const warning of wikibaseWarnings(tables, this.evaluation, this.#feed)) {
        if (!this.#warnedOfForm.has(warning)) log('warn', { source: this.#source.name }, warning);
        this.#warnedOfForm.add(warning);
      }
      for (const [id, interest] of this.evaluation.interests) {
        if (interest.fault)
          log('warn', { subscription: tables.subscriptions.get(id).name }, interest.warnings.join(' '));
      }
    });
    this.#roster = roster;
  }

  /** Runs beside the rounds. Resolves when the cohort holds nothing that only former subscriptions kept. */
  sweep(): Promise<void> {
    const steps = async (): Promise<void> => {
      while (!this.signal.aborted && (await this.evaluation.sweep())) await sleep(10, this.signal);
    };
    return (this.#sweeping ??= steps().finally(() => (this.#sweeping = undefined)));
  }

  /** Breaks off what is under way. What has been committed stays. */
  async retire(): Promise<void> {
    this.#retirement.abort();
    await Promise.allSettled([this.#lastTurn, this.#sweeping]);
    await this.#feed?.close();
  }

  /** A cohort that has not begun starts where the configuration says now. One that has stays with its feed. */
  #bind(feed: Feed): Promise<Cohort> {
    // The interests depend on the origin, so the next roll call must not be skipped.
    this.#roster = undefined;
    return this.#context.state.write(({ cohorts, registrations }) => {
      const cohort = cohorts.get(this.cohort);
      const stored = originOf(cohort);
      if (cohort.loaded && !(this.#source.kind === 'feed' && this.#source.moved)) {
        const advice = 'If that is the same feed at a new address, set "moved: true" once. Else name the source anew.';
        throw new SluiceError('origin-changed', `The state follows ${stored.feed}, not ${feed.identity}. ${advice}`);
      }
      const present = originFor(this.#source, potentialOf(cohort), feed);
      if (cohort.loaded && stored.after === present.after) {
        registrations.setBeginning(pastOf(present), registrations.beginning(pastOf(stored)));
      }
      cohorts.setOrigin(cohort.id, originText(cohort.loaded ? { ...stored, feed: feed.identity } : present));
      return cohorts.get(cohort.id);
    });
  }

  /** The configuration is complete, so a key that has gone from it is a change too. */
  #checkReading(cohort: Cohort): void {
    const conflict = readingConflict(originOf(cohort), originFor(this.#source, potentialOf(cohort)));
    if (conflict === undefined) return;
    throw new SluiceError(
      'origin-changed',
      `${conflict} Put that key back as it was, or give the source and its subscriptions new names.`,
    );
  }

  #paceFor({ share }: Cohort): Pace {
    const { sharedEvaluation, evaluation } = this.#context.settings.limits;
    return {
      weight: TRANSACTION_WEIGHT,
      allowanceMs: share === null ? Math.min(sharedEvaluation, evaluation) : evaluation,
      onTurn: () => void (this.#context.suspect[0] = share === null ? 0 : this.cohort),
      rest: async (busyMs) => {
        this.cheapTransactions = busyMs < sharedEvaluation / 4 ? this.cheapTransactions + 1 : 0;
        const factor = share !== null ? REST_WHEN_APART : this.currentAt === undefined ? 1 : 0;
        if (factor > 0 && this.#observer.hasCompany()) await sleep(factor * busyMs, this.signal);
        else await pause();
        this.signal.throwIfAborted();
      },
    };
  }
}
