import { UsageError } from '@sluice/base';
import type { Feed, FeedRequest } from '@sluice/changesets';
import {
  canonicalTriple,
  type Changeset,
  type Edit,
  hasValue,
  type FeedCursor,
  serialText,
  termsOf,
  type Triple,
} from '@sluice/rdf';
import type { Cohort, CopyChange, State, Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';

/** So many of the newest changesets stay, for a preview. */
const RECENT_CHANGESETS = 10;
const TRIPLES_PER_EDIT = 2000;
const TRIPLES_PER_READ = 20_000;

const placeAt = (position: number): FeedCursor | undefined =>
  position > 0 ? { position: serialText(position) } : undefined;

function numberOf(position = '0'): number {
  if (/^\d{1,15}$/.test(position)) return Number(position);
  throw new UsageError('bad-position', `"${position}" is no position of a polled source, such as 000009.`);
}

function* editsOf(action: 'add' | 'remove', holder: string, all: readonly Triple[]): Generator<Edit> {
  for (let start = 0; start < all.length; start += TRIPLES_PER_EDIT) {
    const triples = all.slice(start, start + TRIPLES_PER_EDIT);
    yield { action, holder, triples, statements: triples.length, malformed: [] };
  }
}

function* editsOfChanges(changes: readonly CopyChange[]): Generator<Edit> {
  for (const { name: holder, isWhole, removed, added } of changes) {
    if (isWhole) yield { action: 'clear', holder, subjects: [], malformed: [] };
    yield* editsOf('remove', holder, removed);
    yield* editsOf('add', holder, added);
  }
}

/** A copy may have had one value in two spellings. Read by value, it keeps that value until it has lost both. */
function byValue(change: CopyChange, copyAfter: () => readonly Triple[]): CopyChange {
  if (!change.removed.some((triple) => hasValue(termsOf(triple)[2]))) return change;
  const left = new Set(copyAfter().map(canonicalTriple));
  return { ...change, removed: change.removed.filter((triple) => !left.has(canonicalTriple(triple))) };
}

/** The changes to a polled source's copies. Each document or query is the holder of its triples. It only reads. */
export class PolledFeed implements Feed {
  readonly identity: string;
  readonly #state: State;
  readonly #source: string;

  constructor(state: State, source: string) {
    this.identity = `the polled source "${source}"`;
    this.#state = state;
    this.#source = source;
  }

  /** Where a new cohort starts: the newest place, and the copies as they were there, however long reading them takes. */
  async present(): Promise<{ place: FeedCursor | undefined; edits: AsyncIterable<Edit> }> {
    const position = await this.#newest();
    return { place: placeAt(position), edits: this.#copiesAt(position) };
  }

  async *changesets({ after, until, literals, onTotal }: FeedRequest): AsyncGenerator<Changeset> {
    let position = numberOf(after?.position);
    const last = until === undefined ? await this.#newest() : numberOf(until);
    onTotal?.(Math.max(0, last - position));
    while (position < last) {
      const next = await this.#state.read(({ polling: { copies } }) => {
        const found = copies.changesAfter(this.#source, position);
        if (!found || literals !== 'value') return found;
        const changes = found.changes.map((one) =>
          byValue(one, () => copies.at(this.#source, one.name, found.position)),
        );
        return { ...found, changes };
      });
      if (!next || next.position > last) return;
      position = next.position;
      yield { ...(placeAt(position) as FeedCursor), edits: editsOfChanges(next.changes) };
    }
  }

  compare(a: string, b: string): number {
    return numberOf(a) - numberOf(b);
  }

  async recent(): Promise<FeedCursor | undefined> {
    return placeAt((await this.#newest()) - RECENT_CHANGESETS);
  }

  async close(): Promise<void> {}

  #newest(): Promise<number> {
    return this.#state.read(({ polling }) => polling.copies.position(this.#source));
  }

  /** In many short reads, since one long one would let the write-ahead log grow for as long. */
  async *#copiesAt(position: number): AsyncGenerator<Edit> {
    let after = '';
    const next = ({ polling: { copies } }: Tables): Edit[] | undefined => {
      const names = copies.namesAt(this.#source, position, after);
      const edits: Edit[] = [];
      let triples = 0;
      for (const name of names) {
        const copy = copies.at(this.#source, (after = name), position);
        edits.push(...editsOf('add', name, copy));
        if ((triples += copy.length) >= TRIPLES_PER_READ) break;
      }
      return names.length > 0 ? edits : undefined;
    };
    for (let edits; (edits = await this.#state.read(next)); await pause()) yield* edits;
  }
}

/**
 * Drops the changesets that every cohort has applied, but for the recent ones. Of those that a suspended cohort has left
 * unread for longer than `retentionMs`, only the names stay.
 */
export async function trimFeed(state: State, source: string, retentionMs: number, signal: AbortSignal): Promise<void> {
  const step = ({ cohorts, polling: { copies } }: Tables): boolean => {
    const own = cohorts.all().filter((cohort) => cohort.source === source);
    // One that is loading has no place yet, and so holds all.
    const readBy = (readers: Cohort[]) =>
      Math.min(
        copies.position(source) - RECENT_CHANGESETS,
        ...readers.map(({ place }) => Number(place?.position) || 0),
      );
    const active = own.filter(({ share }) => share !== 'none');
    return (
      copies.dropOldest(source, readBy(own)) || copies.compactOldest(source, readBy(active), Date.now() - retentionMs)
    );
  };
  while (!signal.aborted && (await state.write(step))) await pause();
}
