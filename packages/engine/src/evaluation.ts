import { EDITS_IN_MEMORY, Evaluator, shapesOf, weightOf } from '@sluice/evaluator';
import type { Interest } from '@sluice/interests';
import type { Changeset, Edit, Malformed, Place, Shape } from '@sluice/rdf';
import type { LogEntry, State } from '@sluice/store';
import { type CohortDefinition, enrol } from './enrolment.ts';

/** A slow feed does not keep what has been read from being committed for longer than this. */
const LONGEST_BATCH_MS = 2000;

/** What one transaction did. */
export interface Commit {
  readonly place: Place | undefined;
  /** 0 for the initial data. */
  readonly changesets: number;
  /** Statements read, wanted or not. */
  readonly removed: number;
  readonly added: number;
  /** The new log entries, by subscription. */
  readonly entries: ReadonlyMap<number, LogEntry>;
}

export interface Observer {
  readonly signal?: AbortSignal;
  onMalformed?(line: Malformed): void;
  onCommit?(commit: Commit): void;
}

type Edits = Changeset['edits'];

/** Whole changesets that wait to be committed together. */
class Batch {
  readonly edits: Edit[] = [];
  readonly started = Date.now();
  place: Place | undefined;
  changesets = 0;
  weight = 0;
}

/** Reads edits while they fit in memory. `rest` is there if they did not. */
async function readAhead(edits: Edits): Promise<{ read: Edit[]; weight: number; rest?: AsyncIterable<Edit> }> {
  const rest = (async function* () {
    yield* edits;
  })();
  const read: Edit[] = [];
  for (let weight = 0; ;) {
    const next = await rest.next();
    if (next.done) return { read, weight };
    read.push(next.value);
    weight += weightOf(next.value);
    if (weight > EDITS_IN_MEMORY / 2) return { read, weight, rest };
  }
}

/** Applies a source's changesets to one cohort of subscriptions, durably. */
export class Evaluation {
  readonly cohort: number;
  /** By the id of the subscription. */
  readonly interests: ReadonlyMap<number, Interest>;
  /** The triples that matter to some interest. A reader may skip all others. */
  readonly wanted: readonly Shape[];
  readonly #state: State;
  #evaluator: Evaluator | undefined;

  constructor(state: State, cohort: number, interests: ReadonlyMap<number, Interest>) {
    this.#state = state;
    this.cohort = cohort;
    this.interests = interests;
    this.wanted = shapesOf([...interests.values()].map(({ plan }) => plan));
  }

  /** Goes on with these subscriptions if the state has them, and starts them otherwise. */
  static async open(state: State, definition: CohortDefinition): Promise<Evaluation> {
    const { cohort, interests } = await state.write((tables) => enrol(tables, definition));
    return new Evaluation(state, cohort, interests);
  }

  /** Takes in the source as it was at `place`, before the first changeset to apply. */
  load(edits: Edits, place: Place | undefined, observer: Observer = {}): Promise<Commit> {
    return this.#commit(edits, place, 0, observer);
  }

  /**
   * Applies each changeset whole or not at all. If one fails, or the feed does, those before it are committed.
   * The further behind, the more changesets share a transaction and a log entry; the first few get one each.
   */
  async apply(changesets: AsyncIterable<Changeset> | Iterable<Changeset>, observer: Observer = {}): Promise<void> {
    let batch = new Batch();
    let applied = 0;
    const flush = async (): Promise<void> => {
      const { edits, place, changesets: count } = batch;
      batch = new Batch();
      if (count > 0) await this.#commit(edits, place, count, { ...observer, signal: undefined });
    };
    try {
      for await (const { edits, position, bookmark } of changesets) {
        observer.signal?.throwIfAborted();
        const { read, weight, rest } = await readAhead(edits);
        if (rest || batch.weight + weight >= EDITS_IN_MEMORY) await flush();
        if (rest) {
          await this.#commit(concatenated(read, rest), { position, bookmark }, 1, observer);
          continue;
        }
        for (const edit of read) batch.edits.push(edit);
        batch.place = { position, bookmark };
        batch.weight += weight;
        const isFull = ++batch.changesets > Math.floor(applied++ / 16) ** 2;
        if (isFull || Date.now() - batch.started > LONGEST_BATCH_MS) await flush();
      }
    } finally {
      await flush();
    }
  }

  /** What happens to a changeset: triples, log entries and position change in one transaction. */
  async #commit(edits: Edits, place: Place | undefined, changesets: number, observer: Observer): Promise<Commit> {
    const evaluator = (this.#evaluator ??= await Evaluator.create(this.cohort, this.interests));
    const read = { removed: 0, added: 0, malformed: 0 };
    const entries = await this.#state.write(async (tables) => {
      await evaluator.evaluate(tables, counted(edits, read, observer));
      const appended = new Map<number, LogEntry>();
      for (const subscription of tables.netChanges.ids()) {
        const entry = tables.log.append(subscription, place?.position ?? null, tables.netChanges.pieces(subscription));
        if (entry) appended.set(subscription, entry);
      }
      tables.cohorts.advance(this.cohort, place, read.malformed);
      return appended;
    });
    const commit = { place, changesets, removed: read.removed, added: read.added, entries };
    observer.onCommit?.(commit);
    return commit;
  }
}

async function* concatenated(first: Edit[], rest: AsyncIterable<Edit>): AsyncGenerator<Edit> {
  yield* first.splice(0);
  yield* rest;
}

async function* counted(
  edits: Edits,
  read: { removed: number; added: number; malformed: number },
  observer: Observer,
): AsyncGenerator<Edit> {
  for await (const edit of edits) {
    observer.signal?.throwIfAborted();
    if (edit.action !== 'clear') read[edit.action === 'add' ? 'added' : 'removed'] += edit.statements;
    read.malformed += edit.malformed.length;
    for (const line of edit.malformed) observer.onMalformed?.(line);
    yield edit;
  }
}
