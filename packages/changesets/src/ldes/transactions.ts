import type { Term } from '@sluice/rdf';
import { digestOf } from './digest.ts';

/**
 * This many finalized transactions are remembered between runs, for a member that reaches its page after the finalizer
 * has reached another.
 */
const REMEMBERED = 1000;

/**
 * Buffers the members of each transaction until the member that finalizes it has been seen (LDES, section 4.3). One
 * serves a run. The finalized transactions are saved in the bookmark, and the waiting members are read again.
 */
export class TransactionBuffer<Item> {
  readonly #finalized: Map<string, number>;
  readonly #waiting = new Map<Term, Item[]>();

  constructor(finalized: readonly [string, number][] = []) {
    this.#finalized = new Map(finalized);
  }

  /** The digests of the finalized transactions with their times, the oldest first. */
  get finalized(): [string, number][] | undefined {
    const all = [...this.#finalized].sort(([a, timeA], [b, timeB]) => timeA - timeB || (a < b ? -1 : 1));
    return all.length > 0 ? all : undefined;
  }

  get waiting(): ReadonlyMap<Term, readonly Item[]> {
    return this.#waiting;
  }

  /** Returns the items that can be applied now. */
  add(transaction: Term, item: Item): Item[] {
    if (this.#finalized.has(digestOf(transaction))) return [item];
    const waiting = this.#waiting.get(transaction) ?? [];
    waiting.push(item);
    this.#waiting.set(transaction, waiting);
    return [];
  }

  /** Returns the items that waited for the transaction. */
  finalize(transaction: Term, time: number | undefined): Item[] {
    this.#finalized.set(digestOf(transaction), time ?? 0);
    const released = this.#waiting.get(transaction) ?? [];
    this.#waiting.delete(transaction);
    return released;
  }

  /** Call only once a run has visited every page: until then, any page may have members of an old transaction. */
  forgetOld(): void {
    for (const [digest] of this.finalized?.slice(0, -REMEMBERED) ?? []) this.#finalized.delete(digest);
  }
}
