import { sleep } from '@sluice/base';
import {
  EDITS_IN_MEMORY,
  Evaluator,
  type Guard,
  type EvaluateOptions,
  type NearMisses,
  shapesOf,
} from '@sluice/evaluator';
import type { Interest } from '@sluice/interests';
import type { Change, Changeset, Edit, Malformed, FeedCursor, Shape, Spelling, Triple } from '@sluice/rdf';
import type { LogEntry, State, Tables } from '@sluice/store';
import { isDeepStrictEqual } from 'node:util';
import { type Pace, Pacer } from './time-limits.ts';
import { type Batch, commitInBatches, MAX_BATCH_MS } from './batches.ts';
import { Lookahead } from './lookahead.ts';
import { collected, counted, type Edits, type EditsKind, SLICE_WEIGHT, spelled, takenWithin } from './edits.ts';
import { interestsOf, spellingOf } from '../origin/origin.ts';

/** A feed with a `batchMs` that has more changesets than this in one call is behind, and is not made to wait. */
export const SMALL_BATCH = 500;
const TRIPLES_PER_SWEEP = 5000;
/**
 * For how long a load's transaction takes edits. Each commit costs, and a kill loses what came since the last. So the time
 * shrinks from `most` where commits are slow, to keep them `apart`.
 */
const LOAD_PART_MS = { most: 2000, least: 1000, apart: 2400 };

/** What one transaction did. */
export interface Commit {
  readonly cursor: FeedCursor | undefined;
  /** 0 for the initial data. */
  readonly changesets: number;
  /** Statements read, wanted or not. */
  readonly removed: number;
  readonly added: number;
  /** The new log entries, by subscription. */
  readonly entries: ReadonlyMap<number, LogEntry>;
  readonly nearMisses: NearMisses;
}

/** In source mode, adds to a transaction's edits the triples that the cohort does not keep. See `Backfill`. */
export interface EditCompleter {
  /** To be committed with the edits that have been completed. */
  readonly notes: string;
  /** How long its next queries would have to wait. */
  readonly pauseMs: number;
  complete(edits: Edits, cursor: FeedCursor | undefined, kind: EditsKind): AsyncIterable<Edit>;
}

/** The caller's part in a load or a run of changesets: how to stop and pace it, and what to be told. */
export interface EvaluationObserver {
  readonly signal?: AbortSignal;
  /** Left out, the cohort has the state to itself. */
  readonly pace?: Pace;
  /** There in source mode. */
  readonly backfill?: EditCompleter;
  onMalformed?(line: Malformed): void;
  /** Called before each transaction that evaluates. */
  onEvaluating?(): void;
  /** Called in the transaction that ends a load, which it may undo by throwing. */
  beforeLoaded?(tables: Tables): void;
  onCommit?(commit: Commit): void;
}

/** Some of the initial data, for one transaction. */
export interface LoadPart {
  readonly edits: Edit[] | AsyncIterable<Edit>;
  /** What to remember so that loading can go on after them. It is asked for once they have been taken. */
  notes(): string | null;
}

/** For a load that can go on where it was interrupted. */
export interface Resumption {
  /** The edits leave out what the cohort has already. */
  readonly isResumed: boolean;
  /** What to remember of the edits that have been taken so far. */
  notes(): string | null;
}

/**
 * Commits initial data and changesets to one cohort: kept triples, replicas, log entries and position change in one
 * transaction. It holds the cohort's parsed interests and their evaluator, and renews both when subscriptions come or go.
 * It runs on the thread that writes the state, and the caller makes one call to `load`, `commit` or `apply` at a time.
 */
export class Evaluation {
  readonly cohort: number;
  /** Source mode's, for reuse by the next run. It is dropped when the interests change or a run fails. */
  backfill: { readonly interests: ReadonlyMap<number, Interest>; readonly value: EditCompleter } | undefined;
  readonly #state: State;
  #interests: ReadonlyMap<number, Interest> = new Map();
  #spelling: Spelling = {};
  #wanted: readonly Shape[] | undefined;
  #evaluator: Evaluator | undefined;
  /** The cohort's membershipVersion when `#interests` was last compared with it. */
  #membershipVersion: number | undefined;
  readonly #pacer = new Pacer();
  #nextBatchAt = 0;

  constructor(state: State, cohort: number) {
    this.#state = state;
    this.cohort = cohort;
  }

  /** By the id of the subscription. */
  get interests(): ReadonlyMap<number, Interest> {
    return this.#interests;
  }

