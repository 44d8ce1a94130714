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
import { isEvaluated, type Cohort, type CopyChange, type State, type Tables } from '@sluice/store';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

/** This many of the newest changesets are always kept, for previews. */
const RECENT_CHANGESETS = 10;
const TRIPLES_PER_EDIT = 2000;
const TRIPLES_PER_READ = 20_000;

const cursorAt = (position: number): FeedCursor | undefined =>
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

/**
 * For `literals: value`. A copy may hold one value in two spellings, so a removal counts only when the last has gone.
 */
function byValue(change: CopyChange, copyAfter: () => readonly Triple[]): CopyChange {
  if (!change.removed.some((triple) => hasValue(termsOf(triple)[2]))) return change;
  const left = new Set(copyAfter().map(canonicalTriple));
  return { ...change, removed: change.removed.filter((triple) => !left.has(canonicalTriple(triple))) };
}

/**
 * The feed of a polled source: it reads the changesets that `Poller` has stored, and never writes. Each document or
 * query is the holder of its triples.
 */
export class PolledFeed implements Feed {
  readonly identity: string;
  readonly #state: State;
  readonly #source: string;

  constructor(state: State, source: string) {
    this.identity = `the polled source "${source}"`;
    this.#state = state;
    this.#source = source;
  }

  /**
   * A new cohort's initial data: the newest cursor, and the copies as they were there, even if rounds go on meanwhile.
   */
  async present(): Promise<{ cursor: FeedCursor | undefined; edits: AsyncIterable<Edit> }> {
    const position = await this.#newest();
    return { cursor: cursorAt(position), edits: this.#copiesAt(position) };
  }

  async *changesets({ after, until, literals, onTotal }: FeedRequest): AsyncGenerator<Changeset> {
    let position = numberOf(after?.position);
    const last = until === undefined ? await this.#newest() : numberOf(until);
    onTotal?.(Math.max(0, last - position));
    while (position < last) {
      const next = await this.#state.read(({ polling: { copies } }) => {
        const found = copies.changesAfter(this.#source, position);
        if (!found || literals !== 'value') return found;
        const changes = found.changes.map((change) =>
          byValue(change, () => copies.at(this.#source, change.name, found.position)),
        );
        return { ...found, changes };
      });
      if (!next || next.position > last) return;
      position = next.position;
      yield { ...(cursorAt(position) as FeedCursor), edits: editsOfChanges(next.changes) };
    }
  }

  compare(a: string, b: string): number {
    return numberOf(a) - numberOf(b);
  }

  async recent(): Promise<FeedCursor | undefined> {
    return cursorAt((await this.#newest()) - RECENT_CHANGESETS);
  }

  async close(): Promise<void> {}

  #newest(): Promise<number> {
    return this.#state.read(({ polling }) => polling.copies.position(this.#source));
  }

  /** Uses many short transactions, because the write-ahead log would grow for the whole of a long one. */
  async *#copiesAt(position: number): AsyncGenerator<Edit> {
    let after = '';
    const next = ({ polling: { copies } }: Tables): Edit[] | undefined => {
      const names = copies.namesAt(this.#source, position, after);
      const edits: Edit[] = [];
      let triples = 0;
      for (const name of names) {
        after = name;
        const copy = copies.at(this.#source, name, position);
        edits.push(...editsOf('add', name, copy));
        triples += copy.length;
        if (triples >= TRIPLES_PER_READ) break;
      }
      return names.length > 0 ? edits : undefined;
    };
    for (;;) {
      const edits = await this.#state.read(next);
      if (!edits) return;
      yield* edits;
      await yieldToEventLoop();
    }
  }
}

/**
 * Drops the changesets that every cohort has applied, but for the recent ones. Of those that a suspended cohort has left
 * unread for longer than `retentionMs`, only the names stay.
 */
export async function trimFeed(state: State, source: string, retentionMs: number, signal: AbortSignal): Promise<void> {
  const step = ({ cohorts, polling: { copies } }: Tables): boolean => {
    const ofSource = cohorts.all().filter((cohort) => cohort.source === source);
    // A cohort that is still loading has no cursor, so nothing may be dropped.
    const readBy = (readers: Cohort[]) =>
      Math.min(
        copies.position(source) - RECENT_CHANGESETS,
        ...readers.map(({ cursor }) => Number(cursor?.position) || 0),
      );
    const active = ofSource.filter(isEvaluated);
    return (
      copies.dropOldest(source, readBy(ofSource)) ||
      copies.compactOldest(source, readBy(active), Date.now() - retentionMs)
    );
  };
  while (!signal.aborted && (await state.write(step))) await yieldToEventLoop();
}
