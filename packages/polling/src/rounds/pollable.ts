import type { Triple } from '@sluice/rdf';
import type { Tables } from '@sluice/store';

/** One document or query, when its turn has come. */
export interface Turn<Memo> {
  readonly name: string;
  /** What its last refreshment left. */
  readonly memo: Memo | undefined;
  /** When the round began, in milliseconds since 1970. */
  readonly time: number;
}

/** Rows or triples: how many went, how many came, and how many there are now. */
export interface Difference {
  readonly removed: number;
  readonly added: number;
  readonly size: number;
}

export type Sighting = Difference & { readonly available: boolean };

/** What came of a turn. It is committed whole or not at all, together with the item's history. */
export interface Refreshment<Memo> {
  /** What it took of the budget: seconds for a query, failed or not. Left out, the triples of its copy. */
  readonly cost?: number;
  /** Its new copy, sorted and distinct, which feeds the subscriptions. Left out, the last good copy stays. */
  readonly triples?: readonly Triple[];
  /** For the history. Left out, that between the two copies. */
  readonly difference?: Difference;
  /** Why it was not available: a sentence without secrets. It then backs off, unless this took its triples away. */
  readonly error?: string;
  /** Small, and fit for JSON. Left out, the last one stays. */
  readonly memo?: Memo;
  /** Runs in that transaction. */
  write?(tables: Tables): void;
  /** Runs after it. */
  onCommitted?(): void;
}

/** The documents or queries of one source. */
export interface Pollable<Memo = unknown> {
  /**
   * Asked before each round: the name of each item, and a short text that stands for its definition. An item that is no
   * longer named loses its triples, and one with another definition starts its history and memo afresh.
   */
  list(): Promise<ReadonlyMap<string, string>>;
  /** Whether, at that listing, it had been defined anew since its last turn, be it only as it was before. */
  isRedefined?(name: string): boolean;
  /** Items of one host are refreshed one after another. Left out, all are. */
  hostOf?(name: string): string;
  /** Whether its host has asked to be left alone for now. */
  isPostponed?(name: string): boolean;
  /** Asked at an item's first good turn, once that is written: all that was seen of it, oldest first, that turn too. */
  past?(tables: Tables, name: string): readonly Sighting[];
  /** Resolves to nothing if no attempt was made. It throws only for the signal, never for a remote fault. */
  refresh(turn: Turn<Memo>, signal: AbortSignal): Promise<Refreshment<Memo> | undefined>;
}
