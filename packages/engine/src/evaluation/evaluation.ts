import { sleep } from '@sluice/base';
import {
  type BatchedEdit,
  EDITS_IN_MEMORY,
  Evaluator,
  type Guard,
  type EvaluateOptions,
  type NearMisses,
  shapesOf,
} from '@sluice/evaluator';
import { Interest } from '@sluice/interests';
import type { Change, Changeset, Edit, Malformed, FeedCursor, Shape, Spelling, Triple } from '@sluice/rdf';
import type { LogEntry, State, Tables } from '@sluice/store';
import { isDeepStrictEqual } from 'node:util';
import { type Pace, Pacer } from './time-limits.ts';
import { collected, concatenated, counted, type Edits, readAhead, slicesOf, spelled } from './edits.ts';
import { type CohortDefinition, enrol } from '../subscriptions/life-cycle.ts';
import { type Backfill, SLICE_WEIGHT } from '../endpoint/backfill.ts';
import { spellingOf } from '../origin/origin.ts';

/** A slow feed does not keep what has been read from being committed for longer than this. */
const LONGEST_BATCH_MS = 400;
/** So many are committed one by one. From then on, each batch is about twice all that went before it. */
const SINGLE_CHANGESETS = 10;
/** A feed with a `batchMs` that has more changesets than this in one call is behind, and is not made to wait. */
export const SMALL_BATCH = 500;
const TRIPLES_PER_SWEEP = 5000;

/** What one transaction did. */
export interface Commit {
  readonly place: FeedCursor | undefined;
  /** 0 for the initial data. */
  readonly changesets: number;
  /** Statements read, wanted or not. */
  readonly removed: number;
  readonly added: number;
  /** The new log entries, by subscription. */
  readonly entries: ReadonlyMap<number, LogEntry>;
  readonly nearMisses: NearMisses;
}

export interface Observer {
  readonly signal?: AbortSignal;
  /** Left out, the cohort has the state to itself. */
  readonly pace?: Pace;
  /** There in source mode. */
  readonly backfill?: Pick<Backfill, 'complete' | 'notes' | 'restMs'>;
  onMalformed?(line: Malformed): void;
  /** Called before each transaction that evaluates. */
  onEvaluating?(): void;
  onCommit?(commit: Commit): void;
}

/** Some of the initial data, and what to remember so that loading can go on after it. */
export interface Part {
  readonly edits: Edit[];
  readonly notes: string | null;
}

/** Whole changesets that wait to be committed together. */
class Batch {
  readonly edits: BatchedEdit[] = [];
  /** When the first of them was read, and what commits them if no more come. */
  started: number | undefined;
  timer: NodeJS.Timeout | undefined;
  place: FeedCursor | undefined;
  longestMs: number | undefined;
  changesets = 0;
  weight = 0;
}

/** Applies a source's changesets to one cohort of subscriptions, durably. */
export class Evaluation {
  readonly cohort: number;
  /** Left by a run in source mode that ended well, for the next one with the same interests. */
  backfill: { readonly interests: ReadonlyMap<number, Interest>; readonly value: Backfill } | undefined;
  readonly #state: State;
  #interests: ReadonlyMap<number, Interest>;
  #spelling: Spelling;
  #wanted: readonly Shape[] | undefined;
  #evaluator: Evaluator | undefined;
  /** The cohort's roster when `#interests` was last compared with it. */
  #roster: number | undefined;
  readonly #pacer = new Pacer();
  #nextBatchAt = 0;