  /** The triples that matter to some interest. A reader may skip all others. */
  get wanted(): readonly Shape[] {
    return (this.#wanted ??= shapesOf([...this.#interests.values()].map(({ plan }) => plan)));
  }

  /**
   * Reads the cohort's subscriptions again, if some came or went. They may go at any time, but come only while no edits are being
   * read, which were chosen by `wanted`. `known` saves parsing their interests again.
   */
  reloadMembers(tables: Tables, known: Iterable<Interest> = []): void {
    const cohort = tables.cohorts.get(this.cohort);
    const { membershipVersion } = cohort;
    // A cohort that has not begun may be given another origin.
    const spelling = spellingOf(cohort);
    if (membershipVersion === this.#membershipVersion && isDeepStrictEqual(spelling, this.#spelling)) return;
    this.#interests = interestsOf(tables, cohort, [...known, ...this.#interests.values()]);
    this.#membershipVersion = membershipVersion;
    this.#spelling = spelling;
    this.#evaluator = undefined;
    this.#wanted = undefined;
  }

  /**
   * Loads the source as it was at `cursor`, and commits as it goes. With a `pace` each part is collected first, and is
   * small. Without, the edits stream into the open transaction.
   */
  async load(
    edits: Edits,
    cursor: FeedCursor | undefined,
    observer: EvaluationObserver = {},
    resumption?: Resumption,
  ): Promise<Commit> {
    const { pace, backfill } = observer;
    const read = { removed: 0, added: 0, malformed: 0 };
    const ahead = new Lookahead(counted(spelled(edits, this.#spelling.literals), read, observer));
    async function* parts(): AsyncGenerator<LoadPart> {
      const { most, least, apart } = LOAD_PART_MS;
      let ms = most;
      for (let isFirst = !resumption?.isResumed; await ahead.peek(); isFirst = false) {
        const began = performance.now();
        const segment = takenWithin(ahead, ms, pace?.weight);
        const completed = backfill?.complete(segment, cursor, 'initial') ?? segment;
        // A load of one part is as quickly done again, and leaves no notes in case it is refused at its end.
        const notes = () => (isFirst && ahead.hasEnded ? null : (resumption?.notes() ?? null));
        yield { edits: pace ? await collected(completed) : completed, notes };
        ms = Math.min(most, Math.max(least, (ms * apart) / (performance.now() - began)));
      }
    }
    try {
      return await this.loadParts(parts(), cursor, resumption?.isResumed ?? false, observer, read);
    } finally {
      await ahead.close();
    }
  }

  /** Commits each part by itself, so that the writer is free in between. They count for nothing until all are in. */
  async loadParts(
    parts: AsyncIterable<LoadPart>,
    cursor: FeedCursor | undefined,
    isResumed: boolean,
    observer: EvaluationObserver,
    read = { removed: 0, added: 0, malformed: 0 },
  ): Promise<Commit> {
    if (!isResumed) {
      await this.#state.write(({ cohorts }) => {
        cohorts.empty(this.cohort);
        cohorts.setNotes(this.cohort, null);
        this.#evaluator = undefined;
      });
    }
    // Source mode finds by the net changes which triples it need not keep.
    const isLoading = !observer.backfill;
    for await (const { edits, notes } of parts) {
      const options = { isLoading, isStreamed: !Array.isArray(edits), reevaluates: 'none' } as const;
      await this.#evaluate(edits, options, observer, ({ cohorts }) => cohorts.setNotes(this.cohort, notes()));
    }
    const outcome = await this.#evaluate([], { isLoading, reevaluates: 'all' }, observer, (tables, nearMisses) => {
      observer.beforeLoaded?.(tables);
      tables.cohorts.advance(this.cohort, cursor, read);
      tables.cohorts.setNotes(this.cohort, null);
      const entries = this.#log(tables, this.#interests.keys(), cursor, (id) => asAdditions(tables.replicas.pages(id)));
      return { entries, nearMisses };
    });
    return reported({ cursor, changesets: 0, removed: read.removed, added: read.added, ...outcome }, observer);
  }

  /** Commits edits that belong to no feed, such as a program's or a sample's, in one transaction. */
  commit(edits: Edits, cursor: FeedCursor | undefined, observer: EvaluationObserver = {}): Promise<Commit> {
    return this.#commit({ edits, cursor, changesets: 0, isWhole: false }, observer);
  }

  /** Takes one step in removing the triples that only former subscriptions kept. Returns whether more are left. */
  sweep(): Promise<boolean> {
    return this.#state.write(async (tables) => {
      const { sweep } = tables.cohorts.get(this.cohort);
      if (sweep === null) return false;
      const last = (await this.#evaluatorFor(tables)).sweep(tables, sweep, TRIPLES_PER_SWEEP);
      tables.cohorts.setSweep(this.cohort, last ?? null);
      return last !== undefined;
    });
  }

