import { weightOf } from '@sluice/evaluator';
import {
  type Edit,
  type FeedCursor,
  type Shape,
  subjectOf,
  type Term,
  type Terms,
  termsOf,
  type Triple,
} from '@sluice/rdf';
import type { FeedSegment } from './notes.ts';

/** How far an endpoint may be behind its feed: in time, and in the weight of edits, about 100,000 triples. */
export const LAG_MS = 5 * 60_000;
const LAG_WEIGHT = 20_000_000;
/** What an edit weighs besides its triples. */
const EDIT_WEIGHT = 100;
const SEGMENT_MS = 30_000;

interface Entry extends FeedSegment {
  readonly order: number;
  readonly edit: Edit;
  readonly weight: number;
  /** The triples that the edit added or removed. */
  readonly triples: readonly Triple[];
}

/**
 * A triple's state after its latest edit. It is present while it has a holder. An edit with no holder counts as
 * `undefined`.
 */
interface TripleState {
  readonly order: number;
  readonly holders: readonly (string | undefined)[];
}

/**
 * The feed's edits of the last few minutes, which the endpoint may not have yet. `Backfill` corrects the endpoint's
 * results with them. They are held in memory only, and `segments` says where to read them again after a restart.
 */
export class RecentEdits {
  readonly #entries = new Set<Entry>();
  readonly #states = new Map<Triple, TripleState>();
  /** The triples in `#states`, by each of their terms. */
  readonly #byTerm = new Map<Term, Set<Triple>>();
  /** For each cleared subject, and each cleared prefix below, the number of the latest edit that cleared it. */
  readonly #subjects = new Map<Term, number>();
  readonly #prefixes = new Map<string, number>();
  readonly #byHolder = new Map<string, Entry[]>();
  #count = 0;
  #weight = 0;

  /** Where in the feed the edits can be read again. */
  get segments(): FeedSegment[] {
    const segments = new Map<number, FeedSegment>();
    for (const { since, time } of this.#entries) {
      const key = Math.floor(time / SEGMENT_MS);
      segments.set(key, { since: (segments.get(key) ?? { since }).since, time });
    }
    return [...segments.values()];
  }

  /** Takes in an edit that was seen at `time`, and lies after `since` in the feed. */
  add(edit: Edit, since: FeedCursor | undefined, time: number): void {
    const { holder, version } = edit;
    const earlier = holder === undefined ? [] : (this.#byHolder.get(holder) ?? []);
    const isLate = version !== undefined && earlier.some((one) => version < (one.edit.version ?? ''));
    const weight = weightOf(edit);
    if (isLate || (weight === 0 && holder === undefined)) return;
    const order = ++this.#count;
    const triples = edit.action === 'clear' ? this.#heldBy(holder, earlier) : edit.triples;
    const entry = { order, edit, triples, since, time, weight: weight + EDIT_WEIGHT };
    this.#entries.add(entry);
    this.#weight += entry.weight;
    if (holder !== undefined) this.#byHolder.set(holder, earlier).get(holder)?.push(entry);

    const own = edit.action === 'add' ? [holder] : edit.action === 'remove' && edit.staying ? [undefined] : [];
    for (const triple of triples) {
      const others = holder === undefined ? [] : this.#holdersOf(triple).filter((one) => (one ?? holder) !== holder);
      this.#states.set(triple, { order, holders: [...others, ...own] });
      for (const term of termsOf(triple))
        this.#byTerm.set(term, (this.#byTerm.get(term) ?? new Set<Triple>()).add(triple));
    }
    if (edit.action !== 'clear') return;
    for (const subject of edit.subjects) this.#subjects.set(subject, order);
    for (const prefix of edit.presumed ?? []) this.#prefixes.set(prefix, order);
  }

  /** Whether the edits took the triple out of the source. */
  isGone(triple: Triple): boolean {
    if (this.#states.has(triple)) return this.#holdersOf(triple).length === 0;
    if (this.#subjects.has(subjectOf(triple))) return true;
    for (const prefix of this.#prefixes.keys()) if (triple.startsWith(prefix)) return true;
    return false;
  }

  /** The triples of a shape that the edits put into the source. */
  *added(shape: Shape): Generator<Terms> {
    const [subject, predicate, object] = shape;
    const known = subject ?? object ?? predicate;
    for (const triple of known === undefined ? this.#states.keys() : (this.#byTerm.get(known) ?? [])) {
      const terms = termsOf(triple);
      if (terms.every((term, position) => (shape[position] ?? term) === term) && !this.isGone(triple)) yield terms;
    }
  }

  /** Drops the edits that the endpoint must have by `now`. */
  expire(now: number): void {
    for (const entry of this.#entries) {
      if (now - entry.time <= LAG_MS && this.#weight <= LAG_WEIGHT) return;
      this.#forget(entry);
    }
  }

  #holdersOf(triple: Triple): TripleState['holders'] {
    const latest = this.#states.get(triple);
    return latest && latest.order > (this.#subjects.get(subjectOf(triple)) ?? 0) ? latest.holders : [];
  }

  #heldBy(holder: string | undefined, entries: readonly Entry[]): Triple[] {
    const added = new Set(entries.flatMap(({ edit }) => (edit.action === 'add' ? edit.triples : [])));
    return [...added].filter((triple) => this.#holdersOf(triple).includes(holder));
  }

  /** Drops an entry, which must be the oldest. */
  #forget(entry: Entry): void {
    const { order, edit, triples, weight } = entry;
    this.#entries.delete(entry);
    this.#weight -= weight;
    for (const triple of triples) {
      if (this.#states.get(triple)?.order !== order) continue;
      this.#states.delete(triple);
      for (const term of termsOf(triple)) {
        const triplesOfTerm = this.#byTerm.get(term);
        if (triplesOfTerm?.delete(triple) && triplesOfTerm.size === 0) this.#byTerm.delete(term);
      }
    }
    if (edit.holder !== undefined) {
      const entries = this.#byHolder.get(edit.holder);
      if (entries?.shift() && entries.length === 0) this.#byHolder.delete(edit.holder);
    }
    if (edit.action !== 'clear') return;
    for (const subject of edit.subjects) if (this.#subjects.get(subject) === order) this.#subjects.delete(subject);
    for (const prefix of edit.presumed ?? []) if (this.#prefixes.get(prefix) === order) this.#prefixes.delete(prefix);
  }
}