  constructor(state: State, cohort: number, interests: ReadonlyMap<number, Interest>, spelling: Spelling = {}) {
    this.#spelling = spelling;
    this.#state = state;
    this.cohort = cohort;
    this.#interests = interests;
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
   * Takes note of the subscriptions that came or went. They may go at any time, but come only while no edits are being
   * read, which were chosen by `wanted`. `known` saves parsing their interests again.
   */
  callRoll(tables: Tables, known: Iterable<Interest> = []): void {
    const cohort = tables.cohorts.get(this.cohort);
    const { roster } = cohort;
    // A cohort that has not begun may be given another origin.
    const spelling = spellingOf(cohort);
    if (roster === this.#roster && isDeepStrictEqual(spelling, this.#spelling)) return;
    const byText = new Map([...known, ...this.#interests.values()].map((interest) => [interest.text, interest]));
    const members = tables.subscriptions.ofCohort(this.cohort);
    this.#interests = new Map(
      members.map(({ id, interest }) => [
        id,
        (byText.get(interest) ?? Interest.reopen(interest)).withSpelling(spelling),
      ]),
    );
    this.#roster = roster;
    this.#spelling = spelling;
    this.#evaluator = this.#wanted = undefined;
  }

  /** Goes on with these subscriptions if the state has them, and starts them otherwise. */
  static async open(state: State, definition: CohortDefinition): Promise<Evaluation> {
    const { cohort, interests, spelling } = await state.write((tables) => enrol(tables, definition));
    return new Evaluation(state, cohort, interests, spelling);
  }

  /** Takes in the source as it was at `place`, before the first changeset to apply. */
  async load(edits: Edits, place: FeedCursor | undefined, observer: Observer = {}): Promise<Commit> {
    const { pace, backfill } = observer;
    if (!pace) return this.#commit(edits, place, 0, observer);
    const read = { removed: 0, added: 0, malformed: 0 };
    const slices = slicesOf(counted(spelled(edits, this.#spelling.literals), read, observer), pace.weight);
    async function* parts(): AsyncGenerator<Part> {
      for await (const slice of slices) {
        yield { edits: backfill ? await collected(backfill.complete(slice, place, 'initial')) : slice, notes: null };
      }
    }
    return this.loadParts(parts(), place, false, observer, read);
  }

  /** Commits each part by itself, so that the writer is free in between. They count for nothing until all are in. */
  async loadParts(
    parts: AsyncIterable<Part>,
    place: FeedCursor | undefined,
    isResumed: boolean,
    observer: Observer,
    read = { removed: 0, added: 0, malformed: 0 },
  ): Promise<Commit> {
    if (!isResumed) {
      await this.#state.write(({ cohorts }) => {
        cohorts.empty(this.cohort);
        this.#evaluator = undefined;
      });
    }
    for await (const { edits, notes } of parts) {
      await this.#evaluate(edits, { reevaluates: 'none' }, observer, ({ cohorts }) =>
        cohorts.setNotes(this.cohort, notes),
      );
    }
    const outcome = await this.#evaluate([], { reevaluates: 'all' }, observer, (tables, nearMisses) => {
      tables.cohorts.advance(this.cohort, place, read);
      tables.cohorts.setNotes(this.cohort, null);
      const entries = this.#log(tables, this.#interests.keys(), place, (id) => asAdditions(tables.replicas.pages(id)));
      return { entries, nearMisses };
    });
    return announced({ place, changesets: 0, removed: read.removed, added: read.added, ...outcome }, observer);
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
   * The further behind, the more changesets share a transaction and a log entry; the first few get one each.
   *
   * With the feed's `batchMs`, none gets one of its own, and a call that follows a small one lets that time pass first.
   */
  async apply(
    changesets: AsyncIterable<Changeset> | Iterable<Changeset>,
    observer: Observer = {},
    batchMs?: number,
  ): Promise<void> {
    const waitMs = this.#nextBatchAt - performance.now();
    if (waitMs > 0) await sleep(waitMs, observer.signal);
    const began = performance.now();
    const { backfill, pace } = observer;
    const heaviest = Math.min(pace?.weight ?? EDITS_IN_MEMORY, backfill ? SLICE_WEIGHT : Infinity);
    let batch = new Batch();
    let applied = 0;
    // Once rejected, it stays so, and nothing later is committed.
    let committed: Promise<unknown> = Promise.resolve();
    const flush = (): Promise<unknown> => {
      const { edits, place, changesets: count, timer } = batch;
      clearTimeout(timer);
      batch = new Batch();
      if (count > 0)
        committed = committed.then(() => this.#commit(edits, place, count, { ...observer, signal: undefined }));
      return committed;
    };
    try {
      for await (const { edits, position, bookmark } of changesets) {
        await committed;
        observer.signal?.throwIfAborted();
        const { read, weight, rest } = await readAhead(edits);
        if (rest || batch.weight + weight >= heaviest) await flush();
        if (rest) {
          await this.#commit(concatenated(read, rest), { position, bookmark }, 1, observer);
          continue;
        }
        // A property that is added after a spread gives each copy a hidden class of its own, which slows every reader.
        for (const edit of read) batch.edits.push({ changeset: batch.changesets, ...edit });
        batch.place = { position, bookmark };
        batch.weight += weight;
        batch.changesets++;
        batch.started ??= performance.now();
        applied++;
        // In source mode a batch costs queries however small it is, and may as well grow while those would have to wait.
        const isGrowing = applied > SINGLE_CHANGESETS && batch.changesets <= applied * 0.7;
        const isFull = batchMs === undefined && !backfill && !isGrowing;
        const longestMs = (batch.longestMs ??= Math.max(batchMs ?? LONGEST_BATCH_MS, backfill?.restMs ?? 0));
        if (isFull || performance.now() - batch.started > longestMs) await flush();
        // The feed may fall silent. A failure shows at the next changeset, or at the end.
        else batch.timer ??= setTimeout(() => void flush().catch(() => undefined), longestMs);
      }
    } finally {
      await flush();
    }
    if (batchMs !== undefined && applied > 0 && applied <= SMALL_BATCH) this.#nextBatchAt = began + batchMs;
  }

  /** What happens to a changeset: triples, log entries and position change in one transaction. */
  async #commit(edits: Edits, place: FeedCursor | undefined, changesets: number, observer: Observer): Promise<Commit> {
    const read = { removed: 0, added: 0, malformed: 0 };
    const counting = counted(spelled(edits, this.#spelling.literals), read, observer);
    const { backfill } = observer;
    const isStreamed = !Array.isArray(edits);
    const kind = changesets === 0 ? 'initial' : isStreamed ? 'streamed' : 'batch';
    const completed = backfill?.complete(counting, place, kind) ?? counting;
    const source = isStreamed ? completed : await collected(completed);
    const outcome = await this.#evaluate(source, { isStreamed }, observer, (tables, nearMisses) => {
      if (backfill) tables.cohorts.setNotes(this.cohort, backfill.notes);
      tables.cohorts.advance(this.cohort, place, read);
      const entries = this.#log(tables, tables.netChanges.ids(), place, (id) => tables.netChanges.pieces(id));
      return { entries, nearMisses };
    });
    return announced({ place, changesets, removed: read.removed, added: read.added, ...outcome }, observer);
  }

  /** One transaction. Only edits that are in memory can be tried again, and so only they have a time limit. */
  #evaluate<Result>(
    edits: Edit[] | AsyncIterable<Edit>,
    manner: EvaluateOptions,
    { pace, backfill, onEvaluating }: Observer,
    conclude: (tables: Tables, nearMisses: NearMisses) => Result,
  ): Promise<Result> {
    onEvaluating?.();
    const attempt = (guard?: Guard): Promise<Result> =>
      this.#pacer.write(this.#state, pace, async (tables) => {
        const evaluator = await this.#evaluatorFor(tables);
        // One that is broken off is of no further use.
        this.#evaluator = undefined;
        const nearMisses = await evaluator.evaluate(tables, edits, {
          ...manner,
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
      manner,
      pace,
    });
  }

  #log(
    tables: Tables,
    subscriptions: Iterable<number>,
    place: FeedCursor | undefined,
    changeOf: (subscription: number) => Iterable<Change>,
  ): Map<number, LogEntry> {
    const entries = new Map<number, LogEntry>();
    for (const subscription of subscriptions) {
      const entry = tables.log.append(subscription, place?.position ?? null, changeOf(subscription));
      if (entry) entries.set(subscription, entry);
    }
    tables.activity.sample(this.cohort);
    return entries;
  }

  async #evaluatorFor(tables: Tables): Promise<Evaluator> {
    this.callRoll(tables);
    return (this.#evaluator ??= await Evaluator.create(this.cohort, this.#interests));
  }
}

function announced(commit: Commit, observer: Observer): Commit {
  observer.onCommit?.(commit);
  return commit;
}

function* asAdditions(pages: Iterable<Triple[]>): Generator<Change> {
  for (const added of pages) yield { removed: [], added };
}