  /**
   * Applies each changeset whole or not at all. If one fails, or the feed does, those before it are committed.
   * With the feed's `batchMs`, a call that follows a small batch lets that time pass first.
   */
  async apply(
    changesets: AsyncIterable<Changeset> | Iterable<Changeset>,
    observer: EvaluationObserver = {},
    batchMs?: number,
  ): Promise<void> {
    const waitMs = this.#nextBatchAt - performance.now();
    if (waitMs > 0) await sleep(waitMs, observer.signal);
    const began = performance.now();
    const { backfill, pace } = observer;
    const mayStream = !pace && !backfill && batchMs === undefined;
    const applied = await commitInBatches(changesets, {
      signal: observer.signal,
      mayStream,
      maxWeight: Math.min(pace?.weight ?? EDITS_IN_MEMORY, backfill || mayStream ? SLICE_WEIGHT : Infinity),
      // In source mode a batch costs queries however small it is, and may as well grow while those would have to wait.
      waitMs:
        batchMs === undefined && !backfill
          ? undefined
          : () => Math.max(batchMs ?? MAX_BATCH_MS, backfill?.pauseMs ?? 0),
      // What has been read whole is committed even after an abort.
      commit: (batch) => this.#commit(batch, batch.isWhole ? { ...observer, signal: undefined } : observer),
    });
    if (batchMs !== undefined && applied > 0 && applied <= SMALL_BATCH) this.#nextBatchAt = began + batchMs;
  }

  /** What happens to a changeset: triples, log entries and position change in one transaction. */
  async #commit(batch: Batch, observer: EvaluationObserver): Promise<Commit> {
    const { edits } = batch;
    const read = { removed: 0, added: 0, malformed: 0 };
    const counting = counted(spelled(edits, this.#spelling.literals), read, observer);
    const { backfill } = observer;
    const isStreamed = !Array.isArray(edits);
    const kind = batch.changesets === 0 ? 'initial' : isStreamed ? 'streamed' : 'batch';
    const completed = backfill?.complete(counting, batch.cursor, kind) ?? counting;
    const source = isStreamed ? completed : await collected(completed);
    const outcome = await this.#evaluate(source, { isStreamed }, observer, (tables, nearMisses) => {
      if (backfill) tables.cohorts.setNotes(this.cohort, backfill.notes);
      tables.cohorts.advance(this.cohort, batch.cursor, read);
      const entries = this.#log(tables, tables.netChanges.ids(), batch.cursor, (id) => tables.netChanges.pieces(id));
      return { entries, nearMisses };
    });
    const { cursor, changesets } = batch;
    return reported({ cursor, changesets, removed: read.removed, added: read.added, ...outcome }, observer);
  }

  /** One transaction. Only edits that are in memory can be tried again, and so only they have a time limit. */
  #evaluate<Result>(
    edits: Edit[] | AsyncIterable<Edit>,
    options: EvaluateOptions,
    { pace, backfill, onEvaluating }: EvaluationObserver,
    conclude: (tables: Tables, nearMisses: NearMisses) => Result,
  ): Promise<Result> {
    onEvaluating?.();
    const attempt = (guard?: Guard): Promise<Result> =>
      this.#pacer.write(this.#state, pace, async (tables) => {
        const evaluator = await this.#evaluatorFor(tables);
        // An evaluator that is broken off is of no further use.
        this.#evaluator = undefined;
        const nearMisses = await evaluator.evaluate(tables, edits, {
          ...options,
          guard,
          keepsReplicasOnly: backfill !== undefined,
        });
        this.#evaluator = evaluator;
        return conclude(tables, nearMisses);
      });
    if (!pace || !Array.isArray(edits)) return attempt();
    return this.#pacer.limit(attempt, () => this.#interests, {
      state: this.#state,
      cohort: this.cohort,
      edits,
      options,
      pace,
    });
  }

  #log(
    tables: Tables,
    subscriptions: Iterable<number>,
    cursor: FeedCursor | undefined,
    changeOf: (subscription: number) => Iterable<Change>,
  ): Map<number, LogEntry> {
    const entries = new Map<number, LogEntry>();
    for (const subscription of subscriptions) {
      const entry = tables.log.append(subscription, cursor?.position ?? null, changeOf(subscription));
      if (entry) entries.set(subscription, entry);
    }
    tables.activity.sample(this.cohort);
    return entries;
  }

  async #evaluatorFor(tables: Tables): Promise<Evaluator> {
    this.reloadMembers(tables);
    return (this.#evaluator ??= await Evaluator.create(this.cohort, this.#interests));
  }
}

function reported(commit: Commit, observer: EvaluationObserver): Commit {
  observer.onCommit?.(commit);
  return commit;
}

function* asAdditions(pages: Iterable<Triple[]>): Generator<Change> {
  for (const added of pages) yield { removed: [], added };
}
